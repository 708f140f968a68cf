//! What deleting some files would give back. An inode counts only if all its names go,
//! and a block only if no clone has it.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::join_path;
use crate::sys::{Cursor, Dir, FileId, Kind};

/// A smaller file is copied: its clone would save little and cost a read from disk.
pub(super) const WORTH_CLONING: u64 = 32 << 10;

#[derive(Default)]
pub(super) struct Footprint {
    /// The bytes of all that was counted, as `du` sums them.
    pub(super) total: u64,
    /// The bytes that would be free without it.
    pub(super) freed: u64,
    /// For each inode with several names, how many have not been counted.
    names_left: HashMap<FileId, u64>,
}

impl Footprint {
    /// Counts `name` in `dir`, if it is there, and tells whether it is a directory.
    pub(super) fn count(this: &Mutex<&mut Self>, dir: &Dir, name: &[u8]) -> Result<bool> {
        let Some(stat) = dir.find(name)? else {
            return Ok(false);
        };
        let (mut footprint, mut left) = (lock(this), 0);
        if stat.kind != Kind::Dir && stat.links > 1 {
            let known = footprint.names_left.get(&stat.file_id()).copied();
            left = known.unwrap_or(stat.links).wrapping_sub(1);
            footprint.names_left.insert(stat.file_id(), left);
            footprint.total += if known.is_none() { stat.allocated } else { 0 };
        } else {
            footprint.total += stat.allocated;
        }
        drop(footprint);
        if left == 0 {
            let file = (stat.kind == Kind::File && stat.size >= WORTH_CLONING)
                .then(|| dir.file(name).ok())
                .flatten();
            let bytes = file.map_or(stat.allocated, |file| file.own_bytes(&stat));
            lock(this).freed += bytes;
        }
        Ok(stat.kind == Kind::Dir)
    }

    /// Counts `paths` in `root`, with all below them. What is missing or closed counts nothing.
    pub(super) fn count_all(
        &mut self,
        root: &Dir,
        mut paths: Vec<Vec<u8>>,
        cx: &Context,
    ) -> Result<()> {
        let this = Mutex::new(self);
        let mut cursor = Cursor::new(root);
        paths.retain(|path| {
            cursor
                .parent(path)
                .and_then(|(dir, name)| Self::count(&this, dir, name))
                .unwrap_or(false)
        });
        while !paths.is_empty() {
            let below = Mutex::new(Vec::new());
            for_each(
                cx,
                paths.len(),
                || (),
                |(), at| {
                    let dir = match root.dir(&paths[at]).if_exists() {
                        Ok(Some(dir)) => dir,
                        Err(error) if !error.is_access_denied() => return Err(error),
                        _ => return Ok(()),
                    };
                    // Another gar empties what it has removed without a lock, so a directory can go once it is open.
                    let listing = dir.read().if_exists()?.unwrap_or_default();
                    for (name, _) in listing.iter() {
                        if Self::count(&this, &dir, name)? {
                            lock(&below).push(join_path(&paths[at], name));
                        }
                    }
                    cx.advance(listing.len() as u64, 0);
                    Ok(())
                },
            )?;
            paths = into_inner(below);
        }
        Ok(())
    }
}
