//! Reads a file with many requests on their way, and goes on where a connection has broken.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};

use super::client::Client;
use super::sftp::{Attributes, Handle, Opening, Pending, Status};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::net::{Failure, Retries};
use crate::storage::interface::Mutability;

/// So many reads go out before the size is known. They cover most small files.
const FIRST_REQUESTS: usize = 8;
/// With blocks of 32 KiB, this fills ssh's window.
const MAX_REQUESTS: usize = 64;
/// A file with more than this left moves to a session that is less busy, if it can.
const LARGE_SIZE: u64 = 8 << 20;

pub(super) struct Download<'a> {
    source: Source<'a>,
    retries: Retries,
    /// The block that is being handed out.
    block: Cursor<Vec<u8>>,
}

/// The file, across all connections.
struct Source<'a> {
    client: &'a Client,
    path: String,
    mutability: Mutability,
    /// The offset of the next block.
    position: u64,
    /// What the file was like when a block last came from it.
    attributes: Option<Attributes>,
    stream: Option<Stream>,
}

/// The file, on one connection.
struct Stream {
    file: Handle,
    /// `None` until the first block is wanted.
    attributes: Option<Attributes>,
    requests: VecDeque<Pending<Vec<u8>>>,
    /// The offset for the next request.
    requested: u64,
    block_size: usize,
    max_requests: usize,
}

impl<'a> Download<'a> {
    pub(super) fn open(
        client: &'a Client,
        path: String,
        offset: u64,
        mutability: Mutability,
    ) -> Result<Self> {
        let mut source = Source {
            client,
            path,
            mutability,
            position: offset,
            attributes: None,
            stream: None,
        };
        let mut retries = client.policy.start();
        source.stream = Some(retries.run(|| source.open(0))?);
        Ok(Self {
            source,
            retries,
            block: Cursor::default(),
        })
    }
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            self.block = Cursor::new(self.retries.run(|| self.source.next_block())?);
            self.retries.reached(self.source.position);
        }
        self.block.read(buffer)
    }
}

impl Source<'_> {
    /// `size` is what is left to read, as far as that is known.
    fn open(&self, size: u64) -> Result<Stream, Failure> {
        let session = self.client.session_for_file(size)?;
        Ok(Stream {
            file: Handle::open(&session, &self.path, Opening::Read)?,
            attributes: None,
            requests: VecDeque::new(),
            requested: self.position,
            block_size: session.block_size,
            max_requests: FIRST_REQUESTS,
        })
    }

    /// The block is empty at the end of the file. A failure drops the stream.
    fn next_block(&mut self) -> Result<Vec<u8>, Failure> {
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None => self.open(self.size_left())?,
        };
        let attributes = stream.attributes()?;
        if self.mutability == Mutability::Changing
            && let Some(earlier) = &self.attributes
            && !earlier.has_same_content(&attributes)
        {
            return Err(self.changed_error().into());
        }

        let block = stream.next_block(self.position)?;
        let is_first_block = self.attributes.replace(attributes).is_none();
        self.position += block.len() as u64;
        let should_move =
            is_first_block && self.mutability == Mutability::Fixed && self.size_left() > LARGE_SIZE;
        if !should_move {
            self.stream = Some(stream);
        }
        Ok(block)
    }

    fn size_left(&self) -> u64 {
        let size = self.attributes.and_then(|attributes| attributes.size);
        size.unwrap_or_default().saturating_sub(self.position)
    }

    fn changed_error(&self) -> Error {
        let location = &self.client.server.address.shown;
        let path = quote(self.path.as_bytes());
        let message = format!("{location}: {path} was replaced while it was read");
        Error::new(ErrorKind::Changed, message).with_hint("try again")
    }
}

impl Stream {
    /// The first call also sends the first reads, which saves a round trip.
    fn attributes(&mut self) -> Result<Attributes, Failure> {
        if let Some(attributes) = self.attributes {
            return Ok(attributes);
        }
        let stat = self.file.stat();
        self.request_up_to(u64::MAX);
        Ok(*self.attributes.insert(stat.wait()?))
    }

    fn request_up_to(&mut self, end: u64) {
        while self.requests.len() < self.max_requests && self.requested < end {
            let request = self.file.read(self.requested, self.block_size);
            self.requests.push_back(request);
            self.requested = self.requested.saturating_add(self.block_size as u64);
        }
    }

    fn next_block(&mut self, position: u64) -> Result<Vec<u8>, Failure> {
        let size = self.attributes.and_then(|attributes| attributes.size);
        let end = size.unwrap_or(u64::MAX);
        if position >= end {
            return Ok(Vec::new());
        }
        self.request_up_to(end);
        let mut block = match self.requests.pop_front().map(Pending::wait) {
            Some(Ok(block)) => block,
            Some(Err(error)) if !error.is(Status::EndOfFile) => return Err(error.into()),
            Some(Err(_)) | None => Vec::new(),
        };
        block.truncate(self.block_size);

        if block.len() == self.block_size {
            self.max_requests = (self.max_requests + 1).min(MAX_REQUESTS);
        } else {
            // A short read leaves a gap before the later ones, so they are sent again.
            self.requests.clear();
            self.requested = position + block.len() as u64;
            if !block.is_empty() {
                self.block_size = block.len();
            }
        }
        Ok(block)
    }
}
