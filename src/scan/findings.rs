//! What a walk reports apart from the entries: the paths that it left out, and others of note.
//!
//! All paths are relative to the root of the scan.

use super::ignore_file::IgnoreFile;
use crate::base::text::path_below;

/// The paths that a scan did not include, relative to its root. A directory stands for everything
/// in it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LeftOut {
    /// Matches of ignore files and patterns, and `.git` and `lost+found` where they are left out.
    pub ignored: Vec<Vec<u8>>,
    /// Heaps.
    pub heaps: Vec<Vec<u8>>,
    /// Sockets, fifos and devices.
    pub special: Vec<Vec<u8>>,
}

/// Why an entry is left out.
#[derive(Clone, Copy)]
pub(super) enum Exclusion {
    Ignored,
    Heap,
    Special,
}

impl LeftOut {
    /// All the paths, whatever the reason for leaving them out.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &[u8]> {
        let all = self.ignored.iter().chain(&self.heaps).chain(&self.special);
        all.map(Vec::as_slice)
    }

    /// Whether any of the paths lies below the directory `dir`.
    pub(crate) fn has_any_below(&self, dir: &[u8]) -> bool {
        self.paths().any(|path| path_below(dir, path).is_some())
    }

    /// The paths that lie below the directory `dir`, relative to that.
    pub(crate) fn below(&self, dir: &[u8]) -> Self {
        let select = |paths: &[Vec<u8>]| {
            let selected = paths.iter().filter_map(|path| path_below(dir, path));
            selected.map(<[u8]>::to_vec).collect()
        };
        Self {
            ignored: select(&self.ignored),
            heaps: select(&self.heaps),
            special: select(&self.special),
        }
    }

    pub(super) fn add(&mut self, path: Vec<u8>, reason: Exclusion) {
        match reason {
            Exclusion::Ignored => self.ignored.push(path),
            Exclusion::Heap => self.heaps.push(path),
            Exclusion::Special => self.special.push(path),
        }
    }

    /// Makes the order independent of which thread listed which directory.
    pub(super) fn sort(&mut self) {
        self.ignored.sort();
        self.heaps.sort();
        self.special.sort();
    }
}

/// What a scan met that its caller may need to warn of or remember.
#[derive(Default)]
pub(crate) struct Findings {
    /// Heaps and remotes that were included like any other directory.
    pub(crate) other_heaps: Vec<Vec<u8>>,
    /// Symlinks that were replaced by their targets, in no particular order.
    pub(crate) dereferenced: Vec<Vec<u8>>,
    /// The ignore files that applied, the outer ones first.
    pub(crate) ignore_files: Vec<IgnoreFile>,
}

impl Findings {
    /// Sorts the heaps and the ignore files by path.
    pub(super) fn sort(&mut self) {
        self.other_heaps.sort();
        // The sort is stable, so the files of one directory stay in the order in which they apply.
        self.ignore_files.sort_by(|a, b| a.dir.cmp(&b.dir));
    }
}
