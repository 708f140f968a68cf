//! The body of a response, as a reader that resumes the download when the connection fails.

use std::io::{self, Read};

use reqwest::Url;
use reqwest::blocking::Response;
use reqwest::header::{self, HeaderValue};

use super::client::{Client, header_text};
use super::failure::{ConnectionFailure, url_error};
use super::retry::old_back_off as back_off;
use crate::base::error::{ErrorKind, Result};

/// A connection that delivers more than this many bytes has made progress, and resets the count
/// of retries. So a long download survives any number of occasional failures.
const PROGRESS_BYTES: u64 = 64 << 10;

/// Whether a download may continue with a new request after its connection has failed.
pub(super) enum Resume {
    Never,
    /// The caller checks the content against an id, which would expose a mix of two versions.
    Always,
    /// Only if the server reports this version of the file again.
    IfVersion(HeaderValue),
}

/// The body of a response. Its read errors wrap an [`Error`](crate::Error).
pub(crate) struct Body<'a> {
    client: &'a Client,
    url: Url,
    response: Response,
    resume: Resume,
    /// The position in the file of the next byte to read.
    offset: u64,
    /// The position in the file at which the current connection started.
    connection_start: u64,
    /// The number of retries since a connection last made progress.
    retries: u32,
}

impl<'a> Body<'a> {
    /// Wraps a response for `url`, whose next byte is the one at `offset` in the file.
    pub(super) fn new(
        client: &'a Client,
        url: Url,
        response: Response,
        offset: u64,
        resume: Resume,
    ) -> Self {
        Self {
            client,
            url,
            response,
            resume,
            offset,
            connection_start: offset,
            retries: 0,
        }
    }

    /// Marks the content as one that no id will check.
    ///
    /// The download then resumes only if the server says that both parts are of the same version.
    pub(crate) fn unchecked(mut self) -> Self {
        self.resume = match version(&self.response) {
            Some(version) => Resume::IfVersion(version.clone()),
            None => Resume::Never,
        };
        self
    }

    pub(crate) fn content_type(&self) -> &str {
        header_text(&self.response, header::CONTENT_TYPE)
    }

    /// The length that the server has announced, if any.
    pub(crate) fn length(&self) -> Option<u64> {
        self.response.content_length()
    }

    /// The URL that answered, after any redirects.
    pub(crate) fn final_url(&self) -> &Url {
        self.response.url()
    }

    /// Replaces the failed response with one that continues at the current offset.
    fn reconnect(&mut self, failure: ConnectionFailure) -> Result<()> {
        let delivered = self.offset - self.connection_start;
        if delivered > PROGRESS_BYTES {
            self.retries = 0;
        }
        self.connection_start = self.offset;

        let can_resume = !matches!(self.resume, Resume::Never);
        if !can_resume || self.retries >= failure.kind.max_retries() {
            return Err(failure.into_download_error(&self.url));
        }

        back_off(&self.client.cx, self.retries, None)?;
        self.retries += 1;
        self.response = self.client.get_from(&self.url, self.offset)?;

        if let Resume::IfVersion(expected) = &self.resume
            && version(&self.response) != Some(expected)
        {
            let reason = "the file changed during the download";
            return Err(url_error(ErrorKind::Changed, &self.url, reason));
        }
        Ok(())
    }
}

impl Read for Body<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.client.cx.check()?;
            match self.response.read(buffer) {
                Ok(count) => {
                    self.offset += count as u64;
                    return Ok(count);
                }
                Err(cause) => self.reconnect(ConnectionFailure::of_read(&cause))?,
            }
        }
    }
}

/// What identifies this version of the file: its entity tag, or else its time of modification.
fn version(response: &Response) -> Option<&HeaderValue> {
    let headers = response.headers();
    headers
        .get(header::ETAG)
        .or_else(|| headers.get(header::LAST_MODIFIED))
}
