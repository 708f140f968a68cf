//! The listings in GNU's incremental archives.
//!
//! Each directory of such an archive lists its entries. An item is a letter, a name and a NUL byte.
//! The letter `N` marks a file that the archive does not hold, usually because it has not changed
//! since the archive of the level before.

use crate::base::text::{join_path, quote};

const NOT_IN_ARCHIVE: u8 = b'N';

/// No more of an item is kept than its letter and the longest name that file systems take.
const MAX_ITEM_SIZE: usize = 256;

/// The files that an archive lists and does not hold.
#[derive(Default, Clone)]
pub(crate) struct OmittedFiles {
    pub(crate) count: u64,
    /// The path of the first, for messages.
    pub(crate) example: String,
}

/// Reads the listing of one directory, which may come in pieces.
pub(super) struct ListingParser<'a> {
    directory: &'a [u8],
    omitted: &'a mut OmittedFiles,
    /// The part of the current item that has arrived.
    item: Vec<u8>,
}

impl<'a> ListingParser<'a> {
    pub(super) fn new(directory: &'a [u8], omitted: &'a mut OmittedFiles) -> Self {
        Self {
            directory: directory.strip_suffix(b"/").unwrap_or(directory),
            omitted,
            item: Vec::new(),
        }
    }

    pub(super) fn parse(&mut self, piece: &[u8]) {
        for &byte in piece {
            if byte == 0 {
                self.finish_item();
            } else if self.item.len() < MAX_ITEM_SIZE {
                self.item.push(byte);
            }
        }
    }

    fn finish_item(&mut self) {
        if let [NOT_IN_ARCHIVE, name @ ..] = &self.item[..] {
            if self.omitted.count == 0 {
                self.omitted.example = quote(&join_path(self.directory, name)).into_owned();
            }
            self.omitted.count += 1;
        }
        self.item.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::{ListingParser, OmittedFiles};

    #[test]
    fn an_item_may_span_two_pieces() {
        let mut omitted = OmittedFiles::default();
        let mut parser = ListingParser::new(b"d/", &mut omitted);
        parser.parse(b"YNew\0Dsub\0Nfi");
        parser.parse(b"rst\0Nsecond\0\0");
        assert_eq!(omitted.count, 2);
        assert_eq!(omitted.example, "d/first");
    }
}
