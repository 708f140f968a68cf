//! Small files of an archive that one worker has read, and hashes side by side.

use std::ops::Range;

use crate::base::error::Result;
use crate::garidx::Entry;
use crate::heap::transaction::Writer;
use crate::object::{Id, Mode, lanes};

/// The largest file that goes into a batch. A batch is full once it has this many bytes.
pub(crate) const MAX_BATCHED_SIZE: usize = 2 << 20;

/// A batch is also full once it has this many files.
const MAX_FILES: usize = 256;

/// The number by which an import knows a file or a symlink.
pub(crate) type ContentNumber = usize;

pub(crate) struct HashedContent {
    pub(crate) number: ContentNumber,
    pub(crate) id: Id,
}

pub(crate) struct Batch {
    /// It has room for one more file of the largest size as long as the batch is not full.
    buffer: Vec<u8>,
    used: usize,
    files: Vec<BatchedFile>,
}

struct BatchedFile {
    number: ContentNumber,
    mode: Mode,
    /// Where the content is in the buffer.
    range: Range<usize>,
}

impl Batch {
    pub(crate) fn new() -> Self {
        Self {
            buffer: vec![0; 2 * MAX_BATCHED_SIZE],
            used: 0,
            files: Vec::new(),
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.used >= MAX_BATCHED_SIZE || self.files.len() >= MAX_FILES
    }

    /// Adds a file to a batch that is not full, and returns the room for its content.
    pub(crate) fn add(&mut self, number: ContentNumber, mode: Mode, size: usize) -> &mut [u8] {
        let range = self.used..self.used + size;
        self.used = range.end;
        self.files.push(BatchedFile {
            number,
            mode,
            range: range.clone(),
        });
        &mut self.buffer[range]
    }

    /// Lends out `size` bytes that no file uses yet.
    pub(super) fn spare_room(&mut self, size: usize) -> &mut [u8] {
        &mut self.buffer[self.used..self.used + size]
    }

    /// Hashes and stages the files, and leaves the batch empty.
    ///
    /// `entry_of` gives a file's place in the index, if that is known.
    pub(crate) fn store<'i>(
        &mut self,
        writer: &mut Writer<'_>,
        entry_of: impl Fn(ContentNumber) -> Option<Entry<'i>>,
    ) -> Result<Vec<HashedContent>> {
        let content_of = |file: &BatchedFile| &self.buffer[file.range.clone()];
        let contents: Vec<&[u8]> = self.files.iter().map(content_of).collect();
        let ids = lanes::blob_ids(&contents);

        let mut hashed = Vec::new();
        for (file, id) in self.files.iter().zip(ids) {
            writer.put(entry_of(file.number), file.mode, id, content_of(file))?;
            hashed.push(HashedContent {
                number: file.number,
                id,
            });
        }
        writer.heap().cx.advance(self.files.len() as u64, 0);
        self.files.clear();
        self.used = 0;
        Ok(hashed)
    }
}
