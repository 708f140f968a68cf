//! A count of files and of their bytes.

/// How much a snapshot or a part of it holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// The number of files and symlinks.
    pub files: u64,
    /// The sum of their sizes.
    pub bytes: u64,
}

impl Totals {
    /// Counts one more file, of `size` bytes.
    pub(crate) fn add(&mut self, size: u64) {
        self.files += 1;
        // An index file can state any size, so the sum may not fit.
        self.bytes = self.bytes.saturating_add(size);
    }

    /// Counts all the files of `other` too.
    pub(crate) fn add_all(&mut self, other: Self) {
        self.files += other.files;
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}
