//! The snapshots of a heap: each one's index in `treeidx/` and its tree in `treecas/`.
//!
//! A snapshot exists if either of the two does, since each can be rebuilt from the other. This
//! module reads them, and rebuilds a lost index. New snapshots come in through a transaction.

use super::blobs::BlobStore;
use super::durability::Durability;
use super::key::Key;
use super::layout::{INDEXES, Layout, TREES};
use super::original_gar;
use crate::base::context::Context;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::garidx::Index;
use crate::object::{Id, Mode};
use crate::scan::{Scan, ScanOptions, StatCache};
use crate::sys::{Cursor, Dir, Kind, Stat};

const INDEX_SUFFIX: &[u8] = b".garidx";
pub(crate) const LOST_LISTING_HINT: &str =
    "`gar repair --from DIR` restores it from a copy of the data, and `gar rm` drops it";

/// The name of a snapshot's file in `treeidx/`.
pub(crate) fn index_name(id: Id) -> Vec<u8> {
    [&id.hex()[..], INDEX_SUFFIX].concat()
}

/// The bytes of the file for `index`.
pub(crate) fn index_text(index: &Index) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    index.write_to(&mut text).doing("write", "the index")?;
    Ok(text)
}

/// The error for a snapshot that a heap or a remote does not have. It does not say which.
pub(crate) fn no_snapshot_error(id: Id) -> Error {
    Error::not_found(format!("there is no snapshot {id}"))
        .with_hint("`gar list` shows what there is")
}

/// Where a snapshot's listing came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Index,
    Tree,
}

/// Finds and reads the snapshots of one heap.
#[derive(Clone, Copy)]
pub(crate) struct SnapshotStore<'h> {
    layout: &'h Layout,
    blobs: BlobStore<'h>,
    cx: &'h Context,
}

impl<'h> SnapshotStore<'h> {
    pub(crate) fn new(layout: &'h Layout, blobs: BlobStore<'h>, cx: &'h Context) -> Self {
        Self { layout, blobs, cx }
    }

    /// The id of every snapshot, sorted.
    pub(crate) fn ids(self) -> Result<Vec<Id>> {
        let mut ids = self.ids_in(INDEXES, INDEX_SUFFIX)?;
        ids.extend(self.ids_in(TREES, b"")?);
        ids.sort();
        ids.dedup();
        Ok(ids)
    }

    fn ids_in(self, subdir: &[u8], suffix: &[u8]) -> Result<Vec<Id>> {
        let Some(dir) = self.layout.subdir(subdir)? else {
            return Ok(Vec::new());
        };
        let listing = dir.list_once()?;
        let stems = listing
            .iter()
            .filter_map(|(name, _)| name.strip_suffix(suffix));
        Ok(stems.filter_map(Id::from_file_name).collect())
    }

    pub(crate) fn contains(self, id: Id) -> Result<bool> {
        Ok(self.index_stat(id)?.is_some() || self.tree_stat(id)?.is_some())
    }

    pub(crate) fn index_stat(self, id: Id) -> Result<Option<Stat>> {
        match self.layout.subdir(INDEXES)? {
            Some(indexes) => indexes.stat_if_exists(&index_name(id)),
            None => Ok(None),
        }
    }

    pub(crate) fn tree_stat(self, id: Id) -> Result<Option<Stat>> {
        match self.layout.subdir(TREES)? {
            Some(trees) => trees.stat_if_exists(&id.hex()),
            None => Ok(None),
        }
    }

    /// Opens the snapshot's tree, if there is a directory in its place.
    pub(crate) fn open_tree(self, id: Id) -> Result<Option<Dir>> {
        let Some(trees) = self.layout.subdir(TREES)? else {
            return Ok(None);
        };
        match trees.stat_if_exists(&id.hex())? {
            Some(stat) if stat.kind == Kind::Dir => trees.open_dir(&id.hex()).map(Some),
            _ => Ok(None),
        }
    }

    /// Reads the snapshot's index file, if there is one, and checks it against its name.
    pub(crate) fn read_index_file(self, id: Id) -> Result<Option<Index>> {
        let Some(indexes) = self.layout.subdir(INDEXES)? else {
            return Ok(None);
        };
        let name = index_name(id);
        let Some(text) = indexes.read_file(&name).if_exists()? else {
            return Ok(None);
        };
        let path = indexes.path_of(&name);
        let index = Index::parse(&text).map_err(|error| error.in_file(&path))?;
        if index.id() != id {
            let message = format!("this is the index of {}", index.id());
            return Err(Error::corrupt(message).in_file(path));
        }
        Ok(Some(index))
    }

