//! What each kind of remote offers, and the checked reading that is built on that.

use std::io::Read;
use std::path::Path;

use super::Remote;
use super::offer::{Answer, Offer};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::garidx::{Entry, Index, Input, Totals};
use crate::heap::store::Key;
use crate::heap::store::format::check_format;
use crate::heap::store::history::{self, earlier_value};
use crate::heap::{Heap, Version, check_name};
use crate::net;
use crate::object::{Hasher, Id};
use crate::scan::streams::PIECE;

/// The largest names file that is fetched.
const MAX_NAMES: u64 = 64 << 20;
/// How often content that arrives wrong is asked for.
const TRIES: u32 = 3;

/// Files by their paths below the remote. A missing one is [`ErrorKind::NotFound`].
pub(super) trait Source: Sync {
    fn open(&self, path: &str, from: u64) -> Result<Box<dyn Read + '_>>;

    /// The same for a file that changes, which no cache on the way should answer for.
    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        self.open(path, 0)
    }

    /// The id of every snapshot, if they can be listed.
    fn ids(&self) -> Result<Option<Vec<Id>>> {
        Ok(None)
    }

    /// The listing of a snapshot whose index file is missing or wrong, if there is another way to it.
    fn rebuild_index(&self, id: Id) -> Option<Index> {
        let _ = id;
        None
    }
}

/// A remote that takes a push.
pub(super) trait Sink: Sync {
    /// Stores the content that the remote lacks, and then the index. Both are durable on return.
    ///
    /// `blobs` has one entry of `index` for each distinct content, which is read from `from`.
    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery>;

    /// What [`append`](Self::append) would answer now. It changes nothing.
    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer>;

    /// Applies an offer to a name. No other push's value is lost.
    fn append(&self, name: &str, offer: &Offer) -> Result<Answer>;
}

/// What [`Sink::put_snapshot`] did.
pub(super) struct Delivery {
    /// The content that the remote lacked.
    pub(super) sent: Totals,
    /// The remote had the index before.
    pub(super) existed: bool,
}

/// Adds up the content that is about to be sent, and starts the progress bar for it.
pub(super) fn begin_sending(cx: &Context, entries: &[Entry<'_>]) -> Totals {
    let mut totals = Totals::default();
    for entry in entries {
        totals.add(entry.size());
    }
    cx.begin("pushing", totals.files, totals.bytes);
    totals
}

/// What a push found at its remote's location.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Found {
    Remote,
    /// It has made a remote there.
    Nothing,
}

pub(super) fn blob_path(key: Key) -> String {
    format!("blobcas/{}", String::from_utf8_lossy(&key.name()))
}

pub(super) fn index_path(id: Id) -> String {
    format!("treeidx/{id}.garidx")
}

pub(super) fn unknown_scheme(remote: &Remote) -> Error {
    Error::unsupported(format!("{remote}: this gar cannot use such a remote"))
        .with_hint("a remote is a directory, http(s)://HOST/PATH or s3://BUCKET/PREFIX")
}

fn not_what_was_asked(bytes: &[u8], otherwise: Error) -> Error {
    if net::is_html(bytes) {
        return Error::corrupt("the server sends an HTML page in its place")
            .with_hint("check the URL, and whether it needs a login");
    }
    otherwise
}

/// A remote that is open for reading. Nothing from it is trusted.
pub(in crate::exchange) struct Site {
    source: Box<dyn Source>,
    shown: String,
    cx: Context,
    pub(super) is_far: bool,
}

impl Site {
    pub(in crate::exchange) fn open(remote: &Remote, cx: &Context) -> Result<Self> {
        let source: Box<dyn Source> = match remote.url() {
            None => Box::new(super::directory::Directory::open(&remote.location, cx)?),
            #[cfg(feature = "http")]
            Some((scheme, url)) if scheme == "http" || scheme == "https" => {
                Box::new(net::Http::new(url, remote.chosen_by, cx)?)
            }
            #[cfg(feature = "s3")]
            Some((scheme, url)) if scheme == "s3" => Box::new(super::s3::Bucket::new(
                url,
                remote.instance_credentials,
                cx,
            )?),
            Some(_) => return Err(unknown_scheme(remote)),
        };
        let site = Self {
            source,
            shown: remote.to_string(),
            cx: cx.clone(),
            is_far: remote.url().is_some(),
        };
        if site.is_far {
            site.file("format", 1024, check_format)
                .map_err(|error| match error.kind() {
                    ErrorKind::NotFound => {
                        error.with_hint("nothing has been pushed there, or the URL is wrong")
                    }
                    _ => error,
                })?;
        }
        Ok(site)
    }

    /// Fetches the latest form of a file of at most `most` bytes, until `parse` takes it.
    fn file<T>(&self, path: &str, most: u64, parse: impl Fn(&[u8]) -> Result<T>) -> Result<T> {
        self.retrying(|| {
            let mut bytes = Vec::new();
            self.source
                .open_latest(path)?
                .take(most + 1)
                .read_to_end(&mut bytes)
                .doing("read", path)?;
            let too_long = || {
                Error::new(
                    ErrorKind::LimitExceeded,
                    format!("it is past the limit of {most} bytes"),
                )
            };
            let parsed = if bytes.len() as u64 > most {
                Err(too_long())
            } else {
                parse(&bytes)
            };
            parsed.map_err(|error| self.about_file(path, &bytes, error))
        })
    }

