//! Pushes to a bucket.
//!
//! Nothing needs a sync, since an object that can be seen is durable. A bucket has no lock either,
//! so a name is replaced on the condition that it is still as it was read.

use std::sync::Mutex;

use foldhash::HashMap;

use super::paths::{BLOB_DIR, FORMAT_PATH, blob_path, index_path, name_path};
use super::writer::{Delivery, Found, RemoteWriter, begin_sending};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::for_each_request;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index};
use crate::heap::state::names::NameRecord;
use crate::heap::store::format::{FORMAT, check_format};
use crate::heap::store::snapshots::index_text;
use crate::heap::store::{Key, history};
use crate::heap::{Heap, Version};
use crate::net;
use crate::remote::offer::{Answer, Offer};
use crate::storage::{Bucket, Condition, Listed, Written};

/// Requests for objects up to this size mostly wait, so many go at a time.
const SMALL_SIZE: u64 = 1 << 20;
const SMALL_REQUESTS: usize = 64;
/// A few larger objects are enough to use all the bandwidth.
const LARGE_REQUESTS: usize = 8;

/// The keys in one page of a listing.
const KEYS_PER_PAGE: usize = 1000;
/// Pages come one after another, while requests for single keys go side by side. So listing pays
/// only up to about this many keys for each blob that is in question.
const LISTED_KEYS_PER_BLOB: usize = 20;

/// How often a name is read while other pushes keep changing it.
const NAME_ATTEMPTS: u32 = 8;
/// The wait between those attempts stops growing after this many.
const MAX_BACK_OFF_STEP: u32 = 3;

pub(super) struct BucketWriter {
    bucket: Bucket,
    found: Found,
    cx: Context,
}

/// A name's values, as they were read.
struct StoredHistory {
    versions: Vec<Version>,
    unchanged: Condition,
}

impl BucketWriter {
    /// Makes the bucket's prefix a remote, unless it is one.
    pub(super) fn open(bucket: Bucket, cx: &Context) -> Result<Self> {
        let found = match bucket.get(FORMAT_PATH)? {
            Some(format) => {
                check_format(&format.content).map_err(|error| error.within(bucket.shown_url()))?;
                Found::Remote
            }
            None => {
                bucket.put_bytes(FORMAT_PATH, FORMAT)?;
                Found::Nothing
            }
        };
        Ok(Self {
            bucket,
            found,
            cx: cx.clone(),
        })
    }

    /// Those of `blobs` that the bucket lacks, or has with the wrong size.
    fn select_lacking<'a>(&self, blobs: &[Entry<'a>]) -> Result<Vec<Entry<'a>>> {
        let mut unseen: HashMap<Key, u64> = HashMap::default();
        for &entry in blobs {
            unseen.insert(Key::of(entry), entry.size());
        }
        let limit = KEYS_PER_PAGE + LISTED_KEYS_PER_BLOB * blobs.len();
        let listed = self.bucket.list_sizes(BLOB_DIR, limit, |name, size| {
            if let Some(key) = Key::parse(name)
                && unseen.get(&key) == Some(&size)
            {
                unseen.remove(&key);
            }
        })?;

        let mut unlisted = blobs.to_vec();
        unlisted.retain(|&entry| unseen.contains_key(&Key::of(entry)));
        match listed {
            Listed::All => Ok(unlisted),
            Listed::NotAll => self.select_lacking_one_by_one(&unlisted),
        }
    }

    fn select_lacking_one_by_one<'a>(&self, blobs: &[Entry<'a>]) -> Result<Vec<Entry<'a>>> {
        let lacking = Mutex::new(Vec::new());
        let ask = |(): &mut (), &entry: &Entry<'a>| {
            let size = self.bucket.size(&blob_path(Key::of(entry)))?;
            if size != Some(entry.size()) {
                lock(&lacking).push(entry);
            }
            Ok(())
        };
        for_each_request(&self.cx, SMALL_REQUESTS, blobs, || (), ask)?;
        Ok(into_inner(lacking))
    }

    fn put_blobs(&self, from: &Heap, blobs: &[Entry<'_>]) -> Result<()> {
        let put_one = |(): &mut (), &entry: &Entry<'_>| {
            let path = blob_path(Key::of(entry));
            self.bucket.put(&path, entry.size(), |consume| {
                from.blobs().stream(entry, consume)
            })?;
            self.cx.advance(1, 0);
            Ok(())
        };
        let is_small = |entry: &&Entry<'_>| entry.size() <= SMALL_SIZE;
        let (small, large): (Vec<Entry<'_>>, Vec<Entry<'_>>) = blobs.iter().partition(is_small);
        for_each_request(&self.cx, SMALL_REQUESTS, &small, || (), put_one)?;
        for_each_request(&self.cx, LARGE_REQUESTS, &large, || (), put_one)
    }

    fn read_history(&self, path: &str) -> Result<StoredHistory> {
        let Some(file) = self.bucket.get(path)? else {
            return Ok(StoredHistory {
                versions: Vec::new(),
                unchanged: Condition::absent(),
            });
        };
        let url = self.bucket.shown_url();
        let versions = history::parse(&file.content)
            .map_err(|error| error.within(format_args!("{url}: {path}")))?;
        Ok(StoredHistory {
            versions,
            unchanged: file.unchanged,
        })
    }

    fn contended_name_error(&self, name: &str) -> Error {
        let url = self.bucket.shown_url();
        let message = format!(
            "{url}: other pushes keep changing the name {name}; the snapshot is there without it"
        );
        Error::new(ErrorKind::Changed, message).with_hint("push again")
    }
}

impl RemoteWriter for BucketWriter {
    fn found(&self) -> Found {
        self.found
    }

    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery> {
        let lacking = self.select_lacking(blobs)?;
        let sent = begin_sending(&self.cx, &lacking);
        self.put_blobs(from, &lacking)?;

        let path = index_path(index.id());
        let text = index_text(index)?;
        let stored = self.bucket.get(&path)?;
        let existed = stored.is_some_and(|file| file.content == text);
        if !existed {
            self.bucket.put_bytes(&path, &text)?;
        }
        Ok(Delivery { sent, existed })
    }

    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let mut stored = self.read_history(&name_path(name))?;
        Ok(offer.apply(&mut stored.versions, &NameRecord::default()))
    }

    fn offer(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let path = name_path(name);
        // The answer of a write that has not been read back yet. Reading it back catches most races
        // on a store that ignores the condition.
        let mut unconfirmed = None;
        for attempt in 0..NAME_ATTEMPTS {
            let mut stored = self.read_history(&path)?;
            if stored.versions.contains(&offer.version)
                && let Some(answer) = unconfirmed
            {
                return Ok(answer);
            }
            let answer = offer.apply(&mut stored.versions, &NameRecord::default());
            if !answer.verdict.appends() {
                return Ok(answer);
            }
            let text = history::format(&stored.versions);
            match self.bucket.put_if(&path, text, stored.unchanged)? {
                Written::Yes => unconfirmed = Some(answer),
                Written::ConditionFailed => {
                    net::back_off(&self.cx, attempt.min(MAX_BACK_OFF_STEP), None)?;
                }
            }
        }
        Err(self.contended_name_error(name))
    }
}
