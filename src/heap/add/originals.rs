//! Replaces originals whose content the heap has in another inode by links to that.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::link_policy::{HAS_OUTSIDE_NAMES, LinkPolicy};
use crate::base::error::{ErrorKind, IfExists, Result};
use crate::base::io_pool::fill;
use crate::base::mutex::lock;
use crate::garidx::Entry;
use crate::heap::Heap;
use crate::heap::blob::Key;
use crate::heap::copy_reasons::Reasons;
use crate::heap::layout::TMP;
use crate::heap::tree_check::is_unreadable;
use crate::scan::{Fingerprint, Scan, Seen};
use crate::sys::{Cursor, Dir, File, FileSystem, Rename, Stat, WriterCheck, temp_name};

/// What replacing the originals came to.
#[derive(Default)]
pub(super) struct Replaced {
    pub(super) files: u64,
    /// A blob turned out to differ from its good original. It has lost its stamp, so another add will store it again.
    pub(super) found_rot: bool,
}

/// What became of one original.
enum Outcome {
    /// It is now a name of this blob.
    Linked(Stat),
    /// It stays a file of its own, for this reason.
    Kept(&'static str),
    /// It has the right content, and the blob does not.
    BlobIsRotten,
}

fn is_copy(entry: Entry<'_>, seen: &Seen) -> bool {
    LinkPolicy::is_worth_linking(entry, entry.size()) && !seen.fingerprint.is_linked()
}

/// Syncs the blobs that [`replace`] may put in the place of originals: a file that is on disk is
/// never replaced by a link to one that may not be.
pub(super) fn sync_replacements(heap: &Heap, scan: &Scan, policy: &LinkPolicy) -> Result<()> {
    let copies = scan
        .index
        .entries()
        .filter(|&entry| is_copy(entry, &scan.seen[entry.pos]));
    let copies: Vec<_> = copies
        .filter(|&entry| policy.why_barred(entry).is_none())
        .collect();
    if copies.is_empty() {
        Ok(())
    } else {
        heap.sync_blobs(&heap.syncer()?, &copies)
    }
}

/// Replaces what may be replaced. The snapshot is committed by now, so a file that cannot be gets only a warning.
pub(super) fn replace(
    heap: &Heap,
    scan: &mut Scan,
    policy: &LinkPolicy,
    reasons: &Reasons,
) -> Result<Replaced> {
    if !scan
        .index
        .entries()
        .any(|entry| is_copy(entry, &scan.seen[entry.pos]))
    {
        return Ok(Replaced::default());
    }
    heap.cx.begin("linking originals", 0, 0);
    let replacer = Replacer {
        heap,
        policy,
        tmp: heap.make_store(TMP)?,
        file_system: FileSystem::of(&heap.root),
        writer_check: WriterCheck::default(),
        renewing: Mutex::new(()),
    };
    let files = AtomicU64::new(0);
    let found_rot = AtomicBool::new(false);
    let mut seen = std::mem::take(&mut scan.seen);
    let replace_one =
        |(cursor, buffer): &mut (Cursor<'_>, Vec<u8>), pos: usize, seen: &mut Seen| {
            let entry = scan.index.at(pos);
            if !is_copy(entry, seen) {
                return Ok(());
            }
            let path = || scan.path_of(entry);
            match scan
                .locate(cursor, entry)
                .and_then(|(dir, name)| replacer.replace(entry, dir, name, buffer))
            {
                Ok(Outcome::Linked(blob)) => {
                    files.fetch_add(1, Relaxed);
                    seen.fingerprint = Fingerprint::linked(&blob);
                    seen.young = false;
                }
                Ok(Outcome::Kept(why)) => reasons.tell(&heap.cx, why, path),
                Ok(Outcome::BlobIsRotten) => found_rot.store(true, Relaxed),
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => {
                    if reasons.tell_or_fail(&heap.cx, error, path).is_err() {
                        reasons.tell(&heap.cx, "replacing it failed", path);
                    }
                }
            }
            Ok(())
        };
    fill(
        &heap.cx,
        &mut seen,
        || (Cursor::new(&scan.root), Vec::new()),
        replace_one,
    )?;
    scan.seen = seen;
    Ok(Replaced {
        files: files.into_inner(),
        found_rot: found_rot.into_inner(),
    })
}

/// Who may read a file, and whether it is executable.
fn access(stat: &Stat) -> (u32, u32, u32) {
    (stat.owner, stat.group, stat.permissions & 0o544)
}

struct Replacer<'a> {
    heap: &'a Heap,
    policy: &'a LinkPolicy,
    tmp: Dir,
    file_system: FileSystem,
    writer_check: WriterCheck,
    renewing: Mutex<()>,
}

