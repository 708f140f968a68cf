//! Replaces originals by links to blobs, for the content that the heap has in another inode.
//!
//! This runs after the commit. A file is replaced only once its bytes have been compared with the
//! blob's, and one that cannot be replaced gets only a warning.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::link_policy::{HAS_OUTSIDE_NAMES, LinkPolicy};
use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::dedup::relink::{Comparison, Ctime, KeptFile, Relinked, TempLink};
use crate::garidx::{Entry, Pos};
use crate::heap::copy_reasons::{CopyReasons, ON_ANOTHER_FILE_SYSTEM, reason_to_copy};
use crate::heap::handle::Heap;
use crate::heap::store::Key;
use crate::heap::store::blobs::Renew;
use crate::heap::store::content::{has_content, is_unreadable};
use crate::heap::store::layout::TMP;
use crate::scan::{FileState, Fingerprint, Scan};
use crate::sys::{Cursor, Dir, File, FileSystem, Stat, WriterCheck};

const CHANGED: &str = "it changed after it was read";
const OTHER_ACCESS: &str = "the heap has its content with another owner, group or read access";
const OTHER_ATTRIBUTES: &str = "the heap has its content with other extended attributes";
const BLOB_HAS_WRITER: &str = "a program has the heap's file with its content open for writing";

/// The result of replacing the originals.
#[derive(Default)]
pub(super) struct Replaced {
    pub(super) files: u64,
    /// A blob turned out to differ from its good original. It has lost its stamp, so another add
    /// will store it again.
    pub(super) found_bit_rot: bool,
}

/// What became of one original.
enum Outcome {
    /// It is now a name of this blob.
    Linked(Stat),
    /// It stays a file of its own, for this reason.
    Kept(&'static str),
    /// It has the right content, and the blob does not.
    BlobIsCorrupt,
}

/// Syncs the blobs that [`replace_all`] may put in the place of originals, even under `--no-sync`.
/// A file that is on disk is never replaced by a link to one that may not be.
pub(super) fn sync_replacements(heap: &Heap, scan: &Scan, policy: &LinkPolicy) -> Result<()> {
    let replaceable: Vec<Entry<'_>> = scan
        .index
        .entries()
        .filter(|&entry| is_unlinked(entry, &scan.seen[entry.pos]))
        .filter(|&entry| policy.why_barred(entry).is_none())
        .collect();
    if replaceable.is_empty() {
        return Ok(());
    }
    heap.new_syncer()?.sync_blobs(&replaceable)
}

/// Replaces every original that may be replaced, and notes that in `scan` for the stat cache.
pub(super) fn replace_all(
    heap: &Heap,
    scan: &mut Scan,
    policy: &LinkPolicy,
    copy_reasons: &CopyReasons,
) -> Result<Replaced> {
    let needs_link = |entry: Entry<'_>| is_unlinked(entry, &scan.seen[entry.pos]);
    if !scan.index.entries().any(needs_link) {
        return Ok(Replaced::default());
    }
    heap.cx.begin("linking originals", 0, 0);
    let mut seen = std::mem::take(&mut scan.seen);
    let replacer = Replacer {
        heap,
        scan,
        policy,
        copy_reasons,
        tmp: heap.layout.ensure_subdir(TMP)?,
        file_system: FileSystem::of(&heap.layout.root),
        writer_check: WriterCheck::default(),
        files: AtomicU64::new(0),
        found_bit_rot: AtomicBool::new(false),
    };
    let new_worker = || Worker {
        cursor: Cursor::new(&scan.root),
        buffer: Vec::new(),
    };
    let visit = |worker: &mut Worker<'_>, pos: Pos, seen: &mut FileState| {
        replacer.visit(worker, scan.index.at(pos), seen)
    };
    fill(&heap.cx, &mut seen, new_worker, visit)?;

    let replaced = Replaced {
        files: replacer.files.into_inner(),
        found_bit_rot: replacer.found_bit_rot.into_inner(),
    };
    scan.seen = seen;
    Ok(replaced)
}

/// Whether `entry` would gain from a link, and is not its blob's inode yet.
fn is_unlinked(entry: Entry<'_>, seen: &FileState) -> bool {
    LinkPolicy::is_worth_linking(entry, entry.size()) && !seen.fingerprint.is_linked()
}

/// Whether the same users may read both files, and both are executable or neither is.
fn have_same_access(a: &Stat, b: &Stat) -> bool {
    const READ_BITS_AND_OWNERS_X: u32 = 0o544;
    a.owner == b.owner
        && a.group == b.group
        && a.permissions & READ_BITS_AND_OWNERS_X == b.permissions & READ_BITS_AND_OWNERS_X
}

/// What one thread keeps from file to file.
struct Worker<'a> {
    cursor: Cursor<'a>,
    buffer: Vec<u8>,
}

/// What all threads share.
struct Replacer<'a> {
    heap: &'a Heap,
    scan: &'a Scan,
    policy: &'a LinkPolicy,
    copy_reasons: &'a CopyReasons,
    tmp: Dir,
    file_system: FileSystem,
    writer_check: WriterCheck,
    files: AtomicU64,
    found_bit_rot: AtomicBool,
}

