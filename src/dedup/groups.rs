//! Finds the files that are probably equal: by size, by their starts, and by a quick hash of all.

use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3Default;

use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::io_pool::{fill, for_each};
use crate::base::mutex::lock;
use crate::garidx::Entry;
use crate::protect::enclosing_heap;
use crate::scan::streams::PIECE;
use crate::scan::{Scan, ScanOptions};
use crate::sys::{Cursor, Dir, Kind, Stat, is_temp_name};

/// The start that tells most large files of one size apart.
const START: u64 = 4096;

/// One name of a file.
#[derive(Clone, Copy)]
pub(super) struct Name {
    scan: u32,
    pos: u32,
    pub(super) stat: Stat,
}

pub(super) struct Files {
    pub(super) scans: Vec<Scan>,
    /// By size, with the names of one inode together.
    pub(super) names: Vec<Name>,
}

/// The names of one file.
pub(super) type Inode<'a> = &'a [Name];

/// One thread's way to the files.
pub(super) struct Finder<'a> {
    files: &'a Files,
    cursor: Option<(u32, Cursor<'a>)>,
}

impl<'a> Finder<'a> {
    pub(super) fn find(&mut self, name: &Name) -> Result<(&Dir, &[u8])> {
        let scan = &self.files.scans[name.scan as usize];
        self.cursor.take_if(|(number, _)| *number != name.scan);
        let (_, cursor) = self
            .cursor
            .get_or_insert_with(|| (name.scan, Cursor::new(&scan.root)));
        scan.locate(cursor, self.files.entry(name))
    }
}

/// A file that cannot be read or has gone is passed over.
pub(super) fn pass_over(error: Error, cx: &Context) -> Result<()> {
    if error.kind() != ErrorKind::Io
        || !(error.is_unreachable()
            || error.is_forbidden()
            || error.met_symlink()
            || error.crosses_file_systems()
            || error.is_busy()
            || error.is_running_program())
    {
        return Err(error);
    }
    cx.warn(format!("left alone: {error}"));
    Ok(())
}

impl Files {
    pub(super) fn list(paths: &[impl AsRef<Path>], cx: &Context) -> Result<Self> {
        let mut tops = paths
            .iter()
            .map(|path| {
                Ok((
                    path.as_ref().canonicalize().doing("open", path)?,
                    path.as_ref(),
                ))
            })
            .collect::<Result<Vec<_>>>()?;
        tops.sort();
        tops.dedup_by(|inner, outer| inner.0.starts_with(&outer.0));
        let mut files = Self {
            scans: Vec::new(),
            names: Vec::new(),
        };
        // A remote must stay a copy of its own, and git appends to its logs in place.
        let options = ScanOptions {
            any_heap: true,
            ..ScanOptions::default().no_ignore(true).exclude(".git")
        };
        for (canonical, path) in tops {
            if enclosing_heap(&canonical).is_some() {
                return Err(
                    Error::refused("this is in a heap, whose files are linked already")
                        .in_file(path)
                        .with_hint("`gar repair` links a copied heap up again"),
                );
            }
            let (mut scan, number) = (
                Scan::list(path, &options, None, cx)?,
                files.scans.len() as u32,
            );
            scan.unreadable
                .drain(..)
                .try_for_each(|error| pass_over(error, cx))?;
            let entries = scan.index.entries().filter(|entry| entry.mode().is_file());
            files.names.extend(entries.map(|entry| Name {
                scan: number,
                pos: entry.pos as u32,
                stat: Stat::default(),
            }));
            files.scans.push(scan);
        }
        let mut names = std::mem::take(&mut files.names);
        cx.begin("inspecting", 0, 0);
        fill(
            cx,
            &mut names,
            || files.finder(),
            |finder, _, name| {
                finder
                    .find(name)
                    .and_then(|(dir, own)| dir.stat(own))
                    .map(|stat| name.stat = stat)
                    .or_else(|error| pass_over(error, cx))
            },
        )?;
        names.retain(|name| name.stat.kind == Kind::File);
        names.sort_unstable_by_key(|name| {
            (
                name.stat.size,
                name.stat.file_id(),
                is_temp_name(files.entry(name).name()),
                name.scan,
                name.pos,
            )
        });
        Ok(Self { names, ..files })
    }

