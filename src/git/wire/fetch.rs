//! Connects to a server, and fetches one revision from it.

use std::io::{BufReader, Read, Write};

use foldhash::HashSet;
use reqwest::Url;

use super::offer::{Offer, Version};
use super::packet::Packets;
use super::request;
use super::response::{Framing, read_pack, read_refs};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::git::object::parse_id;
use crate::git::refs::{Refs, full_names};
use crate::git::revision::{abbreviated_id, explain_unknown_name};
use crate::net::{self, Body, Http};
use crate::object::{Algorithm, ObjectId};

/// The header that asks for version 2. A server that lacks it ignores the header.
const VERSION_2_HEADER: (&str, &str) = ("git-protocol", "version=2");

const ADVERTISEMENT_TYPE: &str = "application/x-git-upload-pack-advertisement";
const REQUEST_TYPE: &str = "application/x-git-upload-pack-request";
const RESULT_TYPE: &str = "application/x-git-upload-pack-result";

/// No ref has a name this long, and a much longer one would not fit in a packet.
const NAME_LENGTH_LIMIT: usize = 4096;
const READ_BUFFER_SIZE: usize = 64 << 10;
/// This much of an answer is enough to tell what it is, if it is not git's protocol.
const SNIFF_LENGTH: u64 = 512;

type Answer<'a> = Packets<BufReader<Body<'a>>>;

/// A repository on a server that has made its offer.
pub(crate) struct Server<'a> {
    http: &'a Http,
    /// The repository's URL, after any redirect of the first request.
    url: Url,
    offer: Offer,
}

impl<'a> Server<'a> {
    pub(crate) fn connect(http: &'a Http) -> Result<Self> {
        let mut offer_url = Http::below(&http.url, "info/refs");
        offer_url.set_query(Some("service=git-upload-pack"));
        let body = http.request(offer_url, &[VERSION_2_HEADER], None)?;
        let url = repository_url(body.final_url());
        let offer = read_offer(body).map_err(|error| add_url(http, error))?;
        Ok(Self { http, url, offer })
    }

    pub(crate) fn algorithm(&self) -> Algorithm {
        self.offer.algorithm
    }

    /// The object that a ref or a full id stands for.
    pub(crate) fn named(&self, name: &str) -> Result<ObjectId> {
        self.resolve_name(name)
            .map_err(|error| add_url(self.http, error))
    }

    fn resolve_name(&self, name: &str) -> Result<ObjectId> {
        if let Some(id) = parse_id(name.as_bytes(), self.algorithm()) {
            return Ok(id);
        }
        if name.len() < NAME_LENGTH_LIMIT {
            let candidates = self.list_refs(&full_names(name))?;
            if let Some(id) = candidates.find(name)? {
                return Ok(id);
            }
        }
        if abbreviated_id(name).is_some() {
            let name = quote(name.as_bytes());
            let message = format!("{name} is no ref, and a short id is not supported with a URL");
            let hint = "a server takes only the full id of a commit";
            return Err(Error::unsupported(message).with_hint(hint));
        }
        let choices = self.list_refs(&["refs/heads/".into(), "refs/tags/".into()])?;
        Err(explain_unknown_name(&choices, name)?)
    }

    /// The refs that start with one of `prefixes`, and perhaps others.
    fn list_refs(&self, prefixes: &[String]) -> Result<Refs> {
        let refs = match self.offer.version {
            Version::V0 => self.offer.refs.clone(),
            Version::V2 => {
                let mut answer = self.post(&request::list_refs(&self.offer, prefixes))?;
                read_refs(&mut answer)?
            }
        };
        Ok(Refs::from_iter(refs))
    }

    /// Writes a pack of `want` with `depth` commits of its history, or with all of it.
    ///
    /// Returns the commits whose parents were left out.
    pub(crate) fn fetch(
        &self,
        want: ObjectId,
        depth: Option<u64>,
        cx: &Context,
        out: &mut dyn Write,
    ) -> Result<HashSet<ObjectId>> {
        let framing = match self.offer.version {
            Version::V0 if self.offer.side_band().is_none() => Framing::Raw,
            Version::V0 | Version::V2 => Framing::SideBands,
        };
        let with_url = |error| add_url(self.http, error);
        let request = request::fetch(&self.offer, want, depth);
        let mut answer = self.post(&request).map_err(with_url)?;
        let mut shallow = read_pack(&mut answer, framing, cx, out).map_err(with_url)?;
        shallow.extend(&self.offer.shallow);
        Ok(shallow)
    }

    fn post(&self, request: &[u8]) -> Result<Answer<'a>> {
        let mut headers = vec![("content-type", REQUEST_TYPE), ("accept", RESULT_TYPE)];
        if self.offer.version == Version::V2 {
            headers.push(VERSION_2_HEADER);
        }
        let url = Http::below(&self.url, "git-upload-pack");
        let body = self.http.request(url, &headers, Some(request))?;
        open_answer(body, RESULT_TYPE)
    }
}

/// Removes `/info/refs` and the query from the URL that an offer came from.
fn repository_url(offer_url: &Url) -> Url {
    let mut url = offer_url.clone();
    url.set_query(None);
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.pop().pop();
    }
    url
}

fn read_offer(body: Body<'_>) -> Result<Offer> {
    let mut answer = open_answer(body, ADVERTISEMENT_TYPE)?;
    Offer::read(&mut answer)
}

/// Puts the repository's URL in front of a message, unless that shows a URL already.
fn add_url(http: &Http, error: Error) -> Error {
    error.at_url(net::shown(http.url.as_str()))
}

/// Reads `body` as packets. If it has another content type, the error says what it is instead.
fn open_answer<'a>(body: Body<'a>, content_type: &str) -> Result<Answer<'a>> {
    if body.content_type().starts_with(content_type) {
        let input = BufReader::with_capacity(READ_BUFFER_SIZE, body);
        return Ok(Packets::new(input));
    }
    let has_html_type = body.content_type().starts_with("text/html");
    let mut start = Vec::new();
    body.take(SNIFF_LENGTH)
        .read_to_end(&mut start)
        .doing("read", "the server's answer")?;
    if is_static_ref_list(&start) {
        let error = Error::unsupported("the server speaks only git's dumb protocol");
        return Err(error.with_hint("`git clone` it, and import the clone"));
    }
    if has_html_type || net::is_html(&start) {
        let why = "the server sends an HTML page, not a git repository";
        let hint = "check the URL, and whether it needs a login";
        return Err(Error::new(ErrorKind::Network, why).with_hint(hint));
    }
    let why = "the server's answer is not git's protocol";
    Err(Error::new(ErrorKind::Network, why))
}

/// Whether this starts the plain file `info/refs`, which has an id, a tab and a name on each line.
fn is_static_ref_list(start: &[u8]) -> bool {
    let mut fields = start.split(|&byte| byte == b'\t');
    start.is_empty() || fields.next().and_then(ObjectId::from_hex).is_some()
}
