//! Writes a file's content, and gets it from the page cache to the disk.

use nix::errno::Errno;
use nix::sys::uio::pwrite;
use nix::unistd::{fsync, ftruncate};

use super::handle::{File, to_off_t};
use crate::base::error::Result;
use crate::sys::errno::retry_if_interrupted;
use crate::sys::{fault, platform};

impl File {
    /// Writes all of `bytes` at `offset`.
    pub(crate) fn write_at(&self, mut bytes: &[u8], mut offset: u64) -> Result<()> {
        while !bytes.is_empty() {
            let write = || pwrite(self.fd(), bytes, to_off_t(offset)?);
            let count = fault::step("write", || retry_if_interrupted(write))
                .map_err(|errno| self.error("write", errno))?;
            if count == 0 {
                return Err(self.error("write", Errno::EIO));
            }
            bytes = &bytes[count..];
            offset += count as u64;
        }
        Ok(())
    }

    /// Cuts the file off at `length`, or extends it with a hole.
    pub(crate) fn set_len(&self, length: u64) -> Result<()> {
        fault::step("truncate", || ftruncate(self.fd(), to_off_t(length)?))
            .map_err(|errno| self.error("resize", errno))
    }

    /// Makes the file's content and metadata durable.
    pub(crate) fn sync(&self) -> Result<()> {
        fault::step("sync", || fsync(self.fd())).map_err(|errno| self.error("sync", errno))
    }

    /// Writes the file's changed pages, and fails if an earlier write of it has failed unnoticed.
    ///
    /// `syncfs` has one error report for the whole file system, and another program may have
    /// collected it. This call asks for the file's own report. It costs almost nothing once the
    /// file is synced.
    pub(crate) fn write_back(&self) -> Result<()> {
        fault::step("write_back", || platform::write_back(self.fd()))
            .map_err(|errno| self.error("write", errno))
    }

    /// Asks the kernel to write the file out and to drop it from the page cache.
    ///
    /// After a failed write, the cache still has the right bytes. Only a read from the disk can
    /// then tell whether the file got there. The cache of a FUSE or network server is out of reach.
    pub(crate) fn evict_from_cache(&self) -> Result<()> {
        self.write_back()?;
        let size = self.stat()?.size;
        self.drop_cached_pages(size);
        Ok(())
    }

    /// Asks the kernel to forget what it has read of the file's first `size` bytes.
    pub(crate) fn drop_cached_pages(&self, size: u64) {
        platform::drop_clean_pages(self.fd(), 0..size);
    }
}
