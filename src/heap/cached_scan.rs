//! Hashes a directory with the help of the heap's stat cache, as `gar diff` does.

use std::path::Path;

use super::add::stat_cache;
use super::handle::Heap;
use crate::base::error::Result;
use crate::scan::{ScanOptions, Scanned, scan_with_cache};

impl Heap {
    /// Like [`scan`](crate::scan()), but leaves out this heap, and does not read the files that its
    /// stat cache knows. It changes nothing in the heap.
    ///
    /// # Errors
    ///
    /// Those of `scan`.
    pub fn scan(&self, path: impl AsRef<Path>, options: &ScanOptions) -> Result<Scanned> {
        let options = options.clone().heap(self.path());
        scan_with_cache(path.as_ref(), &options, &self.cx, |scan| {
            stat_cache::load(self, scan)
        })
    }
}
