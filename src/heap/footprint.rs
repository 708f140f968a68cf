//! Measures how much disk some files take, and how much deleting them would give back.
//!
//! Deleting frees an inode only if all its names go, and a block only if no clone has it.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::join_path;
use crate::sys::{Cursor, Dir, FileId, Kind, Stat};

/// A smaller file is copied and never cloned: its clone would save little and cost a read from disk.
pub(super) const WORTH_CLONING: u64 = 32 << 10;

/// The sums for the files that were counted so far. Any number of threads may count.
#[derive(Default)]
pub(super) struct Footprint(Mutex<Sums>);

#[derive(Default)]
struct Sums {
    total: u64,
    freed: u64,
    /// For each inode with several names, how many of them have not been counted.
    names_left: HashMap<FileId, u64>,
}

impl Sums {
    /// Counts one name of an inode, and returns the number of its names that are left.
    fn count_name(&mut self, stat: &Stat) -> u64 {
        if stat.kind == Kind::Dir || stat.links <= 1 {
            self.total += stat.allocated;
            return 0;
        }
        let left_before = match self.names_left.get(&stat.file_id()) {
            Some(&left) => left,
            None => {
                self.total += stat.allocated;
                stat.links
            }
        };
        // An inode can gain names while it is counted. Wrapping keeps it from being freed twice.
        let left = left_before.wrapping_sub(1);
        self.names_left.insert(stat.file_id(), left);
        left
    }
}

impl Footprint {
    /// The bytes of all that was counted, as `du` sums them.
    pub(super) fn total(&self) -> u64 {
        lock(&self.0).total
    }

    /// The bytes that would be free without all that was counted.
    pub(super) fn freed(&self) -> u64 {
        lock(&self.0).freed
    }

    /// Counts `name` in `dir`, without what is below it. It returns its kind, if it is there.
    pub(super) fn count(&self, dir: &Dir, name: &[u8]) -> Result<Option<Kind>> {
        let Some(stat) = dir.stat_if_exists(name)? else {
            return Ok(None);
        };
        let names_left = lock(&self.0).count_name(&stat);
        if names_left == 0 {
            let bytes = unshared_bytes(dir, name, &stat);
            lock(&self.0).freed += bytes;
        }
        Ok(Some(stat.kind))
    }

    /// Counts `paths` below `root`, with all that is below them. What is missing, or may not be
    /// read, counts nothing.
    pub(super) fn count_all(&self, root: &Dir, paths: &[Vec<u8>], cx: &Context) -> Result<()> {
        let mut level = Vec::new();
        let mut cursor = Cursor::new(root);
        for path in paths {
            let Ok((dir, name)) = cursor.parent(path) else {
                continue;
            };
            if let Ok(Some(Kind::Dir)) = self.count(dir, name) {
                level.push(path.clone());
            }
        }

        // The directories of one level are read side by side.
        while !level.is_empty() {
            let next_level = Mutex::new(Vec::new());
            let count_dir = |(): &mut (), number: usize| {
                let subdirs = self.count_children(root, &level[number], cx)?;
                lock(&next_level).extend(subdirs);
                Ok(())
            };
            for_each(cx, level.len(), || (), count_dir)?;
            level = into_inner(next_level);
        }
        Ok(())
    }

    /// Counts the names in the directory at `path`, and returns the paths of its subdirectories.
    fn count_children(&self, root: &Dir, path: &[u8], cx: &Context) -> Result<Vec<Vec<u8>>> {
        let dir = match root.open_dir(path).if_exists() {
            Ok(Some(dir)) => dir,
            Ok(None) => return Ok(Vec::new()),
            Err(error) if error.is_access_denied() => return Ok(Vec::new()),
            Err(error) => return Err(error),
        };
        // Another gar empties what it has removed without a lock, so an open directory can vanish.
        let listing = dir.list_once().if_exists()?.unwrap_or_default();
        let mut subdirs = Vec::new();
        for (name, _) in listing.iter() {
            if self.count(&dir, name)? == Some(Kind::Dir) {
                subdirs.push(join_path(path, name));
            }
        }
        cx.advance(listing.len() as u64, 0);
        Ok(subdirs)
    }
}

/// The bytes of a file's blocks that no clone has.
fn unshared_bytes(dir: &Dir, name: &[u8], stat: &Stat) -> u64 {
    let may_be_clone = stat.kind == Kind::File && stat.size >= WORTH_CLONING;
    if may_be_clone && let Ok(file) = dir.open_file(name) {
        return file.own_bytes(stat);
    }
    stat.allocated
}
