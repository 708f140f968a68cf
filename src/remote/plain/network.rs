//! Pushes to a storage on a network: a bucket, or a directory behind ssh.
//!
//! Where the storage has a lock, the push holds it shared, so that no gc deletes a blob between the
//! look that finds it and the index that lists it.

use std::io::Read;
use std::ops::ControlFlow;
use std::sync::Mutex;

use foldhash::HashMap;

use super::paths::{BLOB_DIR, FORMAT_PATH, INDEX_DIR, blob_path, index_path, name_path};
use super::writer::{
    Delivery, Found, RemoteWriter, begin_sending, may_precede_remote, not_empty_error,
};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::io_pool::for_each_request;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index};
use crate::heap::state::names::NameRecord;
use crate::heap::store::format::{FORMAT, check_format};
use crate::heap::store::snapshots::index_text;
use crate::heap::store::{Key, history};
use crate::heap::{Heap, Version};
use crate::remote::location::Remote;
use crate::remote::offer::{Answer, Offer};
use crate::storage::{Edit, Listed, Locking, StorageLock, WritableStorage};
use crate::sys::Sharing;

/// Requests for files up to this size mostly wait, so many go at a time.
const SMALL_SIZE: u64 = 1 << 20;
const SMALL_REQUESTS: usize = 64;
/// A few larger files are enough to use all the bandwidth.
const LARGE_REQUESTS: usize = 8;

/// The files in one page of a bucket's listing.
const FILES_PER_PAGE: usize = 1000;
/// Pages come one after another, while requests for single files go side by side. So listing pays
/// only up to about this many files for each blob that is in question.
const LISTED_FILES_PER_BLOB: usize = 20;

/// A `format` file is read only this far.
const MAX_FORMAT_SIZE: u64 = 1024;

pub(super) struct NetworkWriter {
    storage: Box<dyn WritableStorage>,
    shown_location: String,
    found: Found,
    /// `None` if the storage cannot be locked.
    lock: Mutex<Option<Box<dyn StorageLock>>>,
    /// The blobs that an index at the remote lists, as far as this push knows, with their sizes.
    /// Later snapshots of the same push need not ask for these again.
    delivered: Mutex<HashMap<Key, u64>>,
    cx: Context,
}

impl NetworkWriter {
    /// Makes the location a remote, unless it is one, and locks it.
    pub(super) fn open(
        storage: Box<dyn WritableStorage>,
        remote: &Remote,
        cx: &Context,
    ) -> Result<Self> {
        let mut writer = Self {
            storage,
            shown_location: remote.to_string(),
            found: Found::Remote,
            lock: Mutex::new(None),
            delivered: Mutex::default(),
            cx: cx.clone(),
        };
        writer.found = writer.ensure_remote()?;
        writer.take_lock()?;
        Ok(writer)
    }

    fn ensure_remote(&self) -> Result<Found> {
        if self.has_format()? {
            return Ok(Found::Remote);
        }
        if self.storage.has_directories() {
            self.storage.create_top()?;
            if !self.is_vacant()? {
                // Another push may have made the remote since the first look.
                if self.has_format()? {
                    return Ok(Found::Remote);
                }
                return Err(not_empty_error().within(&self.shown_location));
            }
        }
        self.storage.put_bytes(FORMAT_PATH, FORMAT)?;
        self.storage.sync(&[])?;
        Ok(Found::Nothing)
    }

    /// Fails if there is a `format` file of another format.
    fn has_format(&self) -> Result<bool> {
        let Some(content) = self.read_start(FORMAT_PATH, MAX_FORMAT_SIZE)? else {
            return Ok(false);
        };
        check_format(&content).map_err(|error| error.within(&self.shown_location))?;
        Ok(true)
    }