impl Replacer<'_> {
    fn replace(
        &self,
        entry: Entry<'_>,
        dir: &Dir,
        name: &[u8],
        buffer: &mut Vec<u8>,
    ) -> Result<Outcome> {
        let original = dir.stat(name)?;
        let blob = self.heap.blobs.stat(&Key::of(entry).name())?;
        let is_stamped = self.heap.stamps.on(entry.id(), &original).is_some();
        if original.file_id() == blob.file_id() {
            return Ok(if is_stamped {
                Outcome::Linked(blob)
            } else {
                Outcome::Kept("it changed after it was read")
            });
        }
        if let Some(why) = self.policy.objection(entry, &original) {
            return Ok(Outcome::Kept(why));
        }
        if original.device != blob.device {
            return Ok(Outcome::Kept("it is on another file system than the heap"));
        }
        // The other names of a stamped file are gar's own, in trees or in another heap.
        if self.policy.has_outside_names(entry) && !is_stamped {
            return Ok(Outcome::Kept(HAS_OUTSIDE_NAMES));
        }
        if access(&original) != access(&blob) {
            return Ok(Outcome::Kept(
                "the heap has its content with another owner, group or read access",
            ));
        }
        // The link is made first, so that what is compared is what will be put in place.
        let temp = temp_name();
        self.link_blob(entry, &temp)?;
        let outcome = self.compare_and_rename(entry, &temp, dir, name, buffer);
        self.tmp.unlink(&temp).if_exists()?;
        outcome
    }

    fn link_blob(&self, entry: Entry<'_>, temp: &[u8]) -> Result<()> {
        let link = || {
            self.heap
                .blobs
                .link(&Key::of(entry).name(), &self.tmp, temp)
        };
        match link() {
            Err(error) if error.has_too_many_links() => {
                let _alone = lock(&self.renewing);
                link().or_else(|_| self.heap.renew_blob(entry).and_then(|()| link()))
            }
            linked => linked,
        }
    }

    fn compare_and_rename(
        &self,
        entry: Entry<'_>,
        temp: &[u8],
        dir: &Dir,
        name: &[u8],
        buffer: &mut Vec<u8>,
    ) -> Result<Outcome> {
        let blob = self.tmp.file(temp)?;
        let original = dir.file(name)?;
        let blob_stat = blob.stat()?;
        let before = original.stat()?;
        if access(&before) != access(&blob_stat) || !blob.same_attributes(&original) {
            return Ok(Outcome::Kept(
                "the heap has its content with other extended attributes",
            ));
        }
        // A writer is looked for before the comparison, since it may be gone by the end, and again after it.
        if let Some(why) = self
            .writer_check
            .writers(&original, self.file_system)?
            .objection()
        {
            return Ok(Outcome::Kept(why));
        }
        // In a heap that was just copied, a stamped blob may have failed to reach the disk.
        if blob.write_back().is_err() {
            blob.evict_from_cache()?;
        }
        match blob.same_bytes(&original, buffer) {
            Ok(true) => {}
            Err(error) if !is_unreadable(&error) => return Err(error),
            _ => return self.find_culprit(entry, &blob, &original),
        }
        if self
            .writer_check
            .is_open_for_writing(&blob, self.file_system)?
        {
            return Ok(Outcome::Kept(
                "a program has the heap's file with its content open for writing",
            ));
        }
        if let Some(why) = self
            .writer_check
            .writers(&original, self.file_system)?
            .objection()
        {
            return Ok(Outcome::Kept(why));
        }
        let now = dir.stat(name)?;
        // An edit that restores the mtime still moves the ctime, but so does replacing another name of the file.
        let has_same_time = if before.links == 1 {
            now.changed == before.changed
        } else {
            now.modified == before.modified
        };
        if now.inode != before.inode || !has_same_time {
            return Ok(Outcome::Kept("it changed after it was read"));
        }
        self.tmp.rename(temp, dir, name, Rename::Replace)?;
        Ok(Outcome::Linked(blob_stat))
    }

    /// The two differ, and the id tells which of them is wrong.
    fn find_culprit(&self, entry: Entry<'_>, blob: &File, original: &File) -> Result<Outcome> {
        if !self
            .heap
            .hash_file(original, entry.id(), entry.size(), |_| Ok(()))?
        {
            return Ok(Outcome::Kept("it changed after it was read"));
        }
        blob.set_modified(blob.stat()?.modified.without_nanos())?;
        Ok(Outcome::BlobIsRotten)
    }
}
