//! A `SNAP` argument whose source is known, and whose listing has not been read.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use gar::{Error, ErrorKind, Id, Index, Result, quote};

use super::source::{Accept, Source};
use super::syntax::split;
use crate::cli::app::App;

/// A `SNAP` argument, taken apart.
pub struct SnapArg {
    pub source: Source,
    /// What stands before the `:`, as it was typed.
    pub base: Vec<u8>,
    /// The path in the snapshot. It is empty for the whole snapshot.
    pub sub: Vec<u8>,
}

impl SnapArg {
    /// Splits `argument`, and finds what its base stands for.
    ///
    /// # Errors
    ///
    /// Fails as [`Source::resolve`] does.
    pub fn parse(app: &App, argument: &OsStr, accept: Accept) -> Result<Self> {
        let parts = split(argument.as_bytes());
        Ok(Self {
            source: Source::resolve(app, parts.base, accept)?,
            base: parts.base.to_vec(),
            sub: parts.sub.to_vec(),
        })
    }

    /// The id of the snapshot that the base stands for, whatever part was asked for.
    ///
    /// # Errors
    ///
    /// Fails if the base is a path, and no index can be read from it.
    pub fn base_id(&self) -> Result<Id> {
        match &self.source {
            Source::Stored(id) => Ok(*id),
            Source::IndexFile(path) | Source::Dir(path) => Ok(Index::open(path)?.id()),
        }
    }

    /// Like [`SnapArg::base_id`], for a command that cannot act on a part.
    ///
    /// # Errors
    ///
    /// Also fails if the argument has a `:sub/path`.
    pub fn whole_id(&self) -> Result<Id> {
        if !self.sub.is_empty() {
            let part = quote(&self.sub);
            let message = format!("this command takes a whole snapshot, not the part {part}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        self.base_id()
    }
}

/// Adds a hint with `usage` to `error` if `second`, the argument after the one that should be the
/// snapshot, is a snapshot itself.
pub fn hint_if_swapped(app: &App, error: Error, second: &OsStr, usage: &str) -> Error {
    let text = second.to_string_lossy();
    let is_stored = app.store().is_ok_and(|store| store.resolve(&text).is_ok());
    let is_index_file = text.ends_with(".garidx") && Path::new(second).is_file();
    if is_stored || is_index_file {
        error.with_hint(format!("the snapshot comes first: gar {usage}"))
    } else {
        error
    }
}
