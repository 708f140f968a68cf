//! The content of one response: where in the file it starts, and its bytes without any compression
//! that the server has added.

use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;
use reqwest::blocking::Response;
use reqwest::header::{self, HeaderValue};
use reqwest::{StatusCode, Url};

use super::client::{Client, Request};
use super::failure::{ConnectionFailure, find, url_error};
use super::retry::Failure;
use super::status::header_text;
use super::url::shown;
use crate::base::error::ErrorKind;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// What to do with a response that has a `Content-Encoding`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoded {
    Decode,
    /// The file is expected to be compressed, and the header only describes it.
    Keep,
}

pub(super) struct Content {
    reader: Box<dyn Read + Send>,
    is_decoded: bool,
    /// The position in the file of the next byte. It may be before the one that was asked for.
    pub(super) position: u64,
    /// The length that the server has announced, if that is the length of what will be read.
    pub(super) length: Option<u64>,
    pub(super) media_type: String,
    /// What identifies this version of the file: its entity tag, or else its time of modification.
    pub(super) version: Option<HeaderValue>,
    /// The URL that answered, after any redirects.
    pub(super) final_url: Url,
}

impl Content {
    /// Makes one attempt at `request`.
    pub(super) fn open(
        client: &Client,
        request: &Request<'_>,
        encoded: Encoded,
    ) -> Result<Self, Failure> {
        let url = &request.url;
        let mut response = client.attempt(request)?;

        // A range of a compressed response counts compressed bytes, and cannot be decoded alone.
        let is_useless_range = match response.status() {
            StatusCode::RANGE_NOT_SATISFIABLE => true,
            StatusCode::PARTIAL_CONTENT => needs_decoding(&response, encoded, url)?,
            _ => false,
        };
        let mut offset = request.offset;
        if is_useless_range {
            offset = 0;
            let mut whole = request.clone();
            whole.offset = 0;
            response = client.attempt(&whole)?;
        }

        let position = start_position(&response, offset, url)?;
        let may_be_gzip = needs_decoding(&response, encoded, url)?;
        let content = Self::as_sent(response, position);
        if may_be_gzip {
            return content.decode_gzip(url);
        }
        Ok(content)
    }

    fn as_sent(response: Response, position: u64) -> Self {
        let headers = response.headers();
        let version = headers
            .get(header::ETAG)
            .or(headers.get(header::LAST_MODIFIED));
        Self {
            is_decoded: false,
            position,
            length: response.content_length(),
            media_type: header_text(&response, header::CONTENT_TYPE).to_owned(),
            version: version.cloned(),
            final_url: response.url().clone(),
            reader: Box::new(response),
        }
    }

    /// Content that does not start like gzip stays as it is. Servers label files by their names.
    fn decode_gzip(mut self, url: &Url) -> Result<Self, Failure> {
        let mut start = Vec::new();
        let mut magic = self.reader.by_ref().take(GZIP_MAGIC.len() as u64);
        if let Err(cause) = magic.read_to_end(&mut start) {
            return Err(self.explain(&cause, url));
        }

        self.is_decoded = start == GZIP_MAGIC;
        self.reader = Box::new(Cursor::new(start).chain(self.reader));
        if self.is_decoded {
            self.reader = Box::new(MultiGzDecoder::new(self.reader));
            self.length = None;
        }
        Ok(self)
    }

    /// Reads the next bytes. A failure names `url`.
    pub(super) fn read(&mut self, buffer: &mut [u8], url: &Url) -> Result<usize, Failure> {
        match self.reader.read(buffer) {
            Ok(count) => {
                self.position += count as u64;
                Ok(count)
            }
            Err(cause) => Err(self.explain(&cause, url)),
        }
    }

    fn explain(&self, cause: &io::Error, url: &Url) -> Failure {
        let is_from_decoder = self.is_decoded && find::<reqwest::Error>(cause).is_none();
        if is_from_decoder {
            let reason = format!("the server's gzip encoding is damaged: {cause}");
            return url_error(ErrorKind::Corrupt, url, &reason).into();
        }
        ConnectionFailure::of(cause).at(shown(url.as_str()))
    }
}

/// Whether the server says that it has compressed the file with gzip, although asked not to.
///
/// Other labels pass. Apache puts `x-gzip` on a file that is itself compressed, and buckets repeat
/// whatever an uploader has written there.
fn needs_decoding(response: &Response, encoded: Encoded, url: &Url) -> Result<bool, Failure> {
    if encoded == Encoded::Keep {
        return Ok(false);
    }
    let encoding = header_text(response, header::CONTENT_ENCODING).to_ascii_lowercase();
    match encoding.as_str() {
        "gzip" => Ok(true),
        "br" | "deflate" => {
            let reason = format!("the server sends it in the encoding {encoding}");
            let error = url_error(ErrorKind::Network, url, &reason);
            Err(error
                .with_hint("have it served as it is, or with gzip")
                .into())
        }
        _ => Ok(false),
    }
}

/// Where in the file a response starts. A server that does not support ranges sends all of it.
fn start_position(response: &Response, asked_for: u64, url: &Url) -> Result<u64, Failure> {
    if response.status() != StatusCode::PARTIAL_CONTENT {
        return Ok(0);
    }
    let sent_range = header_text(response, header::CONTENT_RANGE);
    if !sent_range.starts_with(&format!("bytes {asked_for}-")) {
        let reason = "the server sent another range than was asked for";
        return Err(url_error(ErrorKind::Network, url, reason).into());
    }
    Ok(asked_for)
}
