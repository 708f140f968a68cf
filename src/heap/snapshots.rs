//! Lists snapshots, and gives each one's index and tree. Either is rebuilt from the other.

use std::time::{Duration, SystemTime};

use super::Heap;
use super::blob::Key;
use super::layout::{CACHE, INDEXES, TREES};
use super::tree_stamps::DIR_LISTS;
use crate::base::error::{Doing, Error, ErrorKind, IfExists, Result};
use crate::base::mutex::lock;
use crate::base::text::{decimal, split_once};
use crate::garidx::{Index, Totals};
use crate::object::{Id, Mode, ObjectKind, push_tree_entry};
use crate::scan::{Scan, ScanOptions, StatCache};
use crate::sys::{Cursor, Dir, Kind, Stat, ignore_unsupported};

const TOTALS: &[u8] = b"totals";
/// The directories in `cache/` that have a file for each snapshot.
pub(super) const SNAPSHOT_CACHES: [&[u8]; 2] = [TOTALS, DIR_LISTS];

/// A snapshot in a heap.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its id.
    pub id: Id,
    /// When it came into this heap.
    pub time: SystemTime,
    /// How much it holds, unless its listing is lost.
    pub totals: Option<Totals>,
}

pub(crate) fn index_name(id: Id) -> Vec<u8> {
    [&id.hex()[..], b".garidx"].concat()
}

/// The paths below the heap of what is cached about a snapshot.
pub(super) fn cache_paths(id: Id) -> [Vec<u8>; 2] {
    SNAPSHOT_CACHES.map(|dir| [CACHE, dir, &id.hex()].join(&b'/'))
}

/// Where a snapshot's listing came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Index,
    Tree,
}