impl Replacer<'_> {
    fn visit(&self, worker: &mut Worker<'_>, entry: Entry<'_>, seen: &mut FileState) -> Result<()> {
        if !is_unlinked(entry, seen) {
            return Ok(());
        }
        let outcome = match self.replace(worker, entry) {
            Ok(outcome) => outcome,
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            Err(error) => Outcome::Kept(reason_to_copy(&error).unwrap_or("replacing it failed")),
        };
        match outcome {
            Outcome::Linked(blob) => {
                self.files.fetch_add(1, Relaxed);
                seen.mark_linked(Fingerprint::linked(&blob));
            }
            Outcome::Kept(reason) => {
                let path = || self.scan.path_of(entry);
                self.copy_reasons.warn(&self.heap.cx, reason, path);
            }
            Outcome::BlobIsCorrupt => self.found_bit_rot.store(true, Relaxed),
        }
        Ok(())
    }

    fn replace(&self, worker: &mut Worker<'_>, entry: Entry<'_>) -> Result<Outcome> {
        let blobs = self.heap.blobs();
        let (dir, name) = self.scan.locate(&mut worker.cursor, entry)?;
        let original = dir.stat(name)?;
        let blob = blobs.dir().stat(&Key::of(entry).name())?;
        if let Some(outcome) = self.decide_by_stat(entry, &original, &blob) {
            return Ok(outcome);
        }
        // The link is made first, so that what is compared is what will be put in place.
        let link = TempLink::create(&self.tmp, |link_name| {
            blobs.link(entry, &self.tmp, link_name, Renew::IfFull)
        })?;
        self.compare_and_replace(entry, link, dir, name, &mut worker.buffer)
    }

    /// The outcome, if it is clear without opening the files.
    fn decide_by_stat(&self, entry: Entry<'_>, original: &Stat, blob: &Stat) -> Option<Outcome> {
        let stamp = self.heap.blobs().stamp_on(Key::of(entry), original);
        let is_stamped = stamp.is_some();
        if original.file_id() == blob.file_id() {
            if is_stamped {
                return Some(Outcome::Linked(*blob));
            }
            return Some(Outcome::Kept(CHANGED));
        }
        if let Some(reason) = self.policy.objection(entry, original) {
            return Some(Outcome::Kept(reason));
        }
        if original.device != blob.device {
            return Some(Outcome::Kept(ON_ANOTHER_FILE_SYSTEM));
        }
        // The other names of a stamped file are gar's own, in trees or in another heap.
        if self.policy.has_outside_names(entry) && !is_stamped {
            return Some(Outcome::Kept(HAS_OUTSIDE_NAMES));
        }
        if !have_same_access(original, blob) {
            return Some(Outcome::Kept(OTHER_ACCESS));
        }
        None
    }

    fn compare_and_replace(
        &self,
        entry: Entry<'_>,
        link: TempLink<'_>,
        dir: &Dir,
        name: &[u8],
        buffer: &mut Vec<u8>,
    ) -> Result<Outcome> {
        let blob = link.open()?;
        let original = dir.open_file(name)?;
        let blob_stat = blob.stat()?;
        let original_stat = original.stat()?;
        if !have_same_access(&original_stat, &blob_stat) || !blob.same_attributes(&original) {
            return Ok(Outcome::Kept(OTHER_ATTRIBUTES));
        }
        // A writer who is at work during the comparison may be gone by the last check.
        let writers = self.writer_check.writers(&original, self.file_system)?;
        if let Some(reason) = writers.objection() {
            return Ok(Outcome::Kept(reason));
        }
        // In a heap that was just copied, a stamped blob may have failed to reach the disk. It is
        // then compared as the disk has it.
        if blob.write_back().is_err() {
            blob.evict_from_cache()?;
        }
        match blob.same_bytes(&original, buffer) {
            Ok(true) => {}
            Err(error) if !is_unreadable(&error) => return Err(error),
            Ok(false) | Err(_) => return self.find_wrong_one(entry, &blob, &original),
        }

        // Another thread may be replacing one of the file's other names.
        let ctime = if original_stat.links == 1 {
            Ctime::MustBeSame
        } else {
            Ctime::MayHaveMoved
        };
        let comparison = Comparison {
            kept: &blob,
            kept_stat: &blob_stat,
            kept_is: KeptFile::Blob,
            duplicate: &original,
            duplicate_stat: &original_stat,
            duplicate_ctime: ctime,
            writer_check: &self.writer_check,
            file_system: self.file_system,
        };
        let outcome = match link.replace(dir, name, &comparison)? {
            Relinked::Done => Outcome::Linked(blob_stat),
            Relinked::KeptHasWriter => Outcome::Kept(BLOB_HAS_WRITER),
            Relinked::DuplicateHasWriter(reason) => Outcome::Kept(reason),
            Relinked::Changed => Outcome::Kept(CHANGED),
        };
        Ok(outcome)
    }

    /// The two files differ, and the id tells which of them is wrong.
    fn find_wrong_one(&self, entry: Entry<'_>, blob: &File, original: &File) -> Result<Outcome> {
        if !has_content(original, entry.id(), entry.size(), &self.heap.cx)? {
            return Ok(Outcome::Kept(CHANGED));
        }
        let without_stamp = blob.stat()?.modified.without_nanos();
        blob.set_modified(without_stamp)?;
        Ok(Outcome::BlobIsCorrupt)
    }
}
