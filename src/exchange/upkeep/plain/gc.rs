//! Deletes the blobs of a remote that no index lists, and what killed pushes have left behind.
//!
//! A push stores or finds its blobs before an index lists them, so only the exclusive lock makes
//! this safe. Without one, the user must vouch that no push is running. The gc then still looks for
//! a push before it deletes, between its batches, and afterwards.

use foldhash::HashSet;

use super::blobs::{BlobState, check_blob};
use super::contents::Contents;
use super::files::{BlobSizes, Files};
use super::lock::Locked;
use crate::base::error::{Error, ErrorKind, Result};
use crate::garidx::Totals;
use crate::heap::catalog::{Catalog, mark_used};
use crate::heap::gc::refuse_lost_snapshots;
use crate::heap::store::Key;
use crate::heap::{Collected, GcOptions};
use crate::object::Id;
use crate::remote::plain::paths::{INDEX_DIR, NAME_DIR, blob_path};
use crate::storage::Sweep;

/// How many blobs are deleted between two looks at the lock and the indexes.
const BATCH_LENGTH: usize = 1000;

pub(super) fn gc(files: Files<'_>, options: &GcOptions) -> Result<Collected> {
    let locked = Locked::for_deleting(files, options.dry_run)?;
    if !options.dry_run && !options.force {
        refuse_without_lock(&locked)?;
    }

    // The blobs are listed first, so one that a push stores later is no candidate.
    let blobs = files.list_blobs(|_| {}).map_err(nothing_was_deleted)?;
    let contents = Contents::read(files).map_err(nothing_was_deleted)?;
    refuse_lost_snapshots(&contents, &contents.ids()?)?;
    let mut collector = Collector {
        locked: &locked,
        contents: &contents,
        marked: HashSet::default(),
        used: HashSet::default(),
    };
    collector.mark(contents.ids()?)?;

    let mut unused = collector.find_unused(&blobs)?;
    let mut sweep = Sweep::Count;
    if !options.dry_run {
        collector.refuse_running_push(&blobs)?;
        unused = collector.delete(&unused)?;
        sweep = Sweep::Remove;
    }
    let leftovers = sweep_leftovers(&locked, sweep)?;

    let mut deleted = Totals::default();
    for (_, size) in unused {
        deleted.add(size);
    }
    Ok(Collected {
        blobs: deleted.files,
        freed: deleted.bytes.saturating_add(leftovers.bytes),
    })
}

fn nothing_was_deleted(error: Error) -> Error {
    error.within("nothing was deleted")
}

fn refuse_without_lock(locked: &Locked<'_>) -> Result<()> {
    let Some(reason) = locked.why_unlocked() else {
        return Ok(());
    };
    let message = format!(
        "nothing was deleted, since {reason}, and a push that runs during a gc could lose content"
    );
    let hint = "make sure that nobody pushes there until it ends, and run `gar gc --force`";
    Err(locked.files.locate(Error::refused(message).with_hint(hint)))
}

struct Collector<'a> {
    locked: &'a Locked<'a>,
    contents: &'a Contents<'a>,
    /// The snapshots whose blobs are in `used`.
    marked: HashSet<Id>,
    used: HashSet<Key>,
}