    /// Whether the snapshot's index file can be read and lists exactly what `index` does.
    pub(crate) fn has_index_file(self, index: &Index) -> bool {
        // The bytes are compared first, since formatting an index is quicker than parsing one, and
        // nearly every file is as gar wrote it.
        if self.has_same_bytes(index).unwrap_or(false) {
            return true;
        }
        matches!(self.read_index_file(index.id()), Ok(Some(stored)) if stored == *index)
    }

    fn has_same_bytes(self, index: &Index) -> Result<bool> {
        let indexes = self.layout.root.open_dir(INDEXES)?;
        let stored = indexes.read_file(&index_name(index.id()))?;
        Ok(stored == index_text(index)?)
    }

    /// The snapshot's listing, from its index file or else from reading all of its tree.
    pub(crate) fn load(self, id: Id) -> Result<Index> {
        let (index, _origin) = self.load_with_origin(id)?;
        Ok(index)
    }

    /// Like [`load`](Self::load), and faster if the snapshot is mostly the same as `similar`.
    pub(crate) fn load_similar(self, id: Id, similar: &Index) -> Result<Index> {
        if let Some(indexes) = self.layout.subdir(INDEXES)?
            && let Ok(file) = indexes.open_file(&index_name(id))
            && let Ok(index) = Index::read_similar(file.reader(0), file.path(), similar)
            && index.id() == id
        {
            return Ok(index);
        }
        self.load(id)
    }

    pub(crate) fn load_with_origin(self, id: Id) -> Result<(Index, Origin)> {
        let index_error = match self.read_index_file(id) {
            Ok(Some(index)) => return Ok((index, Origin::Index)),
            Ok(None) => self.not_found_error(id),
            Err(error) if error.is_access_denied() => return Err(error),
            Err(error) => error.with_hint(LOST_LISTING_HINT),
        };
        let Some(tree) = self.open_tree(id)? else {
            return Err(index_error);
        };
        let index = self.rebuild_index(id, &tree)?;
        Ok((index, Origin::Tree))
    }

    /// Hashes `tree`, checks that it is the snapshot `id`, and writes its index file if it can.
    fn rebuild_index(self, id: Id, tree: &Dir) -> Result<Index> {
        let index = self.hash_tree(tree)?;
        if index.id() != id && original_gar::tree_id(tree, &index)? != id {
            let message = "the snapshot has no sound index, and its tree does not match its id";
            return Err(Error::corrupt(message)
                .in_file(tree.path())
                .with_hint(LOST_LISTING_HINT));
        }
        self.remember_link_targets(tree, &index)?;

        // Reading must not change a heap of the original Gar, which has no `format` file. And an
        // index file would promise blobs for the symlinks, which such a tree may not have.
        let may_save = index.id() == id
            && self.has_all_link_blobs(&index)?
            && self.layout.has_format_file()?;
        if may_save {
            // The heap may be read-only, and the file only saves time.
            let _ = self.save_rebuilt_index(&index);
        }
        Ok(index)
    }

    fn hash_tree(self, tree: &Dir) -> Result<Index> {
        let options = ScanOptions {
            verbatim: true,
            ..ScanOptions::default()
        };
        let mut scan = Scan::list(tree.path(), &options, None, self.cx)?;
        scan.inspect(&StatCache::default(), self.cx)?;
        scan.hash_unknown(self.cx)?;
        Ok(scan.index)
    }

    fn remember_link_targets(self, tree: &Dir, index: &Index) -> Result<()> {
        let mut cursor = Cursor::new(tree);
        for entry in index.leaves() {
            if entry.mode() == Mode::Symlink {
                let target = cursor.dir_of(entry)?.read_link(entry.name())?;
                self.blobs.remember_link_target(target);
            }
        }
        Ok(())
    }

    fn has_all_link_blobs(self, index: &Index) -> Result<bool> {
        for entry in index.leaves() {
            if entry.mode() == Mode::Symlink && self.blobs.find(Key::of(entry))?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn save_rebuilt_index(self, index: &Index) -> Result<()> {
        let text = index_text(index)?;
        let indexes = self.layout.ensure_subdir(INDEXES)?;
        let name = index_name(index.id());
        // It is synced so that a power cut cannot leave a torn file in `treeidx`.
        self.layout
            .replace_file(&indexes, &name, &text, Durability::Synced)
    }

    /// The error for a snapshot that the heap does not have.
    pub(crate) fn not_found_error(self, id: Id) -> Error {
        no_snapshot_error(id).in_file(self.layout.path())
    }
}
