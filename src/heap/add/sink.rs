//! Decides, for each file that an add reads, whether to link, clone, copy or skip it.
//!
//! A file's id is known only once it has been read. A small file is then still in memory, and is
//! written if it is new. A large one is copied while it is hashed if it is probably new. That saves
//! a second read, but the copy is wasted if the heap has the content.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::link_policy::{HAS_OUTSIDE_NAMES, LinkPolicy};
use super::warnings::warn_of_damage_through_link;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::garidx::Entry;
use crate::heap::copy_reasons::CopyReasons;
use crate::heap::footprint::WORTH_CLONING;
use crate::heap::store::Key;
use crate::heap::transaction::{Draft, Linked, Presence, Stored, Writer};
use crate::scan::streams::PIECE;
use crate::scan::{ContentSink, Fingerprint, HashedFile, Prepared, ReadReason, Scan, SinkOutcome};
use crate::sys::{File, Stat};

/// How much of a large file is read to guess whether it repeats another.
const SAMPLE_BYTES: usize = 4096;

/// What the sinks of one add share.
pub(super) struct SinkSettings<'a> {
    scan: &'a Scan,
    /// `None` unless originals are to be linked.
    link_policy: Option<&'a LinkPolicy>,
    copy_reasons: &'a CopyReasons,
    /// True until a clone fails.
    may_clone: AtomicBool,
    /// A hash of the size and the start of each file that was copied before its id was known.
    samples: Mutex<HashSet<u64>>,
    has_warned_of_x_bit: AtomicBool,
}

impl<'a> SinkSettings<'a> {
    pub(super) fn new(
        scan: &'a Scan,
        link_policy: Option<&'a LinkPolicy>,
        copy_reasons: &'a CopyReasons,
    ) -> Self {
        Self {
            scan,
            link_policy,
            copy_reasons,
            may_clone: AtomicBool::new(true),
            samples: Mutex::default(),
            has_warned_of_x_bit: AtomicBool::new(false),
        }
    }
}

/// The copy of a file that is being hashed.
#[derive(Default)]
pub(super) enum PendingCopy {
    /// The file is only being hashed.
    #[default]
    None,
    /// Each piece is written as it is hashed.
    Written(Draft),
    /// The copy is a complete reflink.
    Cloned(Draft),
}

/// Takes the files that one thread reads.
pub(super) struct HeapSink<'a> {
    settings: &'a SinkSettings<'a>,
    writer: Writer<'a>,
    /// How many new files this sink has cloned.
    pub(super) cloned: u64,
}

impl<'a> HeapSink<'a> {
    pub(super) fn new(settings: &'a SinkSettings<'a>, writer: Writer<'a>) -> Self {
        Self {
            settings,
            writer,
            cloned: 0,
        }
    }

    fn should_clone(&self, size: u64) -> bool {
        size >= WORTH_CLONING && self.settings.may_clone.load(Relaxed)
    }

    /// Whether to copy a file during its first reading.
    fn should_copy_while_hashing(&self, entry: Entry<'_>, file: &File, size: u64) -> Result<bool> {
        let is_written_from_memory = size < PIECE as u64 && !self.should_clone(size);
        if is_written_from_memory || self.settings.link_policy.is_some() {
            return Ok(false);
        }
        let is_probably_new =
            self.writer.heap_was_empty() || self.settings.scan.seen[entry.pos].new;
        if !is_probably_new {
            return Ok(false);
        }
        // A file with the size and the start of an earlier one is probably a duplicate of it.
        let mut start = [0; SAMPLE_BYTES];
        let length = file.read_at(&mut start, 0, 0)?;
        let sample = xxh3_64_with_seed(&start[..length], size);
        let is_first_with_sample = lock(&self.settings.samples).insert(sample);
        Ok(is_first_with_sample)
    }

    /// Stores a file of which no copy was made while it was hashed.
    fn store_hashed(&mut self, key: Key, hashed: &HashedFile<'_>) -> Result<SinkOutcome> {
        let size = hashed.stat.size;
        let is_worth_linking = LinkPolicy::is_worth_linking(hashed.entry, size);
        let link_policy = if is_worth_linking {
            self.settings.link_policy
        } else {
            None
        };
        let bytes_to_write = if self.should_clone(size) {
            None
        } else {
            hashed.whole
        };

        // `put` makes this lookup by itself, so it is needed only for the other ways to store.
        if link_policy.is_some() || bytes_to_write.is_none() {
            match self.writer.look_up(key, size)? {
                Presence::Missing => {}
                Presence::InHeap(blob) => return Ok(outcome_for_existing_blob(&blob, hashed)),
                Presence::InTransaction => return Ok(SinkOutcome::Done),
            }
        }
        if let Some(policy) = link_policy
            && let Some(outcome) = self.try_link(policy, key, hashed)?
        {
            return Ok(outcome);
        }
        let Some(bytes) = bytes_to_write else {
            return Ok(SinkOutcome::ReadAgain);
        };
        let entry = Some(hashed.entry);
        let stored = self.writer.put(entry, hashed.mode, hashed.id, bytes)?;
        Ok(outcome_of(stored, hashed))
    }

