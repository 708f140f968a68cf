//! Reads garidx v1 from memory or from a reader, in any encoding that an editor may have saved.
//!
//! A reader is taken in pieces, so that an endless input meets a limit before it fills the memory.

use std::io::{self, Read};
use std::path::Path;

use super::conflict::Side;
use super::index::Index;
use super::parser::{OnConflict, Parser};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::{Encoding, decode};

/// The number of bytes that are read at a time.
const PIECE_SIZE: u64 = 2 << 20;

/// The most bytes that are read from a stream.
const MAX_STREAM_BYTES: u64 = 8 << 30;

/// The longest run of blank lines that is read from a stream.
const MAX_BLANK_BYTES: usize = 64 << 20;

/// What an index is read from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Input {
    /// A regular file. It is known to end, so it may have any length.
    RegularFile,
    /// A pipe, a device or a download. It may never end, so its length is limited.
    Stream,
}

impl Index {
    /// Reads a garidx file and verifies every directory's id.
    ///
    /// It also accepts CRLF, a byte-order mark, UTF-16, other padding, blank lines and hex ids.
    ///
    /// ```
    /// use gar::Index;
    ///
    /// let empty = Index::default();
    /// let mut text = Vec::new();
    /// empty.write_to(&mut text)?;
    /// assert_eq!(Index::parse(&text)?, empty);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The kind is `Corrupt` if the text is malformed, has conflict markers or does not match its
    /// ids, `Unsupported` for another version of the format, and `LimitExceeded` for a tree that
    /// is past a limit. The message gives the line and the cause.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Parser::new(OnConflict::Fail).finish(&decode(bytes))
    }

    /// Reads a file with gar's conflict markers, and takes `side` at each conflict.
    pub(super) fn parse_side(bytes: &[u8], side: Side) -> Result<Self> {
        Parser::new(OnConflict::Take(side)).finish(&decode(bytes))
    }

    /// Does what [`parse`](Self::parse) does, with the bytes of `input`.
    ///
    /// # Errors
    ///
    /// The outer error is a failure to read, and names `place`. The inner error is a fault in the
    /// text. They are kept apart because only the second means that the index is damaged.
    pub(crate) fn read_from(input: impl Read, kind: Input, place: &Path) -> Result<Result<Self>> {
        read_in_pieces(input, kind, place, Parser::new(OnConflict::Fail))
    }

    /// Reads a regular file that lists mostly the same as `similar`, in a fraction of the usual time.
    ///
    /// A directory that has the same id in both is copied from `similar`, and its lines are skipped.
    /// So the result is right for its id, but damage in those lines is not noticed.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, or has a fault in the other lines.
    pub(crate) fn read_similar(file: impl Read, place: &Path, similar: &Self) -> Result<Self> {
        let parser = Parser::new(OnConflict::Fail).copying_from(similar)?;
        read_in_pieces(file, Input::RegularFile, place, parser)?
    }
}

/// The two errors are those of [`Index::read_from`].
fn read_in_pieces(
    input: impl Read,
    kind: Input,
    place: &Path,
    mut parser: Parser<'_>,
) -> Result<Result<Index>> {
    let mut reader = TextReader::new(input);
    let mut text = Vec::new();
    loop {
        let piece = reader.append_piece(&mut text).doing("read", place)?;
        if piece == Piece::Last {
            return Ok(parser.finish(&text));
        }

        let used = match parser.feed(&text) {
            Ok(used) => used,
            Err(fault) => return Ok(Err(fault)),
        };
        text.drain(..used);

        if kind == Input::Stream
            && let Err(fault) = check_stream_limits(reader.bytes_read, parser.blank_bytes())
        {
            return Ok(Err(fault));
        }
    }
}

fn check_stream_limits(bytes_read: u64, blank_bytes: usize) -> Result<()> {
    let limit = if bytes_read > MAX_STREAM_BYTES {
        "8 GiB"
    } else if blank_bytes > MAX_BLANK_BYTES {
        "64 MiB of blank lines"
    } else {
        return Ok(());
    };
    let message = format!("the index is past the limit of {limit} for a stream");
    Err(Error::new(ErrorKind::LimitExceeded, message))
}

/// Whether a piece has reached the end of the input.
#[derive(PartialEq, Eq)]
enum Piece {
    NotLast,
    Last,
}

