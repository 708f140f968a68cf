//! Asks a server for one revision.

use std::io::{BufReader, Read, Write};

use foldhash::HashSet;
use reqwest::Url;

use super::packet::{Packets, push_line};
use super::response::{Offer, read_pack, read_refs};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::git::{Refs, revision};
use crate::net::{self, Body, Http};
use crate::object::{Algorithm, ObjectId};

const VERSION_2: (&str, &str) = ("git-protocol", "version=2");

pub(crate) struct Server<'a> {
    http: &'a Http,
    /// After any redirect of the first request.
    url: Url,
    offer: Offer,
}

impl<'a> Server<'a> {
    pub(crate) fn connect(http: &'a Http) -> Result<Self> {
        let mut first = Http::below(&http.url, "info/refs");
        first.set_query(Some("service=git-upload-pack"));
        let body = http.request(first, &[VERSION_2], None)?;
        let mut url = body.final_url().clone();
        url.set_query(None);
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop().pop();
        }
        let offer =
            packets(body, "advertisement").and_then(|mut packets| Offer::read(&mut packets));
        Ok(Self {
            http,
            url,
            offer: offer.map_err(|error| about(http, error))?,
        })
    }

    pub(crate) fn algorithm(&self) -> Algorithm {
        self.offer.algorithm
    }

    /// The object that a ref or a full id stands for.
    pub(crate) fn named(&self, name: &str) -> Result<ObjectId> {
        let find = || {
            if let Some(id) =
                ObjectId::from_hex(name.as_bytes()).filter(|id| id.algorithm() == self.algorithm())
            {
                return Ok(id);
            }
            if name.len() < 4096
                && let Some(id) = self.refs(&crate::git::refs::full_names(name))?.find(name)?
            {
                return Ok(id);
            }
            let error = revision::explain_unknown_name(
                &self.refs(&["refs/heads/".into(), "refs/tags/".into()])?,
                name,
            )?;
            let is_prefix = name.len() >= 4 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
            Err(if is_prefix {
                error.with_hint("a server takes only the full id of a commit")
            } else {
                error
            })
        };
        find().map_err(|error| about(self.http, error))
    }

    fn refs(&self, prefixes: &[String]) -> Result<Refs> {
        if !self.offer.v2 {
            return Ok(self.offer.refs.iter().cloned().collect());
        }
        let request = self.command(
            "ls-refs",
            prefixes.iter().map(|prefix| format!("ref-prefix {prefix}")),
        );
        Ok(read_refs(&mut self.post(&request)?)?.into_iter().collect())
    }

    /// Writes a pack of `want` and `depth` commits of its history, or all of it.
    /// Gives the commits whose parents were left out.
    pub(crate) fn fetch(
        &self,
        want: ObjectId,
        depth: Option<u64>,
        cx: &Context,
        out: &mut dyn Write,
    ) -> Result<HashSet<ObjectId>> {
        let has = |name: &&str| self.offer.value(name).is_some();
        let in_v2 = self
            .offer
            .value("fetch")
            .unwrap_or_default()
            .split(|&byte| byte == b' ')
            .any(|word| word == b"shallow");
        let deepen = depth
            .filter(|_| in_v2 || has(&"shallow"))
            .map(|depth| format!("deepen {}", depth.min(i32::MAX as u64)));
        let band = ["side-band-64k", "side-band"].into_iter().find(has);
        let request = if self.offer.v2 {
            self.command(
                "fetch",
                ["ofs-delta".into(), format!("want {want}")]
                    .into_iter()
                    .chain(deepen)
                    .chain(["done".into()]),
            )
        } else {
            let asked = band
                .into_iter()
                .chain(["ofs-delta", "shallow"].into_iter().filter(has))
                .map(String::from);
            let asked: String = asked
                .chain(self.hash_capability())
                .map(|word| format!(" {word}"))
                .collect();
            let mut request = Vec::new();
            [format!("want {want}{asked}")]
                .into_iter()
                .chain(deepen)
                .for_each(|line| push_line(&mut request, &line));
            request.extend(b"00000009done\n");
            request
        };
        let fetched = self.post(&request).and_then(|mut packets| {
            read_pack(&mut packets, self.offer.v2 || band.is_some(), cx, out)
        });
        Ok(fetched
            .map_err(|error| about(self.http, error))?
            .into_iter()
            .chain(self.offer.shallow.iter().copied())
            .collect())
    }

    fn hash_capability(&self) -> Option<String> {
        self.offer
            .value("object-format")
            .map(|_| format!("object-format={}", self.algorithm()))
    }

    fn command(&self, name: &str, arguments: impl Iterator<Item = String>) -> Vec<u8> {
        let mut request = Vec::new();
        [format!("command={name}")]
            .into_iter()
            .chain(self.hash_capability())
            .for_each(|line| push_line(&mut request, &line));
        request.extend(b"0001");
        arguments.for_each(|line| push_line(&mut request, &line));
        request.extend(b"0000");
        request
    }

    fn post(&self, request: &[u8]) -> Result<Packets<BufReader<Body<'a>>>> {
        let headers = [
            ("content-type", "application/x-git-upload-pack-request"),
            ("accept", "application/x-git-upload-pack-result"),
            VERSION_2,
        ];
        let headers = &headers[..2 + usize::from(self.offer.v2)];
        packets(
            self.http.request(
                Http::below(&self.url, "git-upload-pack"),
                headers,
                Some(request),
            )?,
            "result",
        )
    }
}

/// Puts the URL in front of an error that lacks it.
fn about(http: &Http, error: Error) -> Error {
    if error.to_string().contains("://") {
        error
    } else {
        error.within(net::shown(http.url.as_str()))
    }
}

/// The body as packets, or what it is instead.
fn packets<'a>(body: Body<'a>, kind: &str) -> Result<Packets<BufReader<Body<'a>>>> {
    if body
        .content_type()
        .starts_with(&format!("application/x-git-upload-pack-{kind}"))
    {
        return Ok(Packets::new(BufReader::with_capacity(1 << 16, body)));
    }
    let (said_html, mut start) = (body.content_type().starts_with("text/html"), Vec::new());
    body.take(512)
        .read_to_end(&mut start)
        .doing("read", "the server's answer")?;
    let first = start
        .split(|&byte| byte == b'\t')
        .next()
        .unwrap_or_default();
    Err(if start.is_empty() || ObjectId::from_hex(first).is_some() {
        Error::unsupported("the server speaks only git's dumb protocol")
            .with_hint("`git clone` it, and import the clone")
    } else if said_html || net::is_html(&start) {
        Error::new(
            ErrorKind::Network,
            "the server sends an HTML page, not a git repository",
        )
        .with_hint("check the URL, and whether it needs a login")
    } else {
        Error::new(
            ErrorKind::Network,
            "the server's answer is not git's protocol",
        )
    })
}
