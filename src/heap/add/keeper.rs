//! Decides, for each file that an add reads, whether to link, clone, copy or skip it.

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
use crate::heap::blob::Key;
use crate::heap::copy_reasons::Reasons;
use crate::heap::footprint::WORTH_CLONING;
use crate::heap::transaction::{Draft, Holding, Writer};
use crate::scan::streams::PIECE;
use crate::scan::{Fingerprint, Found, Keeper, Kept, Scan};
use crate::sys::File;

/// What all the threads of one add share.
pub(super) struct Plan<'a> {
    scan: &'a Scan,
    /// `None` unless originals are to be linked.
    link_policy: Option<&'a LinkPolicy>,
    /// Until a clone fails.
    may_clone: AtomicBool,
    /// Hashes of the size and the start of each file that was copied before its id was known.
    starts: Mutex<HashSet<u64>>,
    reasons: &'a Reasons,
    has_warned_of_x_bit: AtomicBool,
}

impl<'a> Plan<'a> {
    pub(super) fn new(
        scan: &'a Scan,
        link_policy: Option<&'a LinkPolicy>,
        reasons: &'a Reasons,
    ) -> Self {
        Self {
            scan,
            link_policy,
            may_clone: AtomicBool::new(true),
            starts: Mutex::default(),
            reasons,
            has_warned_of_x_bit: AtomicBool::new(false),
        }
    }
}

pub(super) struct Store<'a> {
    plan: &'a Plan<'a>,
    writer: Writer<'a>,
    pub(super) cloned: u64,
}

#[derive(Default)]
pub(super) enum Copy {
    /// The file is only hashed, for now.
    #[default]
    None,
    Written(Draft),
    Cloned(Draft),
}

impl<'a> Store<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, writer: Writer<'a>) -> Self {
        Self {
            plan,
            writer,
            cloned: 0,
        }
    }

    fn clones(&self, size: u64) -> bool {
        size >= WORTH_CLONING && self.plan.may_clone.load(Relaxed)
    }

    /// Copying while hashing saves a second read, and is wasted if the heap has the content.
    fn is_probably_new(&self, entry: Entry<'_>, file: &File, size: u64) -> Result<bool> {
        if self.plan.link_policy.is_some()
            || !(self.writer.transaction.heap_was_empty || self.plan.scan.seen[entry.pos].new)
        {
            return Ok(false);
        }
        let mut start = [0; 4096];
        let length = file.read_at(&mut start, 0, 0)?;
        Ok(lock(&self.plan.starts).insert(xxh3_64_with_seed(&start[..length], size)))
    }

    /// Links the original in, if that may be done and works.
    fn try_link(
        &mut self,
        policy: &LinkPolicy,
        key: Key,
        found: &Found<'_>,
    ) -> Result<Option<Kept>> {
        let transaction = self.writer.transaction;
        let cx = &transaction.heap.cx;
        let path = || self.plan.scan.path_of(found.entry);
        let objection = policy
            .objection(found.entry, &found.stat)
            .or(found.writers.objection());
        if let Some(why) = objection.or(policy
            .has_outside_names(found.entry)
            .then_some(HAS_OUTSIDE_NAMES))
        {
            self.plan.reasons.tell(cx, why, path);
            return Ok(None);
        }
        // The original may be only in memory. Its copy is written anew, and replaces it after the commit.
        if transaction.follows_failed_sync {
            return Ok(None);
        }
        match self
            .writer
            .adopt(found.entry, key, found.place, &found.stat)
        {
            Ok(adopted) => Ok(Some(adopted.map_or(Kept::Done, Kept::Linked))),
            Err(error) => self
                .plan
                .reasons
                .tell_or_fail(cx, error, path)
                .map(|()| None),
        }
    }

    /// A `chmod` of a linked original is one of its blob, which then has the mode of its twin.
    fn warn_of_flipped_x_bit(&self, key: Key, found: &Found<'_>) -> Result<()> {
        if found.stat.links == 1 || !found.mode.is_file() {
            return Ok(());
        }
        let heap = self.writer.transaction.heap;
        let is_twin = heap
            .blobs
            .find(&key.twin().name())?
            .is_some_and(|twin| twin.file_id() == found.stat.file_id());
        if is_twin
            && heap.abilities().keeps_modes
            && !self.plan.has_warned_of_x_bit.swap(true, Relaxed)
        {
            warn_of_damage_through_link(
                heap,
                &self.plan.scan.path_of(found.entry),
                "got another x bit",
            );
        }
        Ok(())
    }
}

/// A file that turns out to be a blob's own inode is remembered as one.
fn kept(holding: &Holding, found: &Found<'_>) -> Kept {
    match holding {
        Holding::Stored(blob) if blob.file_id() == found.stat.file_id() => {
            Kept::Linked(Fingerprint::linked(&found.stat))
        }
        _ => Kept::Done,
    }
}

impl Keeper for Store<'_> {
    type Copy = Copy;

    fn begin(
        &mut self,
        entry: Entry<'_>,
        file: &File,
        size: u64,
        again: bool,
    ) -> Result<(Copy, Option<File>)> {
        let in_pieces = size >= PIECE as u64 || self.clones(size);
        if !(again || (in_pieces && self.is_probably_new(entry, file, size)?)) {
            return Ok((Copy::None, None));
        }
        let draft = self.writer.draft(Some(entry), entry.mode())?;
        if self.clones(size) {
            if draft.file().clone_from(file) {
                // The bytes stored must be the bytes hashed, so it is the clone that is read.
                let clone = draft.file().duplicate()?;
                return Ok((Copy::Cloned(draft), Some(clone)));
            }
            self.plan.may_clone.store(false, Relaxed);
            // A clone can fail halfway.
            draft.file().set_len(0)?;
        }
        Ok((Copy::Written(draft), None))
    }

    fn piece(&mut self, copy: &mut Copy, bytes: &[u8]) -> Result<()> {
        if let Copy::Written(draft) = copy {
            draft.append(bytes)
        } else {
            Ok(())
        }
    }

    fn discard(&mut self, copy: Copy) -> Result<()> {
        match copy {
            Copy::None => Ok(()),
            Copy::Written(draft) | Copy::Cloned(draft) => self.writer.discard(draft),
        }
    }

    fn end(&mut self, copy: Copy, found: &Found<'_>) -> Result<Kept> {
        let (key, size) = (Key::new(found.id, found.mode), found.stat.size);
        self.warn_of_flipped_x_bit(key, found)?;
        let is_clone = matches!(copy, Copy::Cloned(_));
        if let Copy::Written(draft) | Copy::Cloned(draft) = copy {
            let holding = self.writer.keep(draft, key, size)?;
            self.cloned += u64::from(is_clone && matches!(holding, Holding::Missing));
            return Ok(kept(&holding, found));
        }
        let link_policy = self
            .plan
            .link_policy
            .filter(|_| LinkPolicy::is_worth_linking(found.entry, size));
        let whole = found.whole.filter(|_| !self.clones(size));
        if link_policy.is_some() || whole.is_none() {
            match self.writer.transaction.holds(key, size)? {
                Holding::Missing => {}
                holding => return Ok(kept(&holding, found)),
            }
        }
        if let Some(policy) = link_policy
            && let Some(kept) = self.try_link(policy, key, found)?
        {
            return Ok(kept);
        }
        match whole {
            Some(bytes) => Ok(kept(
                &self
                    .writer
                    .put(Some(found.entry), found.mode, found.id, bytes)?,
                found,
            )),
            None => Ok(Kept::ReadAgain),
        }
    }
}
