//! The blob store, `blobcas/`: one read-only file for each distinct content.
//!
//! Whatever leaves the store is hashed on its way out, so damage is an error and never wrong
//! output. New blobs come in through a transaction.

use std::collections::HashMap;
use std::sync::Mutex;

use super::content::{Integrity, has_content, stream_verified};
use super::key::Key;
use super::layout::{Layout, TMP};
use super::stamp::Stamp;
use crate::base::context::Context;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::limits::MAX_SYMLINK_TARGET;
use crate::base::mutex::lock;
use crate::base::text::quote_path;
use crate::garidx::Entry;
use crate::object::{Id, Mode};
use crate::sys::{Dir, File, Replacement, Stat, coarse_now, ignore_unsupported};

/// What an open heap keeps of its blob store between calls.
#[derive(Debug)]
pub(crate) struct BlobDir {
    dir: Dir,
    /// The symlink targets found in trees that have no index. The original Gar stored no blobs for
    /// symlinks.
    link_targets: Mutex<HashMap<Id, Vec<u8>>>,
    /// Held while a blob moves to a fresh inode, so that many threads do not each make a copy.
    renewal_lock: Mutex<()>,
}

impl BlobDir {
    pub(crate) fn open(layout: &Layout) -> Result<Self> {
        Ok(Self {
            dir: layout.open_blob_dir()?,
            link_targets: Mutex::default(),
            renewal_lock: Mutex::default(),
        })
    }
}

/// When [`BlobStore::link`] moves a blob that cannot be linked to a fresh inode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Renew {
    /// When the inode has as many links as the file system allows.
    IfFull,
    /// Also when the kernel protects it from linking, because it is another user's.
    IfFullOrProtected,
}

impl Renew {
    fn applies_to(self, link_error: &Error) -> bool {
        match self {
            Self::IfFull => link_error.has_too_many_links(),
            Self::IfFullOrProtected => {
                link_error.has_too_many_links() || link_error.is_not_permitted()
            }
        }
    }
}

/// Finds, reads and links the blobs of one heap.
#[derive(Clone, Copy)]
pub(crate) struct BlobStore<'h> {
    layout: &'h Layout,
    shared: &'h BlobDir,
    cx: &'h Context,
}

impl<'h> BlobStore<'h> {
    pub(crate) fn new(layout: &'h Layout, shared: &'h BlobDir, cx: &'h Context) -> Self {
        Self { layout, shared, cx }
    }