impl Collector<'_> {
    fn mark(&mut self, mut ids: Vec<Id>) -> Result<()> {
        ids.retain(|&id| self.marked.insert(id));
        if ids.is_empty() {
            return Ok(());
        }
        mark_used(self.contents, &ids, &mut self.used)
    }

    /// Marks the snapshots that have arrived since the last look. Under a lock there are none.
    fn mark_new_snapshots(&mut self) -> Result<()> {
        if self.locked.why_unlocked().is_none() {
            return Ok(());
        }
        let indexes = self.locked.files.list_indexes()?;
        self.mark(indexes.into_keys().collect())
    }

    /// The blobs that may go, with their sizes. What is no regular file is not gar's, and stays.
    fn find_unused(&self, blobs: &BlobSizes) -> Result<Vec<(Key, u64)>> {
        let mut unused = Vec::new();
        for (&key, &size) in blobs {
            if let Some(size) = size
                && !self.used.contains(&key)
                && !self.may_stand_in_for_twin(key, size)?
            {
                unused.push((key, size));
            }
        }
        unused.sort();
        Ok(unused)
    }

    /// Whether the same content is in use with the other x bit, and that blob is missing or damaged.
    /// The blob `key` may then be the only good copy.
    fn may_stand_in_for_twin(&self, key: Key, size: u64) -> Result<bool> {
        if !self.used.contains(&key.twin()) {
            return Ok(false);
        }
        let twin = check_blob(self.locked.files, key.twin(), size)?;
        Ok(!matches!(twin, BlobState::Sound(_)))
    }

    /// Fails if a blob has arrived since `blobs` was listed, and no index lists it yet.
    fn refuse_running_push(&mut self, blobs: &BlobSizes) -> Result<()> {
        if self.locked.why_unlocked().is_none() {
            return Ok(());
        }
        let files = self.locked.files;
        let blobs_now = files.list_blobs(|_| {}).map_err(nothing_was_deleted)?;
        self.mark_new_snapshots()?;
        let is_known = |key: &Key| blobs.contains_key(key) || self.used.contains(key);
        if blobs_now.keys().all(is_known) {
            return Ok(());
        }
        let message = "nothing was deleted, since a push is running there";
        let error = Error::new(ErrorKind::Changed, message).with_hint("wait until it has ended");
        Err(files.locate(error))
    }

    /// Deletes those of `unused` that no snapshot has come to use, and returns them.
    fn delete(&mut self, unused: &[(Key, u64)]) -> Result<Vec<(Key, u64)>> {
        let storage = self.locked.storage;
        let cx = self.locked.files.cx;
        // A removal may have been killed before its own sync. After a power cut, its snapshot must
        // not come back without its blobs.
        storage.sync(&[NAME_DIR, INDEX_DIR])?;

        cx.begin("collecting", unused.len() as u64, 0);
        let mut deleted = Vec::new();
        for batch in unused.chunks(BATCH_LENGTH) {
            let mut batch = batch.to_vec();
            batch.retain(|(key, _)| !self.used.contains(key));
            let paths: Vec<String> = batch.iter().map(|&(key, _)| blob_path(key)).collect();
            self.locked.check()?;
            storage.delete(&paths)?;
            cx.advance(paths.len() as u64, 0);
            deleted.extend(batch);

            let used_count = self.used.len();
            self.mark_new_snapshots()?;
            if self.used.len() > used_count {
                self.report_harmed_push(&deleted)?;
            }
        }
        storage.sync(&[])?;
        Ok(deleted)
    }

    /// Fails if a snapshot that has just arrived lists one of the `deleted` blobs.
    fn report_harmed_push(&self, deleted: &[(Key, u64)]) -> Result<()> {
        if !deleted.iter().any(|(key, _)| self.used.contains(key)) {
            return Ok(());
        }
        let message = "a snapshot was pushed during the gc, and may have lost content to it";
        let hint = "`gar verify --quick` shows what is missing, and pushing again restores it";
        let error = Error::new(ErrorKind::Changed, message).with_hint(hint);
        Err(self.locked.files.locate(error))
    }
}

/// The blobs are gone by now, so a failure here only leaves some space to be freed.
fn sweep_leftovers(locked: &Locked<'_>, sweep: Sweep) -> Result<Totals> {
    locked.check()?;
    match locked.storage.sweep(sweep) {
        Ok(totals) => Ok(totals),
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        Err(error) => {
            let message = format!("what killed pushes may have left is not freed: {error}");
            locked.files.cx.warn(message);
            Ok(Totals::default())
        }
    }
}
