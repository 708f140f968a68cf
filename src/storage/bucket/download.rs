//! An object's content as a reader. If the connection breaks, it asks for the rest.

use std::io::{self, Read};

use bytes::{Buf, Bytes};
use reqwest::StatusCode;

use super::cause::Cause;
use super::client::Client;
use super::refusal::{Reply, header_text};
use super::request::{Operation, Request};
use super::transport::Response;
use crate::base::error::{Error, ErrorKind, Result};
use crate::net::{Failure, Retries};
use crate::storage::interface::Mutability;

pub(super) struct Download<'a> {
    client: &'a Client,
    path: String,
    mutability: Mutability,
    retries: Retries,
    /// `None` at the end.
    source: Option<Source<'a>>,
    /// The version that the download began with.
    entity_tag: Option<String>,
    /// The position in the object of the first byte after `piece`.
    offset: u64,
    piece: Bytes,
}

/// The answer to one request for the object.
struct Source<'a> {
    response: Response<'a>,
    /// The position in the object of the answer's next byte. It is behind the download's if the
    /// server has ignored the range.
    position: u64,
}

impl<'a> Download<'a> {
    pub(super) fn start(
        client: &'a Client,
        path: &str,
        offset: u64,
        mutability: Mutability,
    ) -> Result<Reply<Self>> {
        let mut retries = client.policy.start();
        let source = match retries.run(|| request_from(client, path, offset))? {
            Ok(source) => Some(source),
            Err(refusal) if refusal.cause == Cause::RangePastEnd && offset > 0 => None,
            Err(refusal) => return Ok(Err(refusal)),
        };
        Ok(Ok(Self {
            client,
            path: path.to_owned(),
            mutability,
            retries,
            entity_tag: source.as_ref().and_then(Source::entity_tag),
            source,
            offset,
            piece: Bytes::new(),
        }))
    }

    pub(super) fn entity_tag(&self) -> Option<&str> {
        self.entity_tag.as_deref()
    }

    /// Reads until `piece` has something, or the object has ended.
    fn fill(&mut self) -> Result<()> {
        while self.piece.is_empty()
            && let Some(source) = &mut self.source
        {
            match source.response.next_piece() {
                Ok(Some(mut piece)) => {
                    let length = piece.len() as u64;
                    let had_already = length.min(self.offset.saturating_sub(source.position));
                    source.position += length;
                    piece.advance(had_already as usize);
                    self.offset += piece.len() as u64;
                    self.piece = piece;
                    self.retries.reached(self.offset);
                }
                Ok(None) => self.source = None,
                Err(failure) => self.resume_after(failure)?,
            }
        }
        Ok(())
    }

    fn resume_after(&mut self, failure: Failure) -> Result<()> {
        let Self { client, offset, .. } = *self;
        let must_match = self.mutability == Mutability::Changing;
        if must_match && self.entity_tag.is_none() {
            return Err(failure.error);
        }

        self.retries.wait_after(failure)?;
        let reply = self
            .retries
            .run(|| request_from(client, &self.path, offset))?;
        self.source = match reply {
            Ok(source) if must_match && source.entity_tag() != self.entity_tag => {
                return Err(self.changed_error());
            }
            Ok(source) => Some(source),
            Err(refusal) => match refusal.cause {
                Cause::RangePastEnd | Cause::NoSuchKey if must_match => {
                    return Err(self.changed_error());
                }
                Cause::RangePastEnd => None,
                _ => return Err(refusal.into()),
            },
        };
        Ok(())
    }

    fn changed_error(&self) -> Error {
        let reason = "it changed during the download";
        let error = self.client.error(&self.path, ErrorKind::Changed, reason);
        error.with_hint("try again")
    }
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill()?;
        let count = buffer.len().min(self.piece.len());
        self.piece.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}

impl Source<'_> {
    fn entity_tag(&self) -> Option<String> {
        header_text(self.response.headers(), "etag").map(str::to_owned)
    }
}

/// Makes one attempt to get the object from the byte at `offset` on.
fn request_from<'a>(
    client: &'a Client,
    path: &str,
    offset: u64,
) -> Result<Reply<Source<'a>>, Failure> {
    let mut request = Request::new(Operation::GetObject, path);
    if offset > 0 {
        request = request.header("range", &format!("bytes={offset}-"))?;
    }
    let response = match client.start(&request, client.policy.timeout())? {
        Ok(response) => response,
        Err(refusal) => return Ok(Err(refusal)),
    };
    let position = match response.status() {
        StatusCode::PARTIAL_CONTENT => range_start(&response),
        _ => Some(0),
    };
    match position {
        Some(position) if position <= offset => Ok(Ok(Source { response, position })),
        _ => Err(client.bad_answer(&request, "has the wrong range").into()),
    }
}

fn range_start(response: &Response<'_>) -> Option<u64> {
    let range = header_text(response.headers(), "content-range")?;
    let (start, _) = range.strip_prefix("bytes ")?.split_once('-')?;
    start.parse().ok()
}
