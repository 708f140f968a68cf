//! A remote in an S3 bucket.

mod connect;
mod requests;

use std::io::{self, Read};

use foldhash::HashMap;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore, PutMode};
use tokio::runtime::Runtime;

use self::requests::or_missing;
use super::offer::{Answer, Offer};
use super::store::{Delivery, Found, Sink, Source, begin_sending, blob_path, index_path};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::each_request;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index};
use crate::heap::state::names::NameRecord;
use crate::heap::store::Key;
use crate::heap::store::format::{FORMAT, check_format};
use crate::heap::store::history;
use crate::heap::store::snapshots::index_text;
use crate::heap::{Heap, Version};
use crate::net;
use crate::object::Id;

/// Objects up to this size go many at a time; of larger ones, few fill the line.
const SMALL: u64 = 1 << 20;
const MANY: usize = 64;
const FEW: usize = 8;

pub(super) struct Bucket {
    runtime: Runtime,
    store: AmazonS3,
    /// The same with more patience: no answer comes until all of an upload is sent.
    bulk: AmazonS3,
    prefix: Path,
    shown: String,
    cx: Context,
}

impl Bucket {
    /// Makes the prefix a remote, unless it is one.
    pub(super) fn prepare(&self) -> Result<Found> {
        if let Some((text, _)) = self.get("format")? {
            check_format(&text).map_err(|error| error.within(&self.shown))?;
            return Ok(Found::Remote);
        }
        self.put("format", FORMAT.len() as u64, |each| each(FORMAT))?;
        Ok(Found::Nothing)
    }

    /// The history in the names file at `path`, and the condition on which it may be replaced.
    fn history(&self, path: &str) -> Result<(Vec<Version>, PutMode)> {
        let Some((text, version)) = self.get(path)? else {
            return Ok((Vec::new(), PutMode::Create));
        };
        let versions = history::parse(&text)
            .map_err(|error| error.within(format_args!("{}: {path}", self.shown)))?;
        Ok((versions, PutMode::Update(version)))
    }
}

/// The library asks again for the rest of a download that breaks.
struct Download<'a> {
    bucket: &'a Bucket,
    path: String,
    pieces: BoxStream<'static, object_store::Result<Vec<u8>>>,
    piece: io::Cursor<Vec<u8>>,
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 {
            let Some(piece) = self.bucket.wait(&self.path, self.pieces.try_next())? else {
                return Ok(0);
            };
            self.piece = io::Cursor::new(piece);
        }
        self.piece.read(buffer)
    }
}

impl Source for Bucket {
    fn open(&self, path: &str, from: u64) -> Result<Box<dyn Read + '_>> {
        let options = GetOptions {
            range: (from > 0).then_some(GetRange::Offset(from)),
            ..GetOptions::default()
        };
        let pieces = self
            .wait(path, self.store.get_opts(&self.key(path)?, options))?
            .into_stream()
            .map_ok(Vec::from)
            .boxed();
        Ok(Box::new(Download {
            bucket: self,
            path: path.into(),
            pieces,
            piece: io::Cursor::default(),
        }))
    }

    fn ids(&self) -> Result<Option<Vec<Id>>> {
        let mut ids = Vec::new();
        self.list("treeidx", usize::MAX, |name, _| {
            ids.extend(name.strip_suffix(b".garidx").and_then(Id::from_file_name))
        })?;
        Ok(Some(ids))
    }
}

impl Bucket {
    fn lacking<'a>(&self, entries: Vec<Entry<'a>>) -> Result<Vec<Entry<'a>>> {
        let mut unseen: HashMap<_, _> = entries
            .iter()
            .map(|&entry| (Key::of(entry), entry.size()))
            .collect();
        // A page lists 1,000 keys, but pages come one after another. In a much larger remote, asking for each is quicker.
        let listed = self.list("blobcas", 1000 + 20 * entries.len(), |name, size| {
            Key::parse(name)
                .filter(|key| unseen.get(key) == Some(&size))
                .map(|key| unseen.remove(&key));
        });
        let mut entries: Vec<_> = entries
            .into_iter()
            .filter(|&entry| unseen.contains_key(&Key::of(entry)))
            .collect();
        if or_missing(listed)? != Some(true) {
            let lacking = std::sync::Mutex::new(Vec::new());
            each_request(
                &self.cx,
                MANY,
                &entries,
                || (),
                |(), &entry| {
                    let size = self.size(&blob_path(Key::of(entry)))?;
                    lock(&lacking).extend((size != Some(entry.size())).then_some(entry));
                    Ok(())
                },
            )?;
            entries = into_inner(lacking);
        }
        Ok(entries)
    }

    fn put_blobs(&self, from: &Heap, entries: &[Entry<'_>]) -> Result<()> {
        let (small, large): (Vec<_>, Vec<_>) =
            entries.iter().partition(|entry| entry.size() <= SMALL);
        [(MANY, small), (FEW, large)]
            .into_iter()
            .try_for_each(|(threads, entries)| {
                each_request(
                    &self.cx,
                    threads,
                    &entries,
                    || (),
                    |(), &entry: &Entry<'_>| {
                        self.put(&blob_path(Key::of(entry)), entry.size(), |each| {
                            from.blobs().stream(entry, each)
                        })
                        .map(|()| self.cx.advance(1, 0))
                    },
                )
            })
    }

    fn put_index(&self, id: Id, text: Vec<u8>) -> Result<bool> {
        let (path, size) = (index_path(id), text.len() as u64);
        if self.get(&path)?.is_some_and(|(there, _)| there == text) {
            Ok(true)
        } else {
            self.put(&path, size, |each| each(&text)).map(|()| false)
        }
    }
}

impl Sink for Bucket {
    /// Nothing needs a sync, since an object that can be seen is durable.
    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery> {
        let lacking = self.lacking(blobs.to_vec())?;
        let sent = begin_sending(&self.cx, &lacking);
        self.put_blobs(from, &lacking)?;
        let existed = self.put_index(index.id(), index_text(index)?)?;
        Ok(Delivery { sent, existed })
    }

    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let (mut versions, _) = self.history(&format!("names/{name}"))?;
        Ok(offer.apply(&mut versions, &NameRecord::default()))
    }

    fn append(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let path = format!("names/{name}");
        let mut written = None;
        for failure in 0..8 {
            let (mut versions, mode) = self.history(&path)?;
            // Reading it back also catches most races on a store that ignores the condition.
            if let Some(answer) = written.take_if(|_| versions.contains(&offer.version)) {
                return Ok(answer);
            }
            let answer = offer.apply(&mut versions, &NameRecord::default());
            if !answer.verdict.appends() {
                return Ok(answer);
            }
            match self.wait(
                &path,
                self.store.put_opts(
                    &self.key(&path)?,
                    history::format(&versions).into(),
                    mode.into(),
                ),
            ) {
                Err(error) if error.kind() == ErrorKind::Changed => {
                    net::back_off(&self.cx, failure.min(3), None)?
                }
                put => written = put.map(|_| Some(answer))?,
            }
        }
        Err(Error::new(
            ErrorKind::Changed,
            format!(
                "{}: other pushes keep changing the name {name}; the snapshot is there without it",
                self.shown
            ),
        )
        .with_hint("push again"))
    }
}