    fn is_vacant(&self) -> Result<bool> {
        let listed = self.storage.visit("", &mut |file| {
            if may_precede_remote(&file.name) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        Ok(listed == Listed::All)
    }

    /// The first `limit` bytes of a file, if it is there.
    fn read_start(&self, path: &str, limit: u64) -> Result<Option<Vec<u8>>> {
        let input = match self.storage.open_latest(path) {
            Ok(input) => input,
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(error),
        };
        let mut content = Vec::new();
        let mut start = input.take(limit);
        start.read_to_end(&mut content).doing("read", path)?;
        Ok(Some(content))
    }

    fn take_lock(&self) -> Result<()> {
        *lock(&self.lock) = match self.storage.lock(Sharing::Shared)? {
            Locking::Held(held) => Some(held),
            Locking::Unsupported => None,
            Locking::Unavailable(reason) => {
                let location = &self.shown_location;
                self.cx.warn(format!(
                    "cannot lock {location}, so no gc, rm or prune may run there until this push \
                     has ended: {reason}"
                ));
                None
            }
        };
        Ok(())
    }

    fn has_lost_lock(&self) -> bool {
        match &*lock(&self.lock) {
            Some(held) => !held.is_held(),
            None => false,
        }
    }

    /// Those of `blobs` that the storage lacks, or has with the wrong size.
    fn select_lacking<'a>(&self, blobs: &[Entry<'a>]) -> Result<Vec<Entry<'a>>> {
        let mut unseen = self.not_yet_delivered(blobs);
        if unseen.is_empty() {
            return Ok(Vec::new());
        }
        let limit = FILES_PER_PAGE + LISTED_FILES_PER_BLOB * unseen.len();
        let mut count = 0;
        let listed = self.storage.visit(BLOB_DIR, &mut |file| {
            if let Some(key) = Key::parse(&file.name)
                && unseen.get(&key).copied() == file.size
            {
                unseen.remove(&key);
            }
            count += 1;
            if count < limit {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;

        let mut unlisted = blobs.to_vec();
        unlisted.retain(|&entry| unseen.contains_key(&Key::of(entry)));
        match listed {
            Listed::All => Ok(unlisted),
            Listed::Part | Listed::Unavailable => self.select_lacking_one_by_one(&unlisted),
        }
    }

    fn not_yet_delivered(&self, blobs: &[Entry<'_>]) -> HashMap<Key, u64> {
        let delivered = lock(&self.delivered);
        let mut sizes = HashMap::default();
        for &entry in blobs {
            let key = Key::of(entry);
            if delivered.get(&key) != Some(&entry.size()) {
                sizes.insert(key, entry.size());
            }
        }
        sizes
    }

    fn select_lacking_one_by_one<'a>(&self, blobs: &[Entry<'a>]) -> Result<Vec<Entry<'a>>> {
        let lacking = Mutex::new(Vec::new());
        let ask = |(): &mut (), &entry: &Entry<'a>| {
            let size = self.storage.size(&blob_path(Key::of(entry)))?;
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
            self.storage.put(&path, entry.size(), &|consume| {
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

    fn put_blobs_and_index(
        &self,
        from: &Heap,
        index: &Index,
        blobs: &[Entry<'_>],
    ) -> Result<Delivery> {
        let lacking = self.select_lacking(blobs)?;
        let sent = begin_sending(&self.cx, &lacking);
        self.put_blobs(from, &lacking)?;
        self.storage.sync(&[BLOB_DIR])?;

        let path = index_path(index.id());
        let text = index_text(index)?;
        let stored = self.read_start(&path, text.len() as u64 + 1)?;
        let existed = stored.is_some_and(|stored| stored == text);
        if !existed {
            self.storage.put_bytes(&path, &text)?;
        }
        self.storage.sync(&[INDEX_DIR])?;
        Ok(Delivery { sent, existed })
    }

    fn parse_history(&self, path: &str, content: Option<&[u8]>) -> Result<Vec<Version>> {
        let location = &self.shown_location;
        history::parse(content.unwrap_or_default())
            .map_err(|error| error.within(format_args!("{location}: {path}")))
    }
}

impl RemoteWriter for NetworkWriter {
    fn found(&self) -> Found {
        self.found
    }

    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery> {
        let mut delivery = self.put_blobs_and_index(from, index, blobs)?;
        // While the lock was lost, a gc may have deleted blobs that no index listed yet.
        while self.has_lost_lock() {
            self.take_lock()?;
            lock(&self.delivered).clear();
            let again = self.put_blobs_and_index(from, index, blobs)?;
            delivery.sent.add_all(again.sent);
        }
        let sizes = blobs.iter().map(|&entry| (Key::of(entry), entry.size()));
        lock(&self.delivered).extend(sizes);
        Ok(delivery)
    }

    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let path = name_path(name);
        let content = self.read_start(&path, history::MAX_FILE_SIZE)?;
        let mut versions = self.parse_history(&path, content.as_deref())?;
        Ok(offer.apply(&mut versions, &NameRecord::default()))
    }

    fn offer(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let path = name_path(name);
        let mut last_answer: Option<Answer> = None;
        self.storage.update(&path, &mut |content| {
            let mut versions = self.parse_history(&path, content)?;
            // An earlier attempt may have succeeded, although its answer was lost.
            if let Some(answer) = &last_answer
                && answer.verdict.appends()
                && versions.len() > answer.history.len()
                && versions[answer.history.len()..].contains(&offer.version)
            {
                return Ok(Edit::Keep);
            }
            let answer = last_answer.insert(offer.apply(&mut versions, &NameRecord::default()));
            if answer.has_changed_history() {
                Ok(Edit::Replace(history::format(&versions)))
            } else {
                Ok(Edit::Keep)
            }
        })?;
        last_answer.ok_or_else(|| {
            let message = format!("{}: {path} was not read", self.shown_location);
            Error::new(ErrorKind::Network, message)
        })
    }
}