    /// The directory `blobcas` itself.
    pub(crate) fn dir(self) -> &'h Dir {
        &self.shared.dir
    }

    /// The `stat` of whatever has the name of this blob.
    pub(crate) fn find(self, key: Key) -> Result<Option<Stat>> {
        self.dir().stat_if_exists(&key.name())
    }

    /// The stamp on a file that is supposed to be the blob `key`.
    pub(crate) fn stamp_on(self, key: Key, stat: &Stat) -> Option<Stamp> {
        self.layout.stamps.on(key.id, stat)
    }

    /// Whether a file has the type, the size and the x bit of the blob `key`.
    pub(crate) fn fits(self, key: Key, size: u64, stat: &Stat) -> bool {
        stat.size == size && self.layout.has_mode(stat, key.mode())
    }

    /// Whether the file that `stat` describes is the very inode of the blob `key`.
    pub(crate) fn is_same_file(self, key: Key, stat: &Stat) -> Result<bool> {
        let blob = self.find(key)?;
        Ok(blob.is_some_and(|blob| blob.file_id() == stat.file_id()))
    }

    /// Opens an entry's blob, or else its twin. The caller must verify what it reads.
    pub(crate) fn open(self, entry: Entry<'_>) -> Result<File> {
        let key = Key::of(entry);
        for candidate in [key, key.twin()] {
            if let Some(file) = self.dir().open_file(&candidate.name()).if_exists()? {
                return Ok(file);
            }
        }
        Err(self.missing_error(entry))
    }

    /// Hands an entry's content to `consume`, piece by piece. Damage is an error before the last
    /// piece.
    pub(crate) fn stream(
        self,
        entry: Entry<'_>,
        mut consume: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if let Some(target) = self.remembered_link_target(entry) {
            return consume(&target);
        }
        let file = self.open(entry)?;
        match stream_verified(&file, entry.id(), entry.size(), self.cx, consume)? {
            Integrity::Sound => Ok(()),
            Integrity::Corrupt => Err(self.damage_error(entry, &file)),
        }
    }

    /// All of an entry's content, verified.
    pub(crate) fn read(self, entry: Entry<'_>) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        self.stream(entry, |piece| {
            // The size comes from an index, so memory is reserved only once there is content.
            if content.is_empty() {
                let path = self.dir().path_of(&Key::of(entry).name());
                content
                    .try_reserve_exact(entry.size() as usize)
                    .doing("read", path)?;
            }
            content.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(content)
    }

    /// A symlink's target. It fails unless a file system can hold that target.
    pub(crate) fn link_target(self, entry: Entry<'_>) -> Result<Vec<u8>> {
        read_link_target(entry, || self.read(entry))
    }

    /// Lets the store serve a symlink target that was found in a tree and may have no blob.
    pub(super) fn remember_link_target(self, target: Vec<u8>) {
        lock(&self.shared.link_targets).insert(Id::of_blob(&target), target);
    }

    pub(crate) fn remembered_link_target(self, entry: Entry<'_>) -> Option<Vec<u8>> {
        if entry.mode() != Mode::Symlink {
            return None;
        }
        lock(&self.shared.link_targets).get(&entry.id()).cloned()
    }

    /// Makes `name` in `dir` a hardlink to an entry's blob.
    pub(crate) fn link(self, entry: Entry<'_>, dir: &Dir, name: &[u8], renew: Renew) -> Result<()> {
        let blob_name = Key::of(entry).name();
        let try_link = || self.dir().hard_link(&blob_name, dir, name);
        match try_link() {
            Err(error) if renew.applies_to(&error) => {}
            result => return result,
        }
        let _renewing = lock(&self.shared.renewal_lock);
        // Another thread may have renewed the blob while this one waited for the lock.
        match try_link() {
            Err(error) if renew.applies_to(&error) => {}
            result => return result,
        }
        self.renew(entry)?;
        try_link()
    }

    /// Moves a blob's name to a fresh copy. The old inode stays right for all its other names.
    fn renew(self, entry: Entry<'_>) -> Result<()> {
        let key = Key::of(entry);
        // A linked original may be private, and its copy must not be more widely readable.
        let old_permissions = self.dir().stat(&key.name())?.permissions;
        let permissions = (old_permissions & 0o555) | 0o400;
        let mut copy = Replacement::new(&self.layout.ensure_subdir(TMP)?, permissions)?;
        self.stream(entry, |piece| copy.append(piece))?;
        copy.install(self.dir(), &key.name(), |file| {
            ignore_unsupported(file.set_permissions(permissions))?;
            let stamps = &self.layout.stamps;
            file.set_modified(stamps.time(key.id, Stamp::Durable, coarse_now()))?;
            // Stored snapshots rely on this name, so the copy is on disk before it takes over.
            file.sync()
        })
    }

    /// Takes the stamp off a damaged blob, and so off every tree's link to it. Bit rot leaves a
    /// stamp in place, and later commands would go on trusting it.
    pub(crate) fn remove_stamp(self, key: Key, stat: &Stat) -> Result<()> {
        let unstamped = stat.modified.without_nanos();
        self.dir().set_modified(&key.name(), unstamped)
    }

    /// The error for an entry whose blob is not there.
    pub(crate) fn missing_error(self, entry: Entry<'_>) -> Error {
        let path = entry.shown();
        let id = entry.id();
        let message = format!("the heap lacks the content of {path} (blob {id:.12})");
        let hint = "`gar pull` or `gar add` brings in a snapshot's content; \
                    if the heap had it, run `gar repair`";
        Error::not_found(message)
            .in_file(self.layout.path())
            .with_hint(hint)
    }

    /// The error for a blob, open as `file`, that did not read as `entry`.
    pub(crate) fn damage_error(self, entry: Entry<'_>, file: &File) -> Error {
        // Ids do not cover sizes, so the blob may be sound and the index wrong.
        if let Ok(stat) = file.stat()
            && stat.size != entry.size()
            && has_content(file, entry.id(), stat.size, self.cx).unwrap_or(false)
        {
            return wrong_size_error(entry, stat.size);
        }
        let path = entry.shown();
        let blob_path = quote_path(file.path());
        Error::corrupt(format!("the content of {path} is damaged in {blob_path}"))
            .with_hint("`gar verify` shows what is affected, and `gar repair` repairs it")
    }
}

/// Calls `read` for the target of the symlink `entry`. It fails unless a file system can hold that
/// target.
pub(crate) fn read_link_target(
    entry: Entry<'_>,
    read: impl FnOnce() -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let refusal = |reason: &str| {
        let path = entry.shown();
        Error::unsupported(format!("the target of the symlink {path} {reason}"))
    };
    if entry.size() > MAX_SYMLINK_TARGET as u64 {
        return Err(refusal("is past the limit of 4,095 bytes"));
    }
    let target = read()?;
    if target.is_empty() || target.contains(&0) {
        return Err(refusal("is empty or has a NUL byte in it"));
    }
    Ok(target)
}

/// The error for an index that gives an entry another size than its content has.
pub(crate) fn wrong_size_error(entry: Entry<'_>, real_size: u64) -> Error {
    let path = entry.shown();
    let size = entry.size();
    let message = format!("the index gives {path} {size} bytes, but its content has {real_size}");
    let hint = "write the index again with `gar index`, or `gar repair` if it is the heap's own";
    Error::corrupt(message).with_hint(hint)
}
