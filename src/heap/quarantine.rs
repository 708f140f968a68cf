//! Keeps what is taken out of the stores as damaged. Only the user deletes it.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;

use super::Heap;
use crate::base::error::{IfExists, Result};
use crate::base::text::join_path;
use crate::sys::{Cursor, Dir, Kind, Rename};

/// One run's directory in `quarantine/`, made when it is first needed.
#[derive(Default)]
pub(super) struct Quarantine {
    dir: Option<Dir>,
    /// A damaged inode is kept once, however many snapshots have it.
    kept: HashSet<(u64, u64)>,
}

impl Quarantine {
    /// Keeps `name` in `from` under `path`. A file keeps its old name too, for the caller to replace.
    pub(super) fn keep(&mut self, heap: &Heap, from: &Dir, name: &[u8], path: &[u8]) -> Result<()> {
        let Some(stat) = from.find(name)?.filter(|stat| self.kept.insert(stat.identity())) else { return Ok(()) };
        let root = match &mut self.dir {
            Some(dir) => dir,
            empty => {
                let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
                let (name, all) =
                    (format!("{now}-{:08x}", fastrand::u32(..) ^ std::process::id()), heap.make_store(b"quarantine")?);
                all.make_dir(name.as_bytes(), 0o755)?;
                empty.insert(all.dir(name.as_bytes())?)
            }
        };
        let made = AtomicUsize::new(0);
        let mut cursor = Cursor::making(root, 0o755, &made);
        let (to, new) = cursor.parent(path)?;
        if stat.kind != Kind::File || from.link(name, to, new).is_err() {
            from.rename(name, to, new, Rename::Keep).if_exists()?;
        }
        Ok(())
    }

    /// The same for `name` in the heap's directory `store`.
    pub(super) fn keep_from(&mut self, heap: &Heap, store: &[u8], name: &[u8]) -> Result<()> {
        self.keep(heap, &heap.make_store(store)?, name, &join_path(store, name))
    }

    pub(super) fn path(&self) -> Option<PathBuf> {
        self.dir.as_ref().map(|dir| dir.path().to_owned())
    }
}
