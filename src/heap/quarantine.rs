//! Keeps what is taken out of the stores as damaged. Only the user deletes it.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;

use super::Heap;
use crate::base::error::{IfExists, Result};
use crate::base::text::{join_path, split_path};
use crate::sys::{Cursor, Dir, FEW_TO_SYNC, FileId, Kind, Rename, SyncAll, Syncer};

const QUARANTINE: &[u8] = b"quarantine";

/// One run's directory in `quarantine/`, made when it is first needed.
#[derive(Default)]
pub(super) struct Quarantine {
    dir: Option<Dir>,
    /// A damaged inode is kept once, however many snapshots have it.
    kept: HashSet<FileId>,
    /// The paths below `dir` that were filled since the last sync.
    unsynced: Vec<Vec<u8>>,
}

impl Quarantine {
    /// Keeps `name` in `from` under `path`. A file keeps its old name too, for the caller to replace.
    pub(super) fn keep(&mut self, heap: &Heap, from: &Dir, name: &[u8], path: &[u8]) -> Result<()> {
        let Some(stat) = from
            .find(name)?
            .filter(|stat| self.kept.insert(stat.file_id()))
        else {
            return Ok(());
        };
        let root = match &mut self.dir {
            Some(dir) => dir,
            empty => {
                let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
                let (name, all) = (
                    format!("{now}-{:08x}", fastrand::u32(..) ^ std::process::id()),
                    heap.make_store(QUARANTINE)?,
                );
                all.make_dir(name.as_bytes(), 0o755)?;
                empty.insert(all.dir(name.as_bytes())?)
            }
        };
        let made = AtomicUsize::new(0);
        let mut cursor = Cursor::making(root, 0o755, &made);
        let (to, new) = cursor.parent(path)?;
        if stat.kind != Kind::File || from.link(name, to, new).is_err() {
            match from.rename(name, to, new, Rename::Keep).if_exists() {
                // Overlayfs cannot move a directory out of an image's layer.
                Err(error) if error.crosses_file_systems() && stat.kind == Kind::Dir => {
                    to.make_dir(new, 0o755)?;
                    drop(cursor);
                    let dir = from.dir(name)?;
                    for (child, _) in dir.list()?.iter() {
                        self.keep(heap, &dir, child, &join_path(path, child))?;
                    }
                }
                moved => drop(moved?),
            }
        }
        self.unsynced.push(path.to_vec());
        Ok(())
    }

    /// Makes what was kept durable. Call it before the last other name of a kept file goes.
    pub(super) fn sync(&mut self, heap: &Heap, syncer: &Syncer) -> Result<()> {
        let paths = std::mem::take(&mut self.unsynced);
        let Some(root) = &self.dir else { return Ok(()) };
        if paths.is_empty() {
            return Ok(());
        }
        if paths.len() > FEW_TO_SYNC && syncer.try_sync_all()? == SyncAll::Done {
            return Ok(());
        }
        syncer.sync_with(|| {
            for path in &paths {
                sync_path(root, path)?;
            }
            heap.make_store(QUARANTINE)?.sync()
        })
    }

    /// Keeps `name` from the heap's directory `store`.
    pub(super) fn keep_from(&mut self, heap: &Heap, store: &[u8], name: &[u8]) -> Result<()> {
        self.keep(
            heap,
            &heap.make_store(store)?,
            name,
            &join_path(store, name),
        )
    }

    pub(super) fn path(&self) -> Option<PathBuf> {
        self.dir.as_ref().map(|dir| dir.path().to_owned())
    }
}

/// Syncs what is at `path` below `root`, and each directory on the way.
fn sync_path(root: &Dir, path: &[u8]) -> Result<()> {
    let (mut parent, name) = split_path(path);
    let dir = root.dir(parent)?;
    if dir.find(name)?.is_some_and(|stat| stat.kind == Kind::File) {
        dir.sync_name(name)?;
    }
    while !parent.is_empty() {
        root.dir(parent)?.sync()?;
        parent = split_path(parent).0;
    }
    root.sync()
}