impl Heap {
    /// Every snapshot, the oldest first.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        let _guard = self.read_guard()?;
        let mut all = Vec::new();
        for id in self.ids()? {
            self.cx.check()?;
            let stat = self
                .index_stat(id)?
                .or(self.tree_stat(id)?)
                .unwrap_or_default();
            let time = SystemTime::UNIX_EPOCH
                + Duration::from_secs(stat.modified.seconds.try_into().unwrap_or(0));
            // The nanoseconds of the mtime are a stamp, so within one second the ctime decides.
            all.push((
                (time, stat.changed),
                Snapshot {
                    id,
                    time,
                    totals: self.totals(id),
                },
            ));
        }
        all.sort_by_key(|(order, _)| *order);
        Ok(all.into_iter().map(|(_, snapshot)| snapshot).collect())
    }

    /// Whether the heap has this snapshot.
    pub fn contains(&self, id: Id) -> Result<bool> {
        Ok(self.index_stat(id)?.is_some() || self.tree_stat(id)?.is_some())
    }

    /// The listing of a snapshot.
    ///
    /// For a snapshot that the original Gar filed under an id that is not git's,
    /// the listing has git's id.
    pub fn index(&self, id: Id) -> Result<Index> {
        let _guard = self.read_guard()?;
        Ok(self.listing(id)?.0)
    }

    pub(crate) fn ids(&self) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        for (store, suffix) in [(INDEXES, &b".garidx"[..]), (TREES, b"")] {
            if let Some(dir) = self.store(store)? {
                ids.extend(
                    dir.read()?
                        .iter()
                        .filter_map(|(name, _)| Id::from_file_name(name.strip_suffix(suffix)?)),
                );
            }
        }
        ids.sort();
        ids.dedup();
        Ok(ids)
    }

    pub(super) fn index_stat(&self, id: Id) -> Result<Option<Stat>> {
        self.store(INDEXES)?
            .map_or(Ok(None), |dir| dir.find(&index_name(id)))
    }

    pub(super) fn tree_stat(&self, id: Id) -> Result<Option<Stat>> {
        self.store(TREES)?
            .map_or(Ok(None), |dir| dir.find(&id.hex()))
    }

    /// The snapshot's tree, if there is a directory in its place.
    pub(super) fn open_tree(&self, id: Id) -> Result<Option<Dir>> {
        match (self.store(TREES)?, self.tree_stat(id)?) {
            (Some(trees), Some(stat)) if stat.kind == Kind::Dir => trees.dir(&id.hex()).map(Some),
            _ => Ok(None),
        }
    }

    /// The index file, parsed and checked against its name.
    pub(super) fn stored_index(&self, id: Id) -> Result<Option<Index>> {
        let (Some(dir), name) = (self.store(INDEXES)?, index_name(id)) else {
            return Ok(None);
        };
        let Some(text) = dir.read_file(&name).if_exists()? else {
            return Ok(None);
        };
        let parsed = Index::parse(&text).and_then(|index| match index.id() {
            found if found == id => Ok(Some(index)),
            found => Err(Error::corrupt(format!("this is the index of {found}"))),
        });
        parsed.map_err(|error| error.in_file(dir.path_of(&name)))
    }

    /// The listing from the index file, or else from reading all of the tree.
    pub(crate) fn load(&self, id: Id) -> Result<Index> {
        Ok(self.listing(id)?.0)
    }

    pub(super) fn listing(&self, id: Id) -> Result<(Index, Origin)> {
        let fault = match self.stored_index(id) {
            Ok(Some(index)) => return Ok((index, Origin::Index)),
            Ok(None) => None,
            Err(error) if error.is_access_denied() => return Err(error),
            Err(error) => Some(error),
        };
        let hint =
            "`gar repair --from DIR` mends it from a copy of the data, and `gar rm` drops it";
        let Some(tree) = self.open_tree(id)? else {
            return Err(fault.map_or_else(|| self.no_snapshot(id), |error| error.with_hint(hint)));
        };
        let mut scan = Scan::list(
            tree.path(),
            &ScanOptions {
                verbatim: true,
                ..ScanOptions::default()
            },
            None,
            &self.cx,
        )?;
        scan.inspect(&StatCache::default(), &self.cx)?;
        scan.hash_unknown(&self.cx)?;
        let index = scan.index;
        if index.id() != id && original_gar_id(&tree, &index)? != id {
            return Err(Error::corrupt(
                "the snapshot has no sound index, and its tree does not match its id",
            )
            .in_file(tree.path())
            .with_hint(hint));
        }
        let (mut cursor, mut complete) = (Cursor::new(&tree), index.id() == id);
        for link in index
            .entries()
            .filter(|entry| entry.mode() == Mode::Symlink)
        {
            let target = cursor.dir_of(link)?.read_link(link.name())?;
            complete &= self.blobs.find(&Key::of(link).name())?.is_some();
            lock(&self.link_targets).insert(Id::of_blob(&target), target);
        }
        // The original Gar's heaps are not written to by reading them, and a read-only heap cannot be.
        if complete && self.root.find(b"format")?.is_some() {
            let mut text = Vec::new();
            index
                .write_to(&mut text)
                .doing("write the index of", tree.path())?;
            let _ = self
                .make_store(INDEXES)
                .and_then(|dir| self.replace_file(&dir, &index_name(id), &text, true));
        }
        Ok((index, Origin::Tree))
    }

    pub(super) fn totals(&self, id: Id) -> Option<Totals> {
        let cached = || {
            let text = self
                .root
                .dir(&[CACHE, TOTALS].join(&b'/'))
                .ok()?
                .read_file(&id.hex())
                .ok()?;
            let (files, bytes) = split_once(text.strip_suffix(b"\n")?, b' ')?;
            Some(Totals {
                files: decimal(files)?,
                bytes: decimal(bytes)?,
            })
        };
        cached().or_else(|| match self.load(id) {
            Ok(index) => Some(self.cache_totals(id, &index)),
            Err(error) if error.kind() == ErrorKind::Cancelled => None,
            Err(error) => {
                self.cx.warn(error.to_string());
                None
            }
        })
    }

    /// Lets `snapshots` do without the index.
    pub(super) fn cache_totals(&self, id: Id, index: &Index) -> Totals {
        let totals = index.root().totals();
        self.write_snapshot_cache(
            TOTALS,
            id,
            format!("{} {}\n", totals.files, totals.bytes).as_bytes(),
        );
        totals
    }

    /// Writes a snapshot's file in the directory `topic` of `cache/`, if it can.
    pub(super) fn write_snapshot_cache(&self, topic: &[u8], id: Id, content: &[u8]) {
        let write = || {
            let cache = self.root.dir(CACHE)?;
            if cache.make_dir(topic, 0o755)? {
                ignore_unsupported(cache.set_permissions(topic, 0o755))?;
            }
            self.replace_file(&cache.dir(topic)?, &id.hex(), content, false)
        };
        let _: Result<()> = write();
    }
}

/// The id that the original Gar gave a tree: it sorted by plain name, and took any x bit as executable.
fn original_gar_id(tree: &Dir, index: &Index) -> Result<Id> {
    let mut ids: Vec<Id> = index.entries().map(|entry| entry.id()).collect();
    let (mut cursor, mut body) = (Cursor::new(tree), Vec::new());
    for dir in index.entries().rev().filter(|entry| entry.mode().is_dir()) {
        let mut children: Vec<_> = dir.children().collect();
        children.sort_by_key(|child| child.name());
        body.clear();
        for child in children {
            let any_x = child.mode() == Mode::File
                && cursor.dir_of(dir)?.stat(child.name())?.permissions & 0o111 != 0;
            push_tree_entry(
                &mut body,
                if any_x {
                    Mode::Executable
                } else {
                    child.mode()
                },
                child.name(),
                &ids[child.pos].0,
            );
        }
        ids[dir.pos] = Id::of(ObjectKind::Tree, &body);
    }
    Ok(ids[0])
}
