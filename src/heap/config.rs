//! Reads and changes `config.toml`, which has the default mode of `add` and the remotes.

use toml_edit::{DocumentMut, Item, TomlError};

use super::handle::Heap;
use super::store::Durability;
use super::store::layout::CONFIG_FILE;
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::{decode, quote};

/// How `add` gets new content into the heap.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum AddMode {
    Copy,
    Link,
}

impl Heap {
    /// The parsed file. A missing one is empty.
    pub(crate) fn config(&self) -> Result<DocumentMut> {
        let file = self.layout.root.read_file(CONFIG_FILE).if_exists()?;
        let bytes = file.unwrap_or_default();
        let text = String::from_utf8_lossy(&decode(&bytes)).into_owned();
        text.parse()
            .map_err(|error| self.config_error(describe_syntax_error(&text, &error)))
    }

    /// Changes the file, with no other change in between. Its comments and layout stay.
    pub(crate) fn edit_config(
        &self,
        edit: impl FnOnce(&mut DocumentMut) -> Result<()>,
    ) -> Result<()> {
        let guard = self.locks().for_writing()?;
        let _publish_lock = self.locks().for_publishing(&guard)?;
        let mut config = self.config()?;
        edit(&mut config)?;
        let text = config.to_string();
        let layout = &self.layout;
        layout.replace_file(
            &layout.root,
            CONFIG_FILE,
            text.as_bytes(),
            Durability::Synced,
        )
    }

    /// An error that names the file.
    pub(crate) fn config_error(&self, message: String) -> Error {
        Error::invalid(message).in_file(self.layout.root.path_of(CONFIG_FILE))
    }

    /// What `add` does when it is told neither to link nor to copy.
    pub(super) fn default_add_mode(&self) -> Result<AddMode> {
        let config = self.config()?;
        for key in unknown_keys(&config) {
            let key = quote(key.as_bytes());
            let message = format!("{key} is no setting here; `mode` goes under [add]");
            self.cx.warn(self.config_error(message).to_string());
        }
        let Some(mode) = config.get("add").and_then(|table| table.get("mode")) else {
            return Ok(AddMode::Copy);
        };
        match mode.as_str() {
            Some("copy") => Ok(AddMode::Copy),
            Some("link") => Ok(AddMode::Link),
            _ => Err(self.config_error(r#"add.mode must be "copy" or "link""#.into())),
        }
    }
}

/// The parser's own report quotes the line, which could hold a secret, so this gives its number.
fn describe_syntax_error(text: &str, error: &TomlError) -> String {
    let offset = error.span().map_or(0, |span| span.start);
    let before = text.bytes().take(offset);
    let line = 1 + before.filter(|&byte| byte == b'\n').count();
    format!("line {line}: {}", error.message())
}

/// The keys at the top and under `[add]` that mean nothing.
fn unknown_keys(config: &DocumentMut) -> Vec<&str> {
    let mut unknown = Vec::new();
    for (key, _) in config.iter() {
        if key != "add" && key != "remote" {
            unknown.push(key);
        }
    }
    if let Some(add) = config.get("add").and_then(Item::as_table_like) {
        for (key, _) in add.iter() {
            if key != "mode" {
                unknown.push(key);
            }
        }
    }
    unknown
}
