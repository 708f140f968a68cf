//! Hands out a snapshot's tree, once one `stat` of each directory shows that nobody has changed it.
//!
//! Each directory of a tree carries the snapshot's stamp. Whatever adds, removes or replaces a name,
//! as `rm` and `sed -i` do, gives the directory another mtime. An edit in place does not; `verify` finds that.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::xxh3_64;

use super::layout::{CACHE, TREES};
use super::stamp::Stamp;
use super::tree_check::check_tree;
use super::{AddOptions, Added, Heap};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::{fill, for_each};
use crate::base::text::{join_path, quote_path};
use crate::garidx::{Entry, Index};
use crate::object::Id;
use crate::sys::{Cursor, Dir, Kind, Stat, coarse_now, ignore_unsupported};

/// In `cache/`: for each snapshot the paths of its directories, which saves reading its whole index.
pub(super) const DIR_LISTS: &[u8] = b"dirs";

impl Heap {
    /// The directory where a snapshot can be read in place. It must not be changed.
    ///
    /// A tree that is missing is laid out. One in which a name was added, removed or replaced is
    /// mended first, and a warning says so. Where its content is lost or the heap may only be read, the
    /// warning says that it is not the snapshot.
    pub fn tree(&self, id: Id) -> Result<PathBuf> {
        let path = self.root.path_of(TREES).join(id.to_string());
        if self.tree_stat(id)?.is_none() {
            self.add_index(&self.index(id)?, &AddOptions::default())?;
        } else if let Some(index) = self.index_if_tree_changed(id)? {
            let outcome = match self.add_index(&index, &AddOptions::default()) {
                Ok(Added {
                    quarantine: Some(dir),
                    ..
                }) => {
                    format!(
                        "is now the snapshot again; what was there is in {}",
                        quote_path(&dir)
                    )
                }
                Ok(_) => "is now the snapshot again".into(),
                // What is left of it may still be of use.
                Err(error) if rules_out_mending(&error) => {
                    format!(
                        "cannot be mended, so it is not the snapshot; `gar verify` shows the damage ({error})"
                    )
                }
                Err(error) => return Err(error),
            };
            self.cx
                .warn(format!("{} was changed, and {outcome}", quote_path(&path)));
        }
        Ok(path)
    }

    /// The snapshot's index, if its tree differs from that.
    fn index_if_tree_changed(&self, id: Id) -> Result<Option<Index>> {
        let _guard = self.read_guard()?;
        // The original Gar wrote neither stamps nor indexes, so there is nothing to compare with.
        if self.root.find(b"format")?.is_none() {
            return Ok(None);
        }
        let Some(tree) = self.open_tree(id)? else {
            return self.load(id).map(Some);
        };
        if let Some(list) = self.cached_dir_list(id)
            && self.are_all_stamped(&tree, id, &list)?
        {
            return Ok(None);
        }
        let index = match self.load(id) {
            Ok(index) if index.id() == id => index,
            // The original Gar filed it under another id than git's.
            Ok(_) => return Ok(None),
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            // The tree is all that is left of the snapshot, so the user may want to see it.
            Err(error) => {
                self.cx.warn(error.to_string());
                return Ok(None);
            }
        };
        let list = dir_list(&index);
        self.cache_dir_list(id, &list);
        if self.are_all_stamped(&tree, id, &list)? || self.check_and_stamp(&tree, &index)? {
            Ok(None)
        } else {
            Ok(Some(index))
        }
    }

