//! A transaction's own directory under `tmp/`. It is locked while its owner
//! lives, so the next gar can tell what a killed one left behind.

use super::layout::TMP;
use super::{Guard, Heap};
use crate::base::error::{Error, IfExists, Result};
use crate::sys::{Dir, Kind, Lock, Sharing, temp_name};

pub(super) const TREE: &[u8] = b"tree";

pub(super) struct Staging {
    tmp: Dir,
    name: Vec<u8>,
    pub(super) root: Dir,
    /// Becomes the snapshot's tree.
    pub(super) tree: Dir,
    /// The umask leaves blobs' modes alone.
    pub(super) exact_modes: bool,
    _lock: Lock,
}

impl Staging {
    pub(super) fn new(heap: &Heap, guard: &Guard) -> Result<Self> {
        let (tmp, name) = (heap.make_store(TMP)?, temp_name());
        // No sweep may see the directory before its lock is held.
        let _unseen = heap.publish_lock(guard)?;
        if !tmp.make_dir(&name, 0o700)? {
            return Err(Error::io("create", tmp.path_of(&name), rustix::io::Errno::EXIST));
        }
        let furnish = || {
            let root = tmp.dir(&name)?;
            let lock = Lock::take(root.create(b"lock", 0o600)?, Sharing::Exclusive, &heap.cx)?;
            root.link(b"lock", &root, b"probe").map_err(|error| {
                match error.is(&[libc::EPERM, libc::EOPNOTSUPP, libc::ENOSYS]) {
                    true => Error::unsupported("this file system has no hardlinks, which a heap needs")
                        .in_file(heap.path())
                        .with_hint(
                            "put the heap elsewhere with --heap; `gar push` can still copy snapshots to this disk",
                        ),
                    false => error,
                }
            })?;
            root.make_dir(TREE, 0o755)?;
            let tree = root.dir(TREE)?;
            let exact_modes = tree.stat_self()?.permissions & 0o777 == 0o755;
            if !exact_modes {
                root.set_permissions(TREE, 0o755)?;
            }
            Ok((root, tree, exact_modes, lock))
        };
        let (root, tree, exact_modes, _lock) = furnish().inspect_err(|_| drop(tmp.remove_all(&name)))?;
        Ok(Self { tmp, name, root, tree, exact_modes, _lock })
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // What stays is swept later.
        let _ = self.tmp.remove_all(&self.name);
    }
}

impl Heap {
    /// Removes the staging directories whose owners are gone.
    pub(super) fn sweep_staging(&self, guard: &Guard) -> Result<()> {
        let tmp = self.make_store(TMP)?;
        let mut dirs = tmp.list()?;
        dirs.retain(|_, kind| kind == Kind::Dir);
        for (name, _) in dirs.iter() {
            let dead = {
                let _settled = self.publish_lock(guard)?;
                match tmp.dir(name).and_then(|dir| dir.file(b"lock")).if_exists()? {
                    Some(file) => Lock::try_take(file, Sharing::Shared)?.is_some(),
                    None => true,
                }
            };
            if dead {
                tmp.remove_all(name)?;
            }
        }
        Ok(())
    }
}
