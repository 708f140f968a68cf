//! Holds what the reading threads have found, until it is put into the index.
//!
//! The threads share the scan and cannot change it, so each collects its own results.

use super::file_state::FileState;
use super::source::Scan;
use crate::object::{Id, Mode};

/// The number of results in one page.
const PAGE_LEN: usize = 1024;

/// The result for one file or symlink.
pub(super) struct FileResult {
    /// The position of its entry in the index.
    pub(super) pos: u32,
    pub(super) mode: Mode,
    pub(super) size: u64,
    pub(super) id: Id,
    pub(super) state: FileState,
}

/// The results of [`Scan::read`], to be passed to [`Scan::record`].
#[derive(Default)]
pub(crate) struct ReadResults {
    /// Pages have a fixed size, because a single vector that doubles leaves freed memory behind.
    pages: Vec<Vec<FileResult>>,
}

impl ReadResults {
    pub(super) fn push(&mut self, result: FileResult) {
        if let Some(page) = self.pages.last_mut()
            && page.len() < PAGE_LEN
        {
            page.push(result);
            return;
        }
        let mut page = Vec::with_capacity(PAGE_LEN);
        page.push(result);
        self.pages.push(page);
    }

    /// Takes over the pages of `other`, without copying the results in them.
    pub(super) fn append(&mut self, other: Self) {
        self.pages.extend(other.pages);
    }
}

impl Scan {
    /// Puts what was read into the index, and computes the ids of the directories. The index is
    /// then complete.
    pub(crate) fn record(&mut self, results: ReadResults) {
        for page in results.pages {
            for file in page {
                let pos = file.pos as usize;
                self.index.set(pos, file.mode, file.size, file.id);
                self.seen[pos] = file.state;
            }
        }
        self.index.seal();
    }
}
