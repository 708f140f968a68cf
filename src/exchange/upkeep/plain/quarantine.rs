//! Keeps the damaged files that a repair replaces, in the remote's `quarantine/`.
//!
//! They may be the only copy of somebody's edit. The storage cannot move a file, so each is read and
//! stored again.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use super::blobs::{Reading, read_hashing};
use super::files::Files;
use crate::base::error::{Error, ErrorKind, Result};
use crate::heap::store::quarantine::unique_dir_name;
use crate::remote::plain::paths::QUARANTINE_DIR;

/// One command's directory in `quarantine/`. What it keeps is durable after the storage's next sync.
pub(super) struct Quarantine<'a> {
    files: Files<'a>,
    dir: String,
    is_used: AtomicBool,
}

impl<'a> Quarantine<'a> {
    pub(super) fn new(files: Files<'a>) -> Self {
        Self {
            files,
            dir: format!("{QUARANTINE_DIR}/{}", unique_dir_name()),
            is_used: AtomicBool::new(false),
        }
    }

    /// The URL of the directory, if anything was kept.
    pub(super) fn location(&self) -> Option<PathBuf> {
        if !self.is_used.load(Ordering::Relaxed) {
            return None;
        }
        let remote = self.files.remote.to_string();
        Some(format!("{}/{}", remote.trim_end_matches('/'), self.dir).into())
    }

    /// Keeps a copy of the file at `path`, if there is one.
    pub(super) fn keep(&self, path: &str) -> Result<()> {
        let Some(size) = self.files.storage.size(path)? else {
            return Ok(());
        };
        let produce = |consume: &mut dyn FnMut(&[u8]) -> Result<()>| {
            if let Reading::Complete(_) = read_hashing(self.files, path, size, consume)? {
                return Ok(());
            }
            let message = format!("{path} changed while it was put into quarantine");
            let error = Error::new(ErrorKind::Changed, message).with_hint("try again");
            Err(self.files.locate(error))
        };
        let copy_path = format!("{}/{path}", self.dir);
        self.files.writable()?.put(&copy_path, size, &produce)?;
        self.is_used.store(true, Ordering::Relaxed);
        Ok(())
    }
}
