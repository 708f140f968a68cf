//! The body of a response, as a reader that resumes the download when the connection fails.

use std::io::{self, Read};

use reqwest::Url;

use super::client::{Client, Request};
use super::content::{Content, Encoded};
use super::failure::url_error;
use super::retry::{Failure, Retries};
use crate::base::error::{Error, ErrorKind, Result};

/// Whether a download may continue with a new request after its connection has failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Resume {
    Never,
    /// The caller checks the content against an id, which would expose a mix of two versions.
    Always,
    /// Only if the server reports the same version of the file again.
    IfUnchanged {
        /// The kind of the error if it does not.
        otherwise: ErrorKind,
    },
}

/// The body of a response. Its read errors wrap an [`Error`].
pub(crate) struct Body<'a> {
    client: &'a Client,
    /// The request for what is still to be read. Its offset is that of the next byte.
    rest: Request<'static>,
    content: Content,
    encoded: Encoded,
    resume: Resume,
    retries: Retries,
}

impl<'a> Body<'a> {
    /// Sends `request` until it gets an answer. Only a GET without a body can resume.
    pub(super) fn open(
        client: &'a Client,
        request: Request<'_>,
        encoded: Encoded,
        resume: Resume,
    ) -> Result<Self> {
        let mut retries = client.policy.start();
        retries.reached(request.offset);
        let content = retries.run(|| Content::open(client, &request, encoded))?;
        let rest = Request {
            url: request.url,
            headers: request.headers,
            body: None,
            offset: request.offset,
        };
        Ok(Self {
            client,
            rest,
            content,
            encoded,
            resume,
            retries,
        })
    }

    /// Marks the content as one that no id will check.
    ///
    /// The download then resumes only if the server says that both parts are of the same version.
    pub(super) fn unchecked(mut self) -> Self {
        let otherwise = ErrorKind::Changed;
        self.resume = match self.content.version {
            Some(_) => Resume::IfUnchanged { otherwise },
            None => Resume::Never,
        };
        self
    }

    pub(crate) fn content_type(&self) -> &str {
        &self.content.media_type
    }

    /// The length that the server has announced, if any.
    pub(crate) fn length(&self) -> Option<u64> {
        self.content.length
    }

    /// The URL that answered, after any redirects.
    pub(crate) fn final_url(&self) -> &Url {
        &self.content.final_url
    }

    /// Reads from the current response, past whatever it repeats.
    fn read_new_bytes(&mut self, buffer: &mut [u8]) -> Result<usize, Failure> {
        let url = &self.rest.url;
        while self.content.position < self.rest.offset {
            self.client.cx.check()?;
            let repeated = self.rest.offset - self.content.position;
            let length = repeated.min(buffer.len() as u64) as usize;
            if self.content.read(&mut buffer[..length], url)? == 0 {
                // The file has become shorter. If it has an id, the caller will find that out.
                return match self.resume {
                    Resume::IfUnchanged { otherwise } => Err(self.changed(otherwise).into()),
                    Resume::Always | Resume::Never => Ok(0),
                };
            }
        }
        self.content.read(buffer, url)
    }

    /// Replaces the failed response with one that continues at the current offset.
    fn reconnect(&mut self, failure: Failure) -> Result<()> {
        if self.resume == Resume::Never {
            return Err(failure.error);
        }
        self.retries.wait_after(failure)?;
        let open = || Content::open(self.client, &self.rest, self.encoded);
        let content = self.retries.run(open)?;

        if let Resume::IfUnchanged { otherwise } = self.resume
            && content.version != self.content.version
        {
            return Err(self.changed(otherwise));
        }
        self.content = content;
        Ok(())
    }

    fn changed(&self, kind: ErrorKind) -> Error {
        url_error(kind, &self.rest.url, "the file changed during the download")
    }
}

impl Read for Body<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        loop {
            self.client.cx.check()?;
            match self.read_new_bytes(buffer) {
                Ok(count) => {
                    self.rest.offset += count as u64;
                    self.retries.reached(self.rest.offset);
                    return Ok(count);
                }
                Err(failure) => self.reconnect(failure)?,
            }
        }
    }
}
