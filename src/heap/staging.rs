//! An operation's own directory under `tmp/`. It is locked while its owner
//! lives, so the next gar can tell what a killed one left behind.

use super::layout::TMP;
use super::{Guard, Heap};
use crate::base::error::{Error, IfExists, Result};
use crate::sys::{Dir, Kind, Lock, Sharing, ignore_unsupported, temp_name};

pub(super) const TREE: &[u8] = b"tree";

/// Removed, with all in it, when it is dropped.
pub(crate) struct Scratch {
    tmp: Dir,
    name: Vec<u8>,
    pub(crate) root: Dir,
    _lock: Lock,
}

impl Scratch {
    pub(crate) fn new(heap: &Heap, guard: &Guard) -> Result<Self> {
        let (tmp, name) = (heap.make_store(TMP)?, temp_name());
        // No sweep may see the directory before its lock is held.
        let _unseen = heap.publish_lock(guard)?;
        if !tmp.make_dir(&name, 0o700)? {
            return Err(Error::io(
                "create",
                tmp.path_of(&name),
                std::io::ErrorKind::AlreadyExists,
            ));
        }
        let furnish = || {
            let root = tmp.dir(&name)?;
            Ok((
                Lock::take(root.create(b"lock", 0o600)?, Sharing::Exclusive, &heap.cx)?,
                root,
            ))
        };
        let (_lock, root) = furnish().inspect_err(|_: &Error| drop(tmp.remove_all(&name)))?;
        Ok(Self {
            tmp,
            name,
            root,
            _lock,
        })
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // What stays is swept later.
        let _ = self.tmp.remove_all(&self.name);
    }
}

/// A transaction's scratch directory.
pub(super) struct Staging {
    pub(super) root: Dir,
    /// Becomes the snapshot's tree.
    pub(super) tree: Dir,
    /// The umask leaves blobs' modes alone.
    pub(super) exact_modes: bool,
    _scratch: Scratch,
}

impl Staging {
    pub(super) fn new(heap: &Heap, guard: &Guard) -> Result<Self> {
        let scratch = Scratch::new(heap, guard)?;
        let root = scratch.root.dir(b"")?;
        root.link(b"lock", &root, b"probe").map_err(|error| {
            match error.lacks_feature() {
                true => Error::unsupported("this file system has no hardlinks, which a heap needs")
                    .in_file(heap.path())
                    .with_hint("put the heap elsewhere with --heap; `gar push` can still copy snapshots to this disk"),
                false => error,
            }
        })?;
        root.make_dir(TREE, 0o755)?;
        let tree = root.dir(TREE)?;
        let exact_modes = tree.stat_self()?.permissions & 0o777 == 0o755;
        if !exact_modes {
            ignore_unsupported(root.set_permissions(TREE, 0o755))?;
        }
        Ok(Self {
            root,
            tree,
            exact_modes,
            _scratch: scratch,
        })
    }
}

impl Heap {
    /// The scratch directories in `tmp` whose owners are gone.
    pub(super) fn dead_scratch(&self, tmp: &Dir) -> Result<Vec<Vec<u8>>> {
        let mut dead = Vec::new();
        for (name, _) in tmp.list()?.iter().filter(|(_, kind)| *kind == Kind::Dir) {
            // A removed snapshot's tree is here too, and may have anything under that name.
            let open = |dir: Dir| {
                (dir.stat(b"lock")?.kind == Kind::File)
                    .then(|| dir.file(b"lock"))
                    .transpose()
            };
            let lock = tmp.dir(name).and_then(open).if_exists()?.flatten();
            if lock.map_or(Ok(true), |file| {
                Lock::try_take(file, Sharing::Shared).map(|lock| lock.is_some())
            })? {
                dead.push(name.to_vec());
            }
        }
        Ok(dead)
    }

    /// Removes them.
    pub(crate) fn sweep_staging(&self, guard: &Guard) -> Result<()> {
        let tmp = self.make_store(TMP)?;
        let dead = self
            .publish_lock(guard)
            .and_then(|_settled| self.dead_scratch(&tmp))?;
        dead.iter().try_for_each(|name| tmp.remove_all(name))
    }
}
