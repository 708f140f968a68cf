//! Keeps what is taken out of the heap as damaged, in `quarantine/`. Only the user deletes it.
//!
//! "Damage" may be somebody's edit of a file in a tree, and the only copy of that work.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::layout::Layout;
use crate::base::error::Result;
use crate::base::text::{join_path, split_path};
use crate::sys::{Cursor, Dir, FEW_TO_SYNC, FileId, Kind, Rename, SyncAll, Syncer};

const QUARANTINE: &[u8] = b"quarantine";

/// One command's directory in `quarantine/`, which is made when it is first needed.
pub(crate) struct Quarantine {
    layout: Arc<Layout>,
    dir: Option<Dir>,
    /// A damaged inode is kept once, however many snapshots have it.
    kept: HashSet<FileId>,
    /// The paths below `dir` that were filled since the last sync.
    unsynced: Vec<Vec<u8>>,
}

impl Quarantine {
    pub(crate) fn new(layout: Arc<Layout>) -> Self {
        Self {
            layout,
            dir: None,
            kept: HashSet::new(),
            unsynced: Vec::new(),
        }
    }

    /// The directory, if anything was kept.
    pub(crate) fn path(&self) -> Option<PathBuf> {
        self.dir.as_ref().map(|dir| dir.path().to_owned())
    }

    /// Keeps `name` from the heap's subdirectory `subdir`.
    pub(crate) fn keep_from(&mut self, subdir: &[u8], name: &[u8]) -> Result<()> {
        let from = self.layout.ensure_subdir(subdir)?;
        self.keep(&from, name, &join_path(subdir, name))
    }

    /// Keeps `name` in `from`, if it exists, under `path` in the quarantine.
    ///
    /// A regular file is linked where that is possible, so its old name is never missing and is
    /// left for the caller to replace. Anything else is moved.
    pub(crate) fn keep(&mut self, from: &Dir, name: &[u8], path: &[u8]) -> Result<()> {
        let Some(stat) = from.stat_if_exists(name)? else {
            return Ok(());
        };
        let is_first_name = self.kept.insert(stat.file_id());
        if !is_first_name {
            return Ok(());
        }
        let (parent_path, new_name) = split_path(path);
        let parent = self.ensure_parent(parent_path)?;
        let is_linked = stat.kind == Kind::File && from.hard_link(name, &parent, new_name).is_ok();
        if !is_linked {
            match from.rename(name, &parent, new_name, Rename::NoReplace) {
                Ok(()) => {}
                Err(error) if error.is_unreachable() => {}
                // Overlayfs cannot move a directory out of an image's layer.
                Err(error) if error.crosses_file_systems() && stat.kind == Kind::Dir => {
                    parent.create_dir(new_name, self.layout.modes.for_dir())?;
                    drop(parent);
                    self.keep_children(&from.open_dir(name)?, path)?;
                }
                Err(error) => return Err(error),
            }
        }
        self.unsynced.push(path.to_vec());
        Ok(())
    }

    /// Makes what was kept durable. Call it before the last other name of a kept file goes.
    pub(crate) fn sync(&mut self, syncer: &Syncer) -> Result<()> {
        let paths = std::mem::take(&mut self.unsynced);
        let Some(dir) = &self.dir else {
            return Ok(());
        };
        if paths.is_empty() {
            return Ok(());
        }
        if paths.len() > FEW_TO_SYNC && syncer.try_sync_all()? == SyncAll::Done {
            return Ok(());
        }
        syncer.sync_with(|| {
            for path in &paths {
                sync_path(dir, path)?;
            }
            self.layout.ensure_subdir(QUARANTINE)?.sync()
        })
    }

    fn keep_children(&mut self, dir: &Dir, path: &[u8]) -> Result<()> {
        for (child, _) in dir.list()?.iter() {
            self.keep(dir, child, &join_path(path, child))?;
        }
        Ok(())
    }

    /// Opens the directory at `path` in this command's quarantine, making what is missing.
    fn ensure_parent(&mut self, path: &[u8]) -> Result<Dir> {
        let top = match self.dir.take() {
            Some(dir) => dir,
            None => create_unique_dir(&self.layout)?,
        };
        let top = self.dir.insert(top);
        let dirs_made = AtomicUsize::new(0);
        let mut cursor = Cursor::creating(top, self.layout.modes.for_dir(), &dirs_made);
        cursor.dir(path)?.reopen()
    }
}

/// A name for one command's directory in `quarantine/`. It starts with the time.
pub(crate) fn unique_dir_name() -> String {
    let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
    let random = fastrand::u32(..) ^ std::process::id();
    format!("{now}-{random:08x}")
}

fn create_unique_dir(layout: &Layout) -> Result<Dir> {
    let name = unique_dir_name();
    let parent = layout.ensure_subdir(QUARANTINE)?;
    parent.create_dir(name.as_bytes(), layout.modes.for_dir())?;
    parent.open_dir(name.as_bytes())
}

/// Syncs what is at `path` below `root`, and each directory on the way to it.
fn sync_path(root: &Dir, path: &[u8]) -> Result<()> {
    let (mut parent, name) = split_path(path);
    let dir = root.open_dir(parent)?;
    if dir
        .stat_if_exists(name)?
        .is_some_and(|stat| stat.kind == Kind::File)
    {
        dir.sync_name(name)?;
    }
    while !parent.is_empty() {
        root.open_dir(parent)?.sync()?;
        parent = split_path(parent).0;
    }
    root.sync()
}