/// Does what [`decode`] does, a piece at a time.
struct TextReader<R> {
    input: R,
    /// It is detected from the first piece.
    encoding: Option<Encoding>,
    /// Between pieces, this holds the start of a character that is split over two of them.
    undecoded: Vec<u8>,
    bytes_read: u64,
}

impl<R: Read> TextReader<R> {
    fn new(input: R) -> Self {
        Self {
            input,
            encoding: None,
            undecoded: Vec::new(),
            bytes_read: 0,
        }
    }

    /// Reads the next piece, and appends it to `text` in decoded form.
    fn append_piece(&mut self, text: &mut Vec<u8>) -> io::Result<Piece> {
        let mut limited = self.input.by_ref().take(PIECE_SIZE);
        let count = limited.read_to_end(&mut self.undecoded)? as u64;
        self.bytes_read += count;

        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None => self.read_byte_order_mark(),
        };
        if count < PIECE_SIZE {
            text.extend_from_slice(&encoding.decode(&self.undecoded));
            return Ok(Piece::Last);
        }

        let decodable = encoding.length_of_whole_characters(&self.undecoded);
        text.extend_from_slice(&encoding.decode(&self.undecoded[..decodable]));
        self.undecoded.drain(..decodable);
        Ok(Piece::NotLast)
    }

    /// Detects and records the encoding, and removes the byte-order mark if there is one.
    fn read_byte_order_mark(&mut self) -> Encoding {
        let (encoding, mark_length) = Encoding::detect(&self.undecoded);
        self.undecoded.drain(..mark_length);
        self.encoding = Some(encoding);
        encoding
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::garidx::testing::{index_of, text_of};

    fn fault_in(text: &str) -> String {
        Index::parse(text.as_bytes()).unwrap_err().to_string()
    }

    #[test]
    fn what_is_written_is_read_back() {
        let index = index_of("a.txt=1 a/b*=2 a/empty/ link@=a");
        assert_eq!(Index::parse(text_of(&index).as_bytes()).unwrap(), index);
    }

    #[test]
    fn an_edit_is_blamed_on_the_innermost_directory() {
        let text = text_of(&index_of("d/a=1 z=2")).replace("./d/a", "./d/b");
        assert_eq!(
            fault_in(&text),
            "line 3: the id of the directory d/ does not match its entries: \
             a line was edited, added or removed"
        );
    }

    #[test]
    fn a_file_that_is_cut_off_anywhere_is_refused() {
        let text = text_of(&index_of("a=1 d/b=2"));
        for length in 0..text.trim_end().len() {
            let start = &text[..length];
            assert!(Index::parse(start.as_bytes()).is_err(), "{start}");
        }
    }

    fn read_similar(text: &str, similar: &Index) -> Result<Index> {
        Index::read_similar(text.as_bytes(), Path::new("file"), similar)
    }

    #[test]
    fn a_similar_index_does_not_change_what_is_read() {
        let listings = [
            "",
            "a=1 d/b=2 d/e/c=3 d/empty/ d.txt=4 dd/f=5",
            "a=1 d/b=changed d/e/c=3 d/empty/ d.txt=4 dd/f=5",
            "0/new=0 d/b=2 d/e/c=3 d/empty/ dd=5",
            "d/e/c=3 z/b=2",
        ];
        for old in listings.map(index_of) {
            for new in listings.map(index_of) {
                let read = read_similar(&text_of(&old), &new).unwrap();
                assert_eq!(text_of(&read), text_of(&old));
                let subtree = |index: &Index| index.get("d").map(|dir| dir.to_index());
                assert_eq!(subtree(&read), subtree(&old));
            }
        }
    }

    #[test]
    fn only_the_lines_of_equal_directories_are_skipped() {
        let text = text_of(&index_of("changed/a=1 same/b=2"));
        let similar = index_of("changed/a=new same/b=2");
        assert!(read_similar(&text.replace("same/b", "same/x"), &similar).is_ok());
        assert!(read_similar(&text.replace("changed/a", "changed/x"), &similar).is_err());
    }

    #[test]
    fn a_line_may_be_split_over_two_pieces() {
        let index = index_of("a=1 d/b=2");
        let text = text_of(&index);
        let blank_lines = "\n".repeat(PIECE_SIZE as usize - text.len() / 2);

        let input = blank_lines.as_bytes().chain(text.as_bytes());
        let read = Index::read_from(input, Input::Stream, Path::new("pipe")).unwrap();
        assert_eq!(read.unwrap(), index);
    }
}