    /// `list` is as [`dir_list`] gives it.
    fn are_all_stamped(&self, tree: &Dir, id: Id, list: &[u8]) -> Result<bool> {
        let paths: Vec<&[u8]> = list.split(|&byte| byte == 0).collect();
        let all_stamped = AtomicBool::new(true);
        let look = |cursor: &mut Cursor<'_>, at: usize| {
            let stat = stat_dir(cursor, paths[at]).ok();
            if stat.is_none_or(|stat| stat.kind != Kind::Dir || self.stamps.on(id, &stat).is_none())
            {
                all_stamped.store(false, Relaxed);
            }
            Ok(())
        };
        for_each(&self.cx, paths.len(), || Cursor::new(tree), look)?;
        Ok(all_stamped.into_inner())
    }

    /// Whether the tree has every name, and no file in it was replaced. If so, its directories get their stamps.
    fn check_and_stamp(&self, tree: &Dir, index: &Index) -> Result<bool> {
        let dirs: Vec<_> = directories(index).collect();
        let mut before = vec![None; dirs.len()];
        fill(
            &self.cx,
            &mut before,
            || Cursor::new(tree),
            |cursor, at, before| {
                *before = stat_dir(cursor, &dirs[at].path())
                    .ok()
                    .map(|stat| stat.modified);
                Ok(())
            },
        )?;
        // Where stamps do not last, as in an image's layer, a file that is still its blob need not be read either.
        let is_in_place = |entry: Entry<'_>, stat: &Stat| {
            Ok(self.stamps.on(entry.id(), stat).is_some() || self.is_blob_of(entry, stat)?)
        };
        if !check_tree(self, tree, index, None, is_in_place)?
            .faults
            .is_empty()
        {
            return Ok(false);
        }
        let mut cursor = Cursor::new(tree);
        for (entry, before) in dirs.into_iter().zip(before) {
            let dir = cursor.dir_of(entry)?;
            let changed_during_check = Some(dir.stat_self()?.modified) != before;
            if changed_during_check {
                continue;
            }
            // A heap that is read-only takes no stamps, and is checked again next time.
            if self.stamp_dir(dir, index.id(), Stamp::Durable).is_err() {
                break;
            }
        }
        Ok(true)
    }

    /// Stamps the directories below the top of a tree that is complete. The top gets its stamp once it is in place.
    pub(super) fn stamp_subdirs(&self, tree: &Dir, index: &Index, stamp: Stamp) -> Result<()> {
        let dirs: Vec<_> = directories(index).skip(1).collect();
        let time = self.stamps.time(index.id(), stamp, coarse_now());
        for_each(
            &self.cx,
            dirs.len(),
            || Cursor::new(tree),
            |cursor, at| {
                let parent = cursor.dir_of(dirs[at].parent().unwrap_or(dirs[at]))?;
                ignore_unsupported(parent.set_modified(dirs[at].name(), time))
            },
        )
    }

    pub(super) fn stamp_dir(&self, dir: &Dir, id: Id, stamp: Stamp) -> Result<()> {
        dir.set_modified(b".", self.stamps.time(id, stamp, dir.stat_self()?.modified))
    }

    fn cached_dir_list(&self, id: Id) -> Option<Vec<u8>> {
        let bytes = self
            .root
            .dir(&join_path(CACHE, DIR_LISTS))
            .ok()?
            .read_file(&id.hex())
            .ok()?;
        let (checksum, list) = bytes.split_first_chunk()?;
        (u64::from_le_bytes(*checksum) == xxh3_64(list)).then(|| list.to_vec())
    }

    fn cache_dir_list(&self, id: Id, list: &[u8]) {
        let bytes = [&xxh3_64(list).to_le_bytes(), list].concat();
        self.write_snapshot_cache(DIR_LISTS, id, &bytes);
    }
}

fn directories(index: &Index) -> impl Iterator<Item = Entry<'_>> {
    index.entries().filter(|entry| entry.mode().is_dir())
}

/// The paths of the directories, with a NUL byte between them. The first is empty, for the top.
fn dir_list(index: &Index) -> Vec<u8> {
    directories(index)
        .map(Entry::path)
        .collect::<Vec<_>>()
        .join(&0)
}

fn stat_dir(cursor: &mut Cursor<'_>, path: &[u8]) -> Result<Stat> {
    let (parent, name) = cursor.parent(path)?;
    if name.is_empty() {
        parent.stat_self()
    } else {
        parent.stat(name)
    }
}

/// Whether `error` says that content is lost or that the heap may only be read, and not that this attempt failed.
fn rules_out_mending(error: &Error) -> bool {
    let is_lost =
        matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::NotFound) || error.is_missing();
    let is_read_only = error.kind() == ErrorKind::Refused || error.is_write_refused();
    is_lost || is_read_only
}
