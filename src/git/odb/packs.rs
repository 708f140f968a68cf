//! The packs of a repository and its alternates, and the indexes that find an object in them.
//!
//! As in git, a damaged pack or index is skipped with a warning. It matters only if an object
//! that is needed turns out to be missing.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;

use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::git::pack::cache::{BaseCache, PackCache};
use crate::git::pack::file::PackFile;
use crate::git::pack::index::PackIndex;
use crate::git::pack::midx::{self, MultiPackIndex, index_names};
use crate::object::{Algorithm, ObjectId};
use crate::sys::Bytes;

/// Where a packed object is. Locations sort in the order in which they are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Location {
    /// The pack's position among all packs.
    pub(in crate::git) pack: usize,
    pub(in crate::git) offset: u64,
}

/// Warns that the file that `error` is about will not be used.
pub(in crate::git) fn warn_skipped(error: &Error, cx: &Context) {
    cx.warn(format!("skipping {error}"));
}

/// What came of opening a pack that a listing showed.
pub(super) enum Opened {
    Pack(Box<PackFile>),
    /// The pack or its index is damaged, and has to be skipped.
    Damaged(Error),
    /// A repack has deleted it since the listing.
    Gone,
}

/// Opens the pack that belongs to the index at `index_path`.
pub(super) fn open_pack(
    index_path: &Path,
    algorithm: Algorithm,
    cache: PackCache,
) -> Result<Opened> {
    let index = match PackIndex::open(index_path).if_exists() {
        Ok(Some(index)) => index,
        Ok(None) => return Ok(Opened::Gone),
        Err(error) => return Ok(Opened::Damaged(error)),
    };
    if index.algorithm() != algorithm {
        let why = format!("the repository is in {algorithm}, and this index is not");
        return Err(Error::corrupt(why).in_file(index.path()));
    }
    let path = index_path.with_extension("pack");
    let Some(data) = Bytes::open(&path).if_exists()? else {
        return Ok(Opened::Gone);
    };
    match PackFile::with_index(data, &path, index, cache) {
        Ok(pack) => Ok(Opened::Pack(Box::new(pack))),
        Err(error) => Ok(Opened::Damaged(error)),
    }
}

#[derive(Debug, Default)]
pub(super) struct Packs {
    pub(super) files: Vec<PackFile>,
    multi_indexes: Vec<MultiIndex>,
    /// The positions in `files` of the packs that no multi-pack-index covers.
    uncovered: Vec<usize>,
    /// Whether a pack marks the repository as a partial clone, which leaves objects on its remote.
    pub(super) has_promisor: bool,
}

#[derive(Debug)]
struct MultiIndex {
    index: MultiPackIndex,
    /// For each pack that the index names, its position in [`Packs::files`].
    packs: Vec<usize>,
}

impl Packs {
    pub(super) fn of_one(pack: PackFile) -> Self {
        Self {
            files: vec![pack],
            uncovered: vec![0],
            ..Self::default()
        }
    }

    /// Adds all that is in `dir`, which is the `pack` directory of a repository or an alternate.
    pub(super) fn add_dir(
        &mut self,
        dir: &Path,
        algorithm: Algorithm,
        cache: &Arc<BaseCache>,
        cx: &Context,
    ) -> Result<()> {
        let first = self.files.len();
        let mut opened_names = Vec::new();
        for name in index_names(dir)? {
            let index_path = dir.join(&name);
            if index_path.with_extension("promisor").exists() {
                self.has_promisor = true;
            }
            let cache = PackCache::new(Arc::clone(cache), self.files.len());
            match open_pack(&index_path, algorithm, cache)? {
                Opened::Pack(pack) => {
                    self.files.push(*pack);
                    opened_names.push(name);
                }
                Opened::Damaged(error) => warn_skipped(&error, cx),
                Opened::Gone => {}
            }
        }

        let mut covered = HashSet::default();
        let path = dir.join(midx::FILE_NAME);
        match MultiIndex::open(&path, algorithm, &opened_names, first).if_exists() {
            Ok(Some(multi_index)) => {
                covered.extend(multi_index.packs.iter().copied());
                self.multi_indexes.push(multi_index);
            }
            Ok(None) => {}
            Err(error) => warn_skipped(&error, cx),
        }
        for position in first..self.files.len() {
            if !covered.contains(&position) {
                self.uncovered.push(position);
            }
        }
        Ok(())
    }

    /// Where one copy of the object is.
    pub(super) fn locate(&self, id: ObjectId) -> Option<Location> {
        for multi_index in &self.multi_indexes {
            if let Some(location) = multi_index.locate(id) {
                return Some(location);
            }
        }
        for &pack in &self.uncovered {
            if let Some(offset) = self.files[pack].index().lookup(id) {
                return Some(Location { pack, offset });
            }
        }
        None
    }

    /// The paths at which there could be a bitmap. Those that cover several packs come first.
    pub(super) fn bitmap_paths(&self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for multi_index in &self.multi_indexes {
            paths.push(multi_index.index.sibling("bitmap"));
        }
        for pack in &self.files {
            paths.push(pack.path().with_extension("bitmap"));
        }
        paths
    }
}

impl MultiIndex {
    /// Opens a multi-pack-index, unless it is stale.
    ///
    /// `opened_names` are the sorted names of the indexes beside it whose packs are open, and
    /// `first` is the position of the first of those packs.
    fn open(
        path: &Path,
        algorithm: Algorithm,
        opened_names: &[String],
        first: usize,
    ) -> Result<Self> {
        let stale = || Error::corrupt("it is stale: one of its packs is gone").in_file(path);
        let index = MultiPackIndex::open(path)?;
        if index.checksum().algorithm() != algorithm {
            return Err(stale());
        }
        let mut packs = Vec::new();
        for name in index.pack_names() {
            let position = opened_names.binary_search(name).map_err(|_| stale())?;
            packs.push(first + position);
        }
        Ok(Self { index, packs })
    }

    fn locate(&self, id: ObjectId) -> Option<Location> {
        let (number, offset) = self.index.lookup(id)?;
        let pack = *self.packs.get(number as usize)?;
        Some(Location { pack, offset })
    }
}
