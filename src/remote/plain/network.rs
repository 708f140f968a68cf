//! Pushes to a storage on a network: a bucket, or a directory behind ssh.
//!
//! Where the storage has a lock, the push holds it shared, so that no gc deletes a blob between the
//! look that finds it and the index that lists it.

use std::io::Read;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::HashMap;

use super::paths::{
    BLOB_DIR, FORMAT_PATH, INDEX_DIR, MAX_FORMAT_SIZE, blob_path, index_path, name_path,
};
use super::requests::{for_each_file, select_lacking};
use super::state;
use super::writer::{
    Delivery, Found, RemoteWriter, begin_sending, may_precede_remote, not_empty_error,
};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::garidx::{Entry, Index, Totals};
use crate::heap::store::format::{FORMAT, check_format};
use crate::heap::store::snapshots::index_text;
use crate::heap::store::{Key, history};
use crate::heap::{Heap, Version};
use crate::object::Id;
use crate::remote::location::Remote;
use crate::remote::offer::{Answer, Offer};
use crate::storage::{Edit, Listed, Locking, StorageLock, WritableStorage};
use crate::sys::Sharing;

pub(super) struct NetworkWriter {
    storage: Box<dyn WritableStorage>,
    shown_location: String,
    found: Found,
    /// `None` if the storage cannot be locked.
    lock: Mutex<Option<Box<dyn StorageLock>>>,
    has_retaken_lock: AtomicBool,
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
            has_retaken_lock: AtomicBool::new(false),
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
        if !self.storage.has_directories() {
            return self.create_format_if_absent();
        }
        self.storage.create_top()?;
        if !self.is_vacant()? {
            // Another push may have made the remote since the first look.
            if self.has_format()? {
                return Ok(Found::Remote);
            }
            return Err(not_empty_error().within(&self.shown_location));
        }
        self.storage.put_bytes(FORMAT_PATH, FORMAT)?;
        self.storage.sync(&[])?;
        Ok(Found::Nothing)
    }

    /// In a bucket, a `format` that may not be read can look missing, and must not be replaced.
    fn create_format_if_absent(&self) -> Result<Found> {
        self.storage.update(FORMAT_PATH, &mut |content| {
            let Some(content) = content else {
                return Ok(Edit::Replace(FORMAT.to_vec()));
            };
            check_format(content).map_err(|error| error.within(&self.shown_location))?;
            Ok(Edit::Keep)
        })?;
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

    /// While the lock was lost, anything that this push has seen or stored may have been removed.
    fn retake_lock(&self) -> Result<()> {
        self.has_retaken_lock.store(true, Ordering::Relaxed);
        lock(&self.delivered).clear();
        self.take_lock()
    }

    fn has_held_lock_throughout(&self) -> bool {
        if self.has_retaken_lock.load(Ordering::Relaxed) {
            return false;
        }
        lock(&self.lock).as_ref().is_some_and(|held| held.is_held())
    }

    fn has_lost_lock(&self) -> bool {
        match &*lock(&self.lock) {
            Some(held) => !held.is_held(),
            None => false,
        }
    }

    /// Those of `blobs` that the storage lacks, or has with the wrong size.
    fn select_lacking<'a>(&self, blobs: &[Entry<'a>]) -> Result<Vec<Entry<'a>>> {
        let delivered = lock(&self.delivered);
        let mut undelivered = blobs.to_vec();
        undelivered.retain(|&entry| delivered.get(&Key::of(entry)) != Some(&entry.size()));
        select_lacking(&*self.storage, &undelivered, &self.cx)
    }

    fn put_blobs(&self, from: &Heap, blobs: &[Entry<'_>]) -> Result<()> {
        let put_one = |&entry: &Entry<'_>| {
            let path = blob_path(Key::of(entry));
            self.storage.put(&path, entry.size(), &|consume| {
                from.blobs().stream(entry, consume)
            })?;
            self.cx.advance(1, 0);
            Ok(())
        };
        for_each_file(&self.cx, blobs, |entry| entry.size(), put_one)
    }

    fn put_blobs_and_index(
        &self,
        from: &Heap,
        index: &Index,
        blobs: &[Entry<'_>],
    ) -> Result<Delivery> {
        let mut sent = Totals::default();
        loop {
            let lacking = self.select_lacking(blobs)?;
            sent.add_all(begin_sending(&self.cx, &lacking));
            self.put_blobs(from, &lacking)?;
            self.storage.sync(&[BLOB_DIR])?;
            if !self.has_lost_lock() {
                break;
            }
            // A gc may have run, and no index may list a blob that it has deleted.
            self.retake_lock()?;
        }

        let path = index_path(index.id());
        let text = index_text(index)?;
        let stored = self.read_start(&path, text.len() as u64 + 1)?;
        let existed = stored.is_some_and(|stored| stored == text);
        if existed {
            // This push promises the snapshot anew, so a prune must not take it for an old one.
            state::record_use(&*self.storage, &[index.id()], &self.cx)?;
        }
        if !existed || self.was_removed(index.id())? {
            self.storage.put_bytes(&path, &text)?;
        }
        self.storage.sync(&[INDEX_DIR])?;
        Ok(Delivery { sent, existed })
    }

    /// Whether the index of a snapshot that has just got a name or a record of use is gone.
    ///
    /// A removal that no lock has kept out looks at those after it has deleted an index. So either
    /// it sees the new one and puts the index back, or this sees that the index is gone.
    fn was_removed(&self, id: Id) -> Result<bool> {
        if self.has_held_lock_throughout() {
            return Ok(false);
        }
        Ok(self.storage.size(&index_path(id))?.is_none())
    }

    /// Fails unless the snapshots of the lines that a name has gained are there.
    fn check_still_there(&self, offer: &Offer, answer: &Answer) -> Result<()> {
        let mut ids: Vec<Id> = answer.inserted.iter().map(|value| value.id).collect();
        if answer.verdict.appends() {
            ids.push(offer.version.id);
        }
        for id in ids {
            if self.was_removed(id)? {
                let location = &self.shown_location;
                let message =
                    format!("{location}: {id:.12} was removed there while it got its name");
                return Err(Error::new(ErrorKind::Changed, message).with_hint("push again"));
            }
        }
        Ok(())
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
            self.retake_lock()?;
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
        let record = state::name_record(&*self.storage, name)?;
        Ok(offer.apply(&mut versions, &record))
    }

    fn offer(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let path = name_path(name);
        let record = state::name_record(&*self.storage, name)?;
        let mut last_answer: Option<Answer> = None;
        self.storage.update(&path, &mut |content| {
            let mut versions = self.parse_history(&path, content)?;
            if content.is_some() && versions.is_empty() {
                state::record_lost_history(&*self.storage, name, &self.cx)?;
            }
            // An earlier attempt may have succeeded, although its answer was lost.
            if let Some(answer) = &last_answer
                && answer.verdict.appends()
                && versions.len() > answer.history.len()
                && versions[answer.history.len()..].contains(&offer.version)
            {
                return Ok(Edit::Keep);
            }
            let answer = last_answer.insert(offer.apply(&mut versions, &record));
            if answer.has_changed_history() {
                Ok(Edit::Replace(history::format(&versions)))
            } else {
                Ok(Edit::Keep)
            }
        })?;
        let answer = last_answer.ok_or_else(|| {
            let message = format!("{}: {path} was not read", self.shown_location);
            Error::new(ErrorKind::Network, message)
        })?;
        self.check_still_there(offer, &answer)?;
        Ok(answer)
    }
}
