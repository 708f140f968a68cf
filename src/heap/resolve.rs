//! Finds the snapshot that some text stands for: a name, an earlier value of one, or an id.

use super::catalog::Catalog;
use super::handle::Heap;
use super::names::{log, unknown_name_error};
use super::store::history::{check_name, earlier_value};
use super::store::snapshots::no_snapshot_error;
use crate::base::error::{Error, Result};
use crate::base::text::listing;
use crate::object::Id;

/// The fewest hex digits that may stand for an id.
const MIN_PREFIX_LENGTH: usize = 4;

/// Whether `text` could be the start of an id.
pub(crate) fn is_id_prefix(text: &str) -> bool {
    text.len() >= MIN_PREFIX_LENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

impl Heap {
    /// The snapshot that `text` stands for: a name, `name~N` for its value N changes ago, an id in
    /// hex or base58, or 4 or more hex digits that start one.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if it stands for nothing.
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if the digits start several ids, or `~`
    ///   is not followed by a number.
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if the name's file is damaged.
    pub fn resolve(&self, text: &str) -> Result<Id> {
        resolve(self, text)
    }
}

/// [`Heap::resolve`], for a heap or a remote.
pub(crate) fn resolve(catalog: &dyn Catalog, text: &str) -> Result<Id> {
    if let Ok(id) = text.parse::<Id>() {
        if !catalog.contains(id)? {
            return Err(catalog.locate(no_snapshot_error(id)));
        }
        return Ok(id);
    }
    if let Some((name, steps)) = text.split_once('~') {
        return earlier_value(name, &log(catalog, name)?, steps);
    }
    if check_name(text).is_ok()
        && let Some(current) = catalog.history(text)?.last()
    {
        return Ok(current.id);
    }
    if is_id_prefix(text) {
        return resolve_prefix(catalog, text);
    }
    Err(unknown_name_error(catalog, text))
}

fn resolve_prefix(catalog: &dyn Catalog, text: &str) -> Result<Id> {
    let prefix = text.to_ascii_lowercase();
    let mut ids = catalog.ids()?;
    ids.retain(|id| id.hex().starts_with(prefix.as_bytes()));
    match ids[..] {
        [] => Err(unknown_name_error(catalog, text)),
        [id] => Ok(id),
        _ => {
            let candidates = listing(ids.iter().map(Id::to_string));
            let message = format!("{text} starts several ids:{candidates}");
            Err(Error::invalid(message).with_hint("give more digits"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_prefix_is_four_or_more_hex_digits() {
        assert!(is_id_prefix("1aF0"));
        assert!(!is_id_prefix("1af"));
        assert!(!is_id_prefix("1afg"));
    }
}