    /// An error in the content of the file at `path`, which starts with `start`.
    fn about_file(&self, path: &str, start: &[u8], error: Error) -> Error {
        not_what_was_asked(start, error).within(format_args!(
            "{}: {}",
            self.shown,
            quote(path.as_bytes())
        ))
    }

    pub(super) fn retrying<T>(&self, mut fetch: impl FnMut() -> Result<T>) -> Result<T> {
        for failure in 0..if self.is_far { TRIES - 1 } else { 0 } {
            match fetch() {
                Err(error) if error.kind() == ErrorKind::Corrupt => {
                    net::back_off(&self.cx, failure, None)?
                }
                done => return done,
            }
        }
        fetch()
    }

    /// The snapshot that `text` stands for there, and its history if `text` is a plain name.
    pub(super) fn resolve(&self, text: &str) -> Result<(Id, Option<Vec<Version>>)> {
        if let Some(id) = Id::from_text(text.as_bytes()) {
            return Ok((id, None));
        }
        let (name, back) = text
            .split_once('~')
            .map_or((text, None), |(name, back)| (name, Some(back)));
        check_name(name)?;
        let missing = match (
            self.file(&format!("names/{name}"), MAX_NAMES, history::parse),
            back,
        ) {
            (Ok(versions), Some(back)) => return Ok((earlier_value(name, &versions, back)?, None)),
            (Ok(versions), None) => match versions.last() {
                Some(current) => return Ok((current.id, Some(versions))),
                None => "its file is empty".into(),
            },
            (Err(error), _) if error.kind() == ErrorKind::NotFound => error.to_string(),
            (Err(error), _) => return Err(error),
        };
        let error = Error::not_found(format!(
            "{} has no snapshot called {} ({missing})",
            self.shown,
            quote(text.as_bytes())
        ));
        if text.len() < 4 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(error);
        }
        let Some(mut ids) = self.source.ids()? else {
            return Err(error.with_hint("a web server lists nothing, so give the full id"));
        };
        ids.retain(|id| id.hex().starts_with(text.to_ascii_lowercase().as_bytes()));
        match ids[..] {
            [] => Err(error),
            [id] => Ok((id, None)),
            _ => Err(
                Error::invalid(format!("{text} starts several ids at {}", self.shown))
                    .with_hint("give more digits"),
            ),
        }
    }

    pub(in crate::exchange) fn index(&self, id: Id) -> Result<Index> {
        self.retrying(|| self.fetch_index(id))
            .or_else(|error| self.source.rebuild_index(id).ok_or(error))
    }

    fn fetch_index(&self, id: Id) -> Result<Index> {
        let path = index_path(id);
        let mut input = self.source.open(&path, 0)?;
        let mut start = Vec::new();
        input
            .by_ref()
            .take(64)
            .read_to_end(&mut start)
            .doing("read", &path)?;
        match Index::read_from(
            start.as_slice().chain(input),
            Input::Stream,
            Path::new(&path),
        )? {
            Ok(index) if index.id() == id => Ok(index),
            Ok(index) => Err(self.about_file(
                &path,
                &start,
                Error::corrupt(format!("this is the index of {}", index.id())),
            )),
            Err(error) => Err(self.about_file(&path, &start, error)),
        }
    }

    /// Whether the remote has an index file for the snapshot.
    pub(super) fn has_snapshot(&self, id: Id) -> bool {
        self.source.open(&index_path(id), 0).is_ok()
    }

    /// Hands `each` an entry's content from byte `from` on; `hasher` has seen what is before that.
    /// It fails, at the latest at the end, unless the whole has the entry's size and id.
    pub(in crate::exchange) fn blob(
        &self,
        entry: Entry<'_>,
        (from, mut hasher): (u64, Hasher),
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (key, size) = (Key::of(entry), entry.size());
        let opened = self
            .source
            .open(&blob_path(key), from)
            .or_else(|error| match error.kind() {
                ErrorKind::NotFound => self
                    .source
                    .open(&blob_path(key.twin()), from)
                    .map_err(|_| error),
                _ => Err(error),
            });
        let about = |error: Error| error.within(format_args!("cannot fetch {}", entry.shown()));
        let mut input = opened.map_err(about)?.take((size - from).saturating_add(1));
        let (mut buffer, mut start, mut length) = (Vec::new(), Vec::new(), from);
        while length <= size {
            self.cx.check()?;
            buffer.clear();
            buffer.reserve((size - length).min(PIECE as u64) as usize + 1);
            if input
                .by_ref()
                .take(PIECE as u64)
                .read_to_end(&mut buffer)
                .doing("read", blob_path(key))
                .map_err(about)?
                == 0
            {
                break;
            }
            start.extend(buffer.iter().take(64 - start.len()));
            length += buffer.len() as u64;
            hasher.update(&buffer);
            each(&buffer)?;
        }
        let why = match length.cmp(&size) {
            std::cmp::Ordering::Less => format!("is cut off after {length} of its {size} bytes"),
            std::cmp::Ordering::Greater => {
                format!("is longer than the {size} bytes that the index states")
            }
            _ if hasher.finish().to_id() != key.id => "has the wrong content".into(),
            _ => return Ok(()),
        };
        let error = Error::corrupt(format!("its blob {why}"))
            .with_hint("push the snapshot again from a sound heap, after deleting that blob there");
        Err(about(
            not_what_was_asked(&start, error).within(format_args!(
                "{}: {}",
                self.shown,
                blob_path(key)
            )),
        ))
    }
}
