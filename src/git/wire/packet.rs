//! Git's pkt-line framing. A packet is four hex digits for its whole length, and then its data.

use std::io::{self, Read};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;

/// The packet that ends a message.
pub(super) const FLUSH: &[u8] = b"0000";
/// The packet that separates the sections of a message in version 2.
pub(super) const DELIMITER: &[u8] = b"0001";

const LENGTH_DIGITS: usize = 4;
const MAX_PACKET_LENGTH: usize = 65_520;
/// The limit for all lines of one answer, so that a server cannot fill the memory with refs.
const MAX_TEXT_LENGTH: usize = 256 << 20;
/// An error shows no more than this many bytes of a line.
const MAX_SHOWN: usize = 100;

/// What the server said, as text that is safe to show.
pub(super) fn server_text(text: &[u8]) -> String {
    quote(text.trim_ascii()).into_owned()
}

/// The error for a failure that the server reports itself.
pub(super) fn server_error(text: &[u8]) -> Error {
    let message = format!("the server reports an error: {}", server_text(text));
    Error::new(ErrorKind::Network, message)
}

/// The error for a line that breaks the protocol.
pub(super) fn unexpected_line(line: &[u8]) -> Error {
    let shown = server_text(&line[..line.len().min(MAX_SHOWN)]);
    Error::corrupt(format!(
        "the server sent a line that git's protocol does not have there: {shown}"
    ))
}

/// Appends a packet that holds `line` and a line feed.
pub(super) fn push_line(out: &mut Vec<u8>, line: &str) {
    let length = LENGTH_DIGITS + line.len() + 1;
    out.extend(format!("{length:04x}{line}\n").bytes());
}

/// Reads packets from a stream.
pub(in crate::git) struct Packets<R> {
    pub(super) input: R,
    /// What was read last.
    buffer: Vec<u8>,
    /// The length of the lines so far.
    text_length: usize,
}

impl<R: Read> Packets<R> {
    pub(in crate::git) fn new(input: R) -> Self {
        Self {
            input,
            buffer: Vec::new(),
            text_length: 0,
        }
    }

    /// The data of the next packet, or `None` for a packet that ends a section or the message.
    pub(super) fn next(&mut self) -> Result<Option<&[u8]>> {
        self.read_exactly(LENGTH_DIGITS)?;
        let length = match parse_hex(&self.buffer) {
            // These are the flush, the delimiter and the end of a response.
            Some(0..=2) => return Ok(None),
            Some(length @ LENGTH_DIGITS..=MAX_PACKET_LENGTH) => length,
            _ => {
                let digits = quote(&self.buffer);
                let why = format!("the server sent the bad packet length {digits}");
                return Err(Error::corrupt(why));
            }
        };
        self.read_exactly(length - LENGTH_DIGITS)?;
        match self.buffer.strip_prefix(b"ERR ") {
            Some(text) => Err(server_error(text)),
            None => Ok(Some(&self.buffer)),
        }
    }

    /// Like [`next`](Self::next), for a line of text. Its line feed is removed.
    pub(super) fn line(&mut self) -> Result<Option<&[u8]>> {
        // This counts the packet before, which is still in the buffer.
        self.text_length += LENGTH_DIGITS + self.buffer.len();
        if self.text_length > MAX_TEXT_LENGTH {
            let why = "the server's refs and other lines are past the limit of 256 MiB";
            return Err(Error::new(ErrorKind::LimitExceeded, why));
        }
        let Some(data) = self.next()? else {
            return Ok(None);
        };
        Ok(Some(data.strip_suffix(b"\n").unwrap_or(data)))
    }

    fn read_exactly(&mut self, length: usize) -> Result<()> {
        self.buffer.resize(length, 0);
        match self.input.read_exact(&mut self.buffer) {
            Ok(()) => Ok(()),
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                let why = "the server's answer is cut off";
                Err(Error::new(ErrorKind::Network, why))
            }
            Err(cause) => Err(Error::io("read", "the server's answer", cause)),
        }
    }
}

fn parse_hex(digits: &[u8]) -> Option<usize> {
    let mut number = 0;
    for &digit in digits {
        number = number * 16 + char::from(digit).to_digit(16)? as usize;
    }
    Some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_error(input: &[u8]) -> Error {
        Packets::new(input).next().unwrap_err()
    }

    #[test]
    fn lines_are_read_back_up_to_the_flush() {
        let mut message = Vec::new();
        push_line(&mut message, "hello");
        message.extend(FLUSH);
        assert_eq!(message, b"000ahello\n0000");

        let mut packets = Packets::new(&message[..]);
        assert_eq!(packets.line().unwrap(), Some(&b"hello"[..]));
        assert_eq!(packets.line().unwrap(), None);
    }

    #[test]
    fn an_impossible_length_is_corrupt() {
        for length in [b"0003", b"fff1", b"+00a"] {
            assert_eq!(first_error(length).kind(), ErrorKind::Corrupt);
        }
    }

    #[test]
    fn a_packet_that_is_cut_off_is_a_network_failure() {
        assert_eq!(first_error(b"000ahel").kind(), ErrorKind::Network);
    }

    #[test]
    fn an_error_of_the_server_is_quoted() {
        let error = first_error(b"000cERR \x1b[2J");
        assert!(error.to_string().ends_with(r#""\033[2J""#), "{error}");
    }
}