    /// Stages a link to the original. It returns `None` if the file must be copied instead.
    fn try_link(
        &mut self,
        policy: &LinkPolicy,
        key: Key,
        hashed: &HashedFile<'_>,
    ) -> Result<Option<SinkOutcome>> {
        let cx = &self.writer.heap().cx;
        let settings = self.settings;
        let path = || settings.scan.path_of(hashed.entry);
        if let Some(reason) = reason_not_to_link(policy, hashed) {
            settings.copy_reasons.warn(cx, reason, path);
            return Ok(None);
        }
        // The original may be only in memory. A copy is written anew, and replaces the original
        // after the commit.
        if self.writer.follows_failed_sync() {
            return Ok(None);
        }
        let (dir, name) = hashed.place;
        let linked = self
            .writer
            .link_original(hashed.entry, key, dir, name, &hashed.stat);
        match linked {
            Ok(Linked::New(fingerprint)) => Ok(Some(SinkOutcome::Linked(fingerprint))),
            Ok(Linked::AlreadyInTransaction) => Ok(Some(SinkOutcome::Done)),
            Err(error) => {
                settings.copy_reasons.warn_or_fail(cx, error, path)?;
                Ok(None)
            }
        }
    }

    /// A `chmod` of a linked original also changes its blob, which then has the mode of its twin.
    fn warn_of_flipped_x_bit(&self, key: Key, hashed: &HashedFile<'_>) -> Result<()> {
        if hashed.stat.links == 1 || !hashed.mode.is_file() {
            return Ok(());
        }
        let heap = self.writer.heap();
        let is_its_own_twin = heap.blobs().is_same_file(key.twin(), &hashed.stat)?;
        if !is_its_own_twin || !heap.layout.abilities().keeps_modes {
            return Ok(());
        }
        let has_warned = self.settings.has_warned_of_x_bit.swap(true, Relaxed);
        if !has_warned {
            let path = self.settings.scan.path_of(hashed.entry);
            warn_of_damage_through_link(heap, &path, "got another x bit");
        }
        Ok(())
    }
}

impl ContentSink for HeapSink<'_> {
    type Pending = PendingCopy;

    fn begin(
        &mut self,
        entry: Entry<'_>,
        file: &File,
        size: u64,
        reason: ReadReason,
    ) -> Result<Prepared<PendingCopy>> {
        let should_copy = match reason {
            ReadReason::Initial => self.should_copy_while_hashing(entry, file, size)?,
            ReadReason::RequestedBySink => true,
        };
        if !should_copy {
            return Ok(Prepared {
                pending: PendingCopy::None,
                clone: None,
            });
        }
        let draft = self.writer.draft(Some(entry), entry.mode())?;
        if self.should_clone(size) {
            if draft.file().try_reflink_from(file) {
                // The bytes stored must be the bytes hashed, so it is the clone that is read.
                let clone = draft.file().duplicate()?;
                return Ok(Prepared {
                    pending: PendingCopy::Cloned(draft),
                    clone: Some(clone),
                });
            }
            self.settings.may_clone.store(false, Relaxed);
            // A clone can fail halfway.
            draft.file().set_len(0)?;
        }
        Ok(Prepared {
            pending: PendingCopy::Written(draft),
            clone: None,
        })
    }

    fn piece(&mut self, copy: &mut PendingCopy, bytes: &[u8]) -> Result<()> {
        match copy {
            PendingCopy::Written(draft) => draft.append(bytes),
            PendingCopy::None | PendingCopy::Cloned(_) => Ok(()),
        }
    }

    fn discard(&mut self, copy: PendingCopy) -> Result<()> {
        match copy {
            PendingCopy::None => Ok(()),
            PendingCopy::Written(draft) | PendingCopy::Cloned(draft) => self.writer.discard(draft),
        }
    }

    fn end(&mut self, copy: PendingCopy, hashed: &HashedFile<'_>) -> Result<SinkOutcome> {
        let key = Key::new(hashed.id, hashed.mode);
        self.warn_of_flipped_x_bit(key, hashed)?;
        let is_clone = matches!(copy, PendingCopy::Cloned(_));
        let draft = match copy {
            PendingCopy::None => return self.store_hashed(key, hashed),
            PendingCopy::Written(draft) | PendingCopy::Cloned(draft) => draft,
        };
        let stored = self.writer.keep(draft, key, hashed.stat.size)?;
        if is_clone && matches!(stored, Stored::New) {
            self.cloned += 1;
        }
        Ok(outcome_of(stored, hashed))
    }
}

fn reason_not_to_link(policy: &LinkPolicy, hashed: &HashedFile<'_>) -> Option<&'static str> {
    if let Some(reason) = policy.objection(hashed.entry, &hashed.stat) {
        return Some(reason);
    }
    if let Some(reason) = hashed.writers.objection() {
        return Some(reason);
    }
    if policy.has_outside_names(hashed.entry) {
        return Some(HAS_OUTSIDE_NAMES);
    }
    None
}

fn outcome_of(stored: Stored, hashed: &HashedFile<'_>) -> SinkOutcome {
    match stored {
        Stored::AlreadyInHeap(blob) => outcome_for_existing_blob(&blob, hashed),
        Stored::New | Stored::AlreadyInTransaction => SinkOutcome::Done,
    }
}

/// A file that turns out to be its blob's own inode goes into the stat cache as a linked one.
fn outcome_for_existing_blob(blob: &Stat, hashed: &HashedFile<'_>) -> SinkOutcome {
    if blob.file_id() == hashed.stat.file_id() {
        SinkOutcome::Linked(Fingerprint::linked(&hashed.stat))
    } else {
        SinkOutcome::Done
    }
}
