//! `config.toml`: the default add mode, and the remotes.

use toml_edit::{DocumentMut, Item};

use super::Heap;
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::{decode, quote};

pub(crate) const FILE: &[u8] = b"config.toml";

impl Heap {
    pub(crate) fn config(&self) -> Result<DocumentMut> {
        let bytes = self.root.read_file(FILE).if_exists()?.unwrap_or_default();
        let text = String::from_utf8_lossy(&decode(&bytes)).into_owned();
        text.parse().map_err(|error: toml_edit::TomlError| {
            // The parser's own message quotes the line, which could hold a secret.
            let line = 1 + text
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count();
            self.bad_config(format!("line {line}: {}", error.message()))
        })
    }

    /// Changes the file, with no other change in between. Its comments and layout stay.
    pub(crate) fn edit_config(
        &self,
        edit: impl FnOnce(&mut DocumentMut) -> Result<()>,
    ) -> Result<()> {
        let guard = self.write_guard()?;
        let (_lock, mut config) = (self.publish_lock(&guard)?, self.config()?);
        edit(&mut config)?;
        self.replace_file(&self.root, FILE, config.to_string().as_bytes(), true)
    }

    pub(crate) fn bad_config(&self, why: String) -> Error {
        Error::invalid(why).in_file(self.root.path_of(FILE))
    }

    /// Whether `add` links when it is told neither way.
    pub(super) fn links_by_default(&self) -> Result<bool> {
        let config = self.config()?;
        let in_add = config
            .get("add")
            .and_then(Item::as_table_like)
            .into_iter()
            .flat_map(|add| add.iter())
            .filter(|(key, _)| *key != "mode");
        for (key, _) in config
            .iter()
            .filter(|(key, _)| !matches!(*key, "add" | "remote"))
            .chain(in_add)
        {
            self.cx.warn(
                self.bad_config(format!(
                    "{} is no setting here; `mode` goes under [add]",
                    quote(key.as_bytes())
                ))
                .to_string(),
            );
        }
        match config
            .get("add")
            .and_then(|add| add.get("mode"))
            .map(Item::as_str)
        {
            None | Some(Some("copy")) => Ok(false),
            Some(Some("link")) => Ok(true),
            Some(_) => Err(self.bad_config(r#"add.mode must be "copy" or "link""#.into())),
        }
    }
}
