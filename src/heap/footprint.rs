//! What deleting some files would give back. An inode counts only if all its names go.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::base::pool::{for_each, into_inner, lock};
use crate::base::text::join_path;
use crate::sys::{Cursor, Dir, Kind, Stat};

#[derive(Default)]
pub(super) struct Footprint {
    /// The bytes on disk of directories, and of files with one name.
    plain: u64,
    /// For each other inode, its bytes on disk, and how many of its names have not been counted.
    linked: HashMap<(u64, u64), (u64, u64)>,
}

impl Footprint {
    pub(super) fn count(&mut self, stat: &Stat) {
        if stat.kind == Kind::Dir || stat.links <= 1 {
            self.plain += stat.allocated;
        } else {
            let (_, names) = self.linked.entry(stat.identity()).or_insert((stat.allocated, stat.links));
            *names = names.saturating_sub(1);
        }
    }

    /// Counts `paths` in `root`, with all below them. What is missing or closed counts nothing.
    pub(super) fn count_all(&mut self, root: &Dir, mut paths: Vec<Vec<u8>>, cx: &Context) -> Result<()> {
        let this = Mutex::new(self);
        let mut cursor = Cursor::new(root);
        paths.retain(|path| {
            let stat = cursor.parent(path).and_then(|(dir, name)| dir.stat(name));
            stat.inspect(|stat| lock(&this).count(stat)).is_ok_and(|stat| stat.kind == Kind::Dir)
        });
        while !paths.is_empty() {
            let below = Mutex::new(Vec::new());
            for_each(
                cx,
                paths.len(),
                || (),
                |(), at| {
                    let dir = match root.dir(&paths[at]).if_exists() {
                        Err(error) if error.is(&[libc::EACCES]) => return Ok(()),
                        opened => opened?,
                    };
                    let listing = dir.as_ref().map(Dir::read).transpose()?.unwrap_or_default();
                    for (dir, (name, _)) in dir.iter().cycle().zip(listing.iter()) {
                        let Some(stat) = dir.find(name)? else { continue };
                        lock(&this).count(&stat);
                        if stat.kind == Kind::Dir {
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

    /// The bytes that would be free without all that was counted.
    pub(super) fn freed(&self) -> u64 {
        self.plain + self.linked.values().filter(|(_, names)| *names == 0).map(|(bytes, _)| bytes).sum::<u64>()
    }

    /// The bytes of all that was counted, as `du` sums them.
    pub(super) fn total(&self) -> u64 {
        self.plain + self.linked.values().map(|(bytes, _)| bytes).sum::<u64>()
    }
}
