//! pkt-line: four hex digits of length, and then the data.

use std::io::ErrorKind::UnexpectedEof;
use std::io::Read;

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;

const MAX_PACKET: usize = 65_520;
const MAX_TEXT: usize = 256 << 20;

pub(in crate::git) struct Packets<R> {
    pub(super) input: R,
    data: Vec<u8>,
    /// The bytes of the lines so far.
    text: usize,
}

/// What the server said, as text that is safe to show.
pub(super) fn server_text(text: &[u8]) -> String {
    quote(text.trim_ascii()).into_owned()
}

pub(super) fn server_error(text: &[u8]) -> Error {
    Error::new(
        ErrorKind::Network,
        format!("the server reports an error: {}", server_text(text)),
    )
}

pub(super) fn push_line(out: &mut Vec<u8>, line: &str) {
    out.extend(format!("{:04x}{line}\n", line.len() + 5).bytes());
}

impl<R: Read> Packets<R> {
    pub(in crate::git) fn new(input: R) -> Self {
        Self {
            input,
            data: Vec::new(),
            text: 0,
        }
    }

    /// The next packet's data, or `None` for one that ends a section.
    pub(super) fn next(&mut self) -> Result<Option<&[u8]>> {
        self.fill(4)?;
        let length = self.data.iter().try_fold(0, |sum, &digit| {
            Some(sum << 4 | char::from(digit).to_digit(16)? as usize)
        });
        match length {
            Some(0..=2) => return Ok(None),
            Some(length @ 4..=MAX_PACKET) => self.fill(length - 4)?,
            _ => {
                return Err(Error::corrupt(format!(
                    "the server sent the bad packet length {}",
                    quote(&self.data)
                )));
            }
        }
        self.data
            .strip_prefix(b"ERR ")
            .map_or(Ok(Some(&self.data)), |text| Err(server_error(text)))
    }

    /// The same without its line feed.
    pub(super) fn line(&mut self) -> Result<Option<&[u8]>> {
        self.text += self.data.len() + 4;
        if self.text > MAX_TEXT {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                "the server's refs and other lines are past the limit of 256 MiB",
            ));
        }
        Ok(self
            .next()?
            .map(|data| data.strip_suffix(b"\n").unwrap_or(data)))
    }

    fn fill(&mut self, length: usize) -> Result<()> {
        self.data.resize(length, 0);
        self.input
            .read_exact(&mut self.data)
            .map_err(|cause| match cause.kind() {
                UnexpectedEof => Error::new(ErrorKind::Network, "the server's answer is cut off"),
                _ => Error::io("read", "the server's answer", cause),
            })
    }
}