    pub(super) fn finder(&self) -> Finder<'_> {
        Finder {
            files: self,
            cursor: None,
        }
    }

    pub(super) fn entry(&self, name: &Name) -> Entry<'_> {
        self.scans[name.scan as usize].index.at(name.pos as usize)
    }

    pub(super) fn path(&self, name: &Name) -> PathBuf {
        self.scans[name.scan as usize].path_of(self.entry(name))
    }

    /// Groups of two or more files with one size and one hash, in the order of their paths.
    pub(super) fn alike(&self, cx: &Context) -> Result<Vec<Vec<Inode<'_>>>> {
        let inodes = self
            .names
            .chunk_by(|a, b| a.stat.file_id() == b.stat.file_id())
            .filter(|names| names[0].stat.size > 0);
        let mut left: Vec<(Inode<'_>, u128)> = inodes.map(|names| (names, 0)).collect();
        let key = |(names, hash): &(Inode<'_>, u128)| (names[0].stat.size, *hash);
        for (step, least, most) in [("sampling", PIECE as u64, START), ("hashing", 0, u64::MAX)] {
            left = left
                .chunk_by(|a, b| key(a) == key(b))
                .filter(|group| group.len() > 1)
                .flatten()
                .copied()
                .collect();
            left.sort_unstable_by_key(|(names, _)| (names[0].scan, names[0].pos));
            let length = |names: Inode<'_>| {
                Some(names[0].stat.size)
                    .filter(|&size| size > least)
                    .map(|size| size.min(most))
            };
            cx.begin(
                step,
                0,
                left.iter().filter_map(|(names, _)| length(names)).sum(),
            );
            let hashes: Vec<_> = left
                .iter()
                .map(|_| std::sync::Mutex::new(Some(0)))
                .collect();
            for_each(
                cx,
                left.len(),
                || (self.finder(), vec![0; PIECE]),
                |(finder, buffer), at| {
                    let Some(length) = length(left[at].0) else {
                        return Ok(());
                    };
                    let hashed = finder
                        .find(&left[at].0[0])
                        .and_then(|(dir, name)| quick_hash(dir, name, length, buffer, cx));
                    *lock(&hashes[at]) = hashed.as_ref().ok().copied();
                    hashed.map(drop).or_else(|error| pass_over(error, cx))
                },
            )?;
            left = left
                .into_iter()
                .zip(hashes)
                .filter_map(|((names, _), hash)| Some((names, (*lock(&hash))?)))
                .collect();
            left.sort_by_key(key);
        }
        let groups = left
            .chunk_by(|a, b| key(a) == key(b))
            .filter(|group| group.len() > 1);
        let mut groups: Vec<Vec<_>> = groups
            .map(|group| group.iter().map(|(names, _)| *names).collect())
            .collect();
        groups.sort_unstable_by_key(|group| (group[0][0].scan, group[0][0].pos));
        Ok(groups)
    }
}

/// No strong hash is needed, since bytes are compared before a link.
fn quick_hash(
    dir: &Dir,
    name: &[u8],
    length: u64,
    buffer: &mut [u8],
    cx: &Context,
) -> Result<u128> {
    let (file, mut hasher) = (dir.file(name)?, Xxh3Default::new());
    for offset in (0..length).step_by(PIECE) {
        cx.check()?;
        let wanted = (length - offset).min(PIECE as u64) as usize;
        let count = file.read_at(&mut buffer[..wanted], offset, wanted)?;
        hasher.update(&buffer[..count]);
        cx.advance(0, count as u64);
    }
    Ok(hasher.digest128())
}
