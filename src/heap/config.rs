//! Reads and changes `config.toml`, which has the default mode of `add` and the remotes.
//!
//! A table or key that gar does not know gets a warning and no error, since a later release may
//! have written it.

use toml_edit::{DocumentMut, Item, TableLike, TomlError};

use super::handle::Heap;
use super::store::Durability;
use super::store::history::check_name;
use super::store::layout::CONFIG_FILE;
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::{decode, quote};

const ADD_TABLE: &str = "add";
const MODE_KEY: &str = "mode";
/// Holds a table for each remote.
pub(crate) const REMOTES_TABLE: &str = "remote";
pub(crate) const URL_KEY: &str = "url";
pub(crate) const INSTANCE_CREDENTIALS_KEY: &str = "instance-credentials";
pub(crate) const REGION_KEY: &str = "region";
pub(crate) const PROFILE_KEY: &str = "profile";

/// A key with one of these in its name probably holds a secret.
const SECRET_WORDS: [&str; 5] = ["secret", "password", "passwd", "token", "key"];

/// How `add` gets new content into the heap.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum AddMode {
    Copy,
    Link,
}

impl Heap {
    /// The parsed file. A missing one is empty. The first call warns of what has no effect.
    pub(crate) fn config(&self) -> Result<DocumentMut> {
        let file = self.layout.root.read_file(CONFIG_FILE).if_exists()?;
        let bytes = file.unwrap_or_default();
        let text = String::from_utf8_lossy(&decode(&bytes)).into_owned();
        let config = text
            .parse()
            .map_err(|error| self.config_error(describe_syntax_error(&text, &error)))?;
        self.config_warning.call_once(|| {
            for message in describe_unknown_settings(&config) {
                self.cx.warn(self.config_error(message).to_string());
            }
        });
        Ok(config)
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
        let Some(mode) = config.get(ADD_TABLE).and_then(|table| table.get(MODE_KEY)) else {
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

/// A message for each table and key that has no effect. None shows a value, which could be a secret.
fn describe_unknown_settings(config: &DocumentMut) -> Vec<String> {
    let mut messages = Vec::new();
    for (key, item) in config.iter() {
        match (key, item.as_table_like()) {
            (ADD_TABLE, Some(table)) => {
                messages.extend(describe_unknown_keys(ADD_TABLE, table, &[MODE_KEY]));
            }
            (REMOTES_TABLE, Some(remotes)) => messages.extend(describe_remotes(remotes)),
            _ => messages.push(describe_unknown_top_item(key, item)),
        }
    }
    messages
}

fn describe_unknown_top_item(key: &str, item: &Item) -> String {
    if item.is_value() && looks_secret(key) {
        return describe_secret(key, "");
    }
    let key = quote(key.as_bytes());
    let subject = if item.is_table_like() {
        format!("the table [{key}]")
    } else if item.is_array_of_tables() {
        format!("the array of tables [[{key}]]")
    } else {
        format!("the key {key}")
    };
    format!("{subject} has no effect: settings go under [add] or [remote.NAME]")
}

fn describe_remotes(remotes: &dyn TableLike) -> Vec<String> {
    let known_keys = [URL_KEY, REGION_KEY, PROFILE_KEY, INSTANCE_CREDENTIALS_KEY];
    let mut messages = Vec::new();
    for (name, item) in remotes.iter() {
        let header = format!("{REMOTES_TABLE}.{}", quote(name.as_bytes()));
        if let Err(error) = check_name(name) {
            messages.push(format!("[{header}] cannot be the R of R/SNAP: {error}"));
        }
        // Anything but a table is an error for the commands that use remotes.
        if let Some(table) = item.as_table_like() {
            messages.extend(describe_unknown_keys(&header, table, &known_keys));
        }
    }
    messages
}

fn describe_unknown_keys(header: &str, table: &dyn TableLike, known_keys: &[&str]) -> Vec<String> {
    let mut messages = Vec::new();
    for (key, _) in table.iter() {
        if known_keys.contains(&key) {
            continue;
        }
        if looks_secret(key) {
            messages.push(describe_secret(key, &format!(" of [{header}]")));
        } else {
            let key = quote(key.as_bytes());
            let known = known_keys.join(", ");
            messages.push(format!(
                "the key {key} has no effect: [{header}] takes only {known}"
            ));
        }
    }
    messages
}

fn looks_secret(key: &str) -> bool {
    let key = key.to_lowercase();
    SECRET_WORDS.iter().any(|word| key.contains(word))
}

fn describe_secret(key: &str, place: &str) -> String {
    let key = quote(key.as_bytes());
    format!(
        "the key {key}{place} has no effect, and looks like a secret: take it out, since this file \
         is meant to be shared, and use ~/.aws/credentials or ~/.netrc"
    )
}
