//! What a checkout needs in order to take content from outside the heap.

use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::garidx::Entry;
use crate::sys::SparseWriter;

/// The most content of one file that is held in memory.
pub(crate) const MAX_SIZE_IN_MEMORY: u64 = 64 << 20;

/// Gets content that the heap need not have. Any number of threads may call at once.
pub(crate) trait Fetch: Sync {
    /// Where the content comes from, for people to read.
    fn location(&self) -> String;

    /// How many files are best fetched at one time.
    fn concurrency(&self) -> usize;

    /// Fills `sink` with the content of `entry`. Only success shows that this has the entry's size
    /// and id, so nothing in `sink` may be used before. The bytes are reported as progress.
    fn fetch(&self, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()>;

    /// All of an entry's content, verified.
    fn read(&self, entry: Entry<'_>) -> Result<Vec<u8>> {
        if entry.size() > MAX_SIZE_IN_MEMORY {
            let message = format!("{} is too large to be read into memory", entry.shown());
            return Err(Error::new(ErrorKind::LimitExceeded, message));
        }
        let mut content = Vec::new();
        self.fetch(entry, &mut content)?;
        Ok(content)
    }
}

/// Takes content that may turn out wrong, and then comes again.
pub(crate) trait Sink {
    fn append(&mut self, bytes: &[u8]) -> Result<()>;

    /// Drops all that has been appended.
    fn restart(&mut self) -> Result<()>;
}

impl Sink for Vec<u8> {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.try_reserve(bytes.len())
            .doing("read", "a file into memory")?;
        self.extend_from_slice(bytes);
        Ok(())
    }

    fn restart(&mut self) -> Result<()> {
        self.clear();
        Ok(())
    }
}

impl Sink for SparseWriter {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        Self::append(self, bytes)
    }

    fn restart(&mut self) -> Result<()> {
        let file = self.file();
        file.set_len(0)?;
        *self = Self::new(file.duplicate()?);
        Ok(())
    }
}
