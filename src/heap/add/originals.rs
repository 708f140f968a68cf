//! What `add --link` may do to the user's own files, and replacing them by links.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, IfExists, Result};
use crate::base::pool::{fill, lock};
use crate::base::text::quote_path;
use crate::garidx::Entry;
use crate::heap::Heap;
use crate::heap::blob::Key;
use crate::heap::layout::TMP;
use crate::scan::{Fingerprint, Scan};
use crate::sys::{Cursor, Dir, Rename, Stat, temp_name};

/// Says why files are not linked: once for each reason.
#[derive(Default)]
pub(in crate::heap) struct Reasons(Mutex<HashSet<&'static str>>);

impl Reasons {
    pub(in crate::heap) fn tell(&self, cx: &Context, why: &'static str, path: impl FnOnce() -> PathBuf) {
        if lock(&self.0).insert(why) {
            cx.warn(format!("{} is a copy and not a link, like any other such file: {why}", quote_path(&path())));
        }
    }

    /// Tells why a link failed, if that is a reason to copy.
    pub(in crate::heap) fn tell_or_fail(
        &self,
        cx: &Context,
        error: Error,
        path: impl FnOnce() -> PathBuf,
    ) -> Result<()> {
        let why = match error.io_error().and_then(std::io::Error::raw_os_error) {
            Some(libc::EXDEV) => "it is on another file system than the heap",
            Some(libc::EMLINK) => "its content has as many hardlinks as the file system allows",
            Some(libc::EPERM | libc::EACCES | libc::EROFS | libc::EOPNOTSUPP) => "linking it is not permitted",
            Some(libc::ENOENT | libc::EBUSY) => "it was moved or is in use",
            _ => return Err(error),
        };
        self.tell(cx, why, path);
        Ok(())
    }
}

pub(super) fn why_not_linkable(stat: &Stat, shared_heap: bool) -> Option<&'static str> {
    if !stat.is_mine() {
        Some("it belongs to another user")
    } else if stat.permissions & 0o7000 != 0 {
        Some("it has a setuid, setgid or sticky bit")
    } else if shared_heap && stat.permissions & 0o044 != 0o044 {
        Some("the heap is shared, and not everyone may read it")
    } else {
        None
    }
}

/// Replaces each original whose content the heap has in another inode by a link
/// to that, and counts them. The snapshot is committed by now.
pub(super) fn replace(heap: &Heap, scan: &mut Scan, reasons: &Reasons) -> Result<u64> {
    let mut seen = std::mem::take(&mut scan.seen);
    let is_copy = |entry: Entry<'_>| entry.mode().is_file() && !seen[entry.pos].fingerprint.is_linked();
    let replaced = AtomicU64::new(0);
    if scan.index.entries().any(is_copy) {
        // A file that is on disk is never replaced by a link to one that may not be.
        let copies: Vec<_> = scan.index.entries().filter(|&entry| is_copy(entry)).collect();
        heap.sync_blobs(&crate::sys::Syncer::new(&heap.root)?, &copies)?;
        heap.cx.begin("linking originals", 0, 0);
        let replacer = Replacer {
            heap,
            scan,
            reasons,
            tmp: heap.make_store(TMP)?,
            shared: heap.is_shared()?,
            renewing: Mutex::new(()),
        };
        fill(
            &heap.cx,
            &mut seen,
            || (Cursor::new(&scan.root), Vec::new()),
            |(cursor, buffer), pos, seen| {
                let entry = scan.index.at(pos);
                if !entry.mode().is_file() || seen.fingerprint.is_linked() {
                    return Ok(());
                }
                match scan.locate(cursor, entry).and_then(|(dir, name)| replacer.replace(entry, dir, name, buffer)) {
                    Ok(Some(blob)) => {
                        replaced.fetch_add(1, Relaxed);
                        (seen.fingerprint, seen.young) = (Fingerprint::linked(&blob), false);
                    }
                    Ok(None) => {}
                    Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                    // The snapshot is made, and the file is as it was.
                    Err(error) => {
                        if let Err(error) = reasons.tell_or_fail(&heap.cx, error, || scan.path_of(entry)) {
                            reasons.tell(&heap.cx, "replacing it failed", || {
                                error.path().map(PathBuf::from).unwrap_or_default()
                            });
                        }
                    }
                }
                Ok(())
            },
        )?;
    }
    scan.seen = seen;
    Ok(replaced.into_inner())
}

struct Replacer<'a> {
    heap: &'a Heap,
    scan: &'a Scan,
    reasons: &'a Reasons,
    tmp: Dir,
    shared: bool,
    renewing: Mutex<()>,
}

impl Replacer<'_> {
    /// The blob, if the original is a link to it now.
    fn replace(&self, entry: Entry<'_>, dir: &Dir, name: &[u8], buffer: &mut Vec<u8>) -> Result<Option<Stat>> {
        let (heap, key) = (self.heap, Key::of(entry));
        let (original, blob) = (dir.stat(name)?, heap.blobs.stat(&key.name())?);
        if original.identity() == blob.identity() {
            return Ok(heap.stamps.on(key.id, &blob).map(|_| blob));
        }
        let skip = |why| {
            self.reasons.tell(&heap.cx, why, || self.scan.path_of(entry));
            Ok(None)
        };
        if let Some(why) = why_not_linkable(&original, self.shared) {
            return skip(why);
        }
        if original.device != blob.device {
            return skip("it is on another file system than the heap");
        }
        let access = |stat: &Stat| (stat.owner, stat.group, stat.permissions & 0o544);
        if access(&original) != access(&blob) {
            return skip("the heap has its content with another owner, group or read access");
        }
        // The link is made first, so that what is compared is what will be put in place.
        let temp = temp_name();
        let link = || heap.blobs.link(&key.name(), &self.tmp, &temp);
        if let Err(error) = link() {
            if !error.is(&[libc::EMLINK]) {
                return Err(error);
            }
            let _alone = lock(&self.renewing);
            link().or_else(|_| heap.renew_blob(entry).and_then(|()| link()))?;
        }
        let mut swap = || {
            let (ours, theirs) = (self.tmp.file(&temp)?, dir.file(name)?);
            let (blob, before) = (ours.stat()?, theirs.stat()?);
            if access(&before) != access(&blob) || !ours.same_attributes(&theirs) {
                return skip("the heap has its content with other extended attributes");
            }
            // An edit that restores the mtime still moves the ctime, but so does replacing another name of the file.
            let unchanged = |now: Stat| {
                if before.links == 1 { now.changed == before.changed } else { now.modified == before.modified }
            };
            if !ours.same_bytes(&theirs, buffer)?
                || !dir.stat(name).map(|now| now.inode == before.inode && unchanged(now))?
            {
                return skip("it changed after it was read");
            }
            self.tmp.rename(&temp, dir, name, Rename::Replace)?;
            Ok(Some(blob))
        };
        let swapped = swap();
        self.tmp.unlink(&temp).if_exists()?;
        swapped
    }
}
