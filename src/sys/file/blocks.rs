//! Lets files share their blocks, on file systems such as XFS and Btrfs.
//!
//! Unlike hardlinks, files that share blocks stay independent: a write to one never shows in another.

use super::handle::File;
use crate::base::error::Result;
use crate::sys::stat::Stat;
use crate::sys::{fault, platform};

/// The most bytes that one call is asked to compare and share. Btrfs has this limit.
const MAX_DEDUPE_LENGTH: u64 = 16 << 20;

/// The result of [`File::dedupe_from`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dedupe {
    /// The files are equal, and share all their blocks.
    Shared,
    /// The kernel found a difference. The blocks before it may be shared.
    ContentDiffers,
}

impl File {
    /// Gives this empty file the content of `source` by sharing its blocks, and tells whether that
    /// worked.
    pub(crate) fn try_reflink_from(&self, source: &Self) -> bool {
        platform::reflink(self.fd(), source.fd()).is_ok()
    }

    /// Fails if [`dedupe_from`](Self::dedupe_from) cannot work for these files. It changes nothing.
    pub(crate) fn check_can_dedupe_from(&self, source: &Self) -> Result<()> {
        self.dedupe_range(source, 0, 0)?;
        Ok(())
    }

    /// Makes this file share the blocks of `source`, as far as the kernel finds their first `size`
    /// bytes equal.
    pub(crate) fn dedupe_from(&self, source: &Self, size: u64) -> Result<Dedupe> {
        let mut offset = 0;
        loop {
            let length = (size - offset).min(MAX_DEDUPE_LENGTH);
            let shared_length = self.dedupe_range(source, offset, length)?;
            offset += shared_length;
            if offset >= size {
                return Ok(Dedupe::Shared);
            }
            if shared_length == 0 {
                return Ok(Dedupe::ContentDiffers);
            }
        }
    }

    fn dedupe_range(&self, source: &Self, offset: u64, length: u64) -> Result<u64> {
        let dedupe = || platform::dedupe_range(self.fd(), source.fd(), offset, length);
        fault::step("share", dedupe).map_err(|errno| self.error("share the blocks of", errno))
    }

    /// The bytes on disk that this file, which `stat` describes, shares with no other.
    pub(crate) fn own_bytes(&self, stat: &Stat) -> u64 {
        let shared_bytes = platform::extents(self.fd())
            .filter(|extent| extent.is_shared)
            .map(|extent| extent.length)
            .sum();
        stat.allocated.saturating_sub(shared_bytes)
    }

    /// Whether both files are known to start in the same block on disk.
    pub(crate) fn starts_in_same_block(&self, other: &Self) -> bool {
        let Some(ours) = self.start_on_device() else {
            return false;
        };
        other.start_on_device() == Some(ours)
    }

    fn start_on_device(&self) -> Option<u64> {
        let first_extent = platform::extents(self.fd()).next()?;
        first_extent.device_offset
    }
}
