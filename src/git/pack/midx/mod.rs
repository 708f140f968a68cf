//! Multi-pack-indexes: one table of the objects in several packs, so that one lookup is enough.
//!
//! The file repeats what the packs' own indexes say, so it can always be written again.

mod layout;

use std::path::{Path, PathBuf};

use super::index::PackIndex;
use super::reverse;
use super::siblings::save_bytes;
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::quote;
use crate::git::reader::{Reader, trailer};
use crate::object::{Algorithm, ObjectId};
use crate::protect::check_outside_heaps;
use crate::sys::{Bytes, Dir};
use layout::{Layout, Location};

pub(in crate::git) const FILE_NAME: &str = "multi-pack-index";
/// Where git keeps the layers of an incremental multi-pack-index.
const INCREMENTAL_DIR: &[u8] = b"multi-pack-index.d";

/// A `multi-pack-index` file.
#[derive(Debug)]
pub struct MultiPackIndex {
    data: Bytes,
    path: PathBuf,
    layout: Layout,
}

impl MultiPackIndex {
    /// Opens a multi-pack-index, and checks its checksum.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is corrupt, or has an unknown version.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(Bytes::open(path)?, path)
    }

    pub(in crate::git) fn parse(data: Bytes, path: &Path) -> Result<Self> {
        let layout = Layout::read(&data).map_err(|error| error.in_file(path))?;
        Ok(Self {
            data,
            path: path.to_owned(),
            layout,
        })
    }

    /// Writes the multi-pack-index of all the packs in a repository's `objects/pack`.
    ///
    /// If it differs from the one that it replaces, that one's bitmap and reverse index are removed.
    ///
    /// # Errors
    ///
    /// Fails if there are no packs, if one of their indexes is corrupt or uses another hash than
    /// the others, or if the directory is inside a heap or cannot be written.
    pub fn write(pack_dir: impl AsRef<Path>) -> Result<Self> {
        let pack_dir = pack_dir.as_ref();
        let path = pack_dir.join(FILE_NAME);
        let bytes = encode_directory(pack_dir)?;

        check_outside_heaps(&path)?;
        let previous = Self::open(&path);
        save_bytes(&path, &bytes)?;
        if let Ok(previous) = previous
            && *previous.data != *bytes
        {
            previous.remove_siblings()?;
        }
        Dir::open(pack_dir)?.remove_all(INCREMENTAL_DIR)?;
        Self::parse(Bytes::Owned(bytes), &path)
    }

    fn remove_siblings(&self) -> Result<()> {
        for extension in ["bitmap", "rev"] {
            let stale = self.sibling(extension);
            let (dir, name) = Dir::open_parent(&stale)?;
            dir.unlink(name).if_exists()?;
        }
        Ok(())
    }

    /// The number of an object's pack among [`pack_names`](Self::pack_names), and its offset there.
    pub fn lookup(&self, id: ObjectId) -> Option<(u32, u64)> {
        let position = self.position(id)?;
        let pack_number = self.layout.pack_number(&self.data, position);
        let offset = self.layout.offset(&self.data, position);
        Some((pack_number, offset))
    }

    /// The number of objects.
    pub fn num_objects(&self) -> u32 {
        self.layout.ids.count as u32
    }

    /// The file names of the packs' indexes.
    pub fn pack_names(&self) -> &[String] {
        &self.layout.pack_names
    }

    /// Checks the file against the indexes of its packs.
    ///
    /// # Errors
    ///
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if one of the indexes is gone, or disagrees with this
    /// file about an object. Also fails if an index cannot be opened.
    pub fn verify(&self) -> Result<()> {
        self.layout
            .ids
            .verify(&self.data)
            .map_err(|error| error.in_file(&self.path))?;
        let mut indexes = Vec::new();
        for name in self.pack_names() {
            indexes.push(self.open_covered_index(name)?);
        }
        for position in 0..self.layout.ids.count {
            self.verify_location(position, &indexes)?;
        }
        Ok(())
    }

    /// Opens the index of one of the packs, and checks that this file has all of its objects.
    fn open_covered_index(&self, name: &str) -> Result<PackIndex> {
        let quoted_name = quote(name.as_bytes());
        let Some(index) = PackIndex::open(self.path.with_file_name(name)).if_exists()? else {
            return Err(self.needs_rewrite(format!("it is stale: {quoted_name} is gone")));
        };
        for (id, _) in index.iter() {
            if self.position(id).is_none() {
                let message = format!("it lacks the object {id} of {quoted_name}");
                return Err(self.needs_rewrite(message));
            }
        }
        Ok(index)
    }

    fn verify_location(&self, position: usize, indexes: &[PackIndex]) -> Result<()> {
        let id = self.id(position);
        let pack_number = self.layout.pack_number(&self.data, position);
        let offset = self.layout.offset(&self.data, position);
        match indexes.get(pack_number as usize) {
            Some(index) if has_object_at(index, id, offset) => Ok(()),
            _ => Err(self.needs_rewrite(format!(
                "it has the wrong pack or offset for the object {id}"
            ))),
        }
    }

    fn needs_rewrite(&self, message: String) -> Error {
        Error::corrupt(message)
            .in_file(&self.path)
            .with_hint("`gar pack midx` writes it again")
    }

    pub(in crate::git) fn checksum(&self) -> ObjectId {
        trailer(&self.data, self.layout.ids.algorithm)
    }

    /// The path of the bitmap or the reverse index that belongs to this file.
    pub(in crate::git) fn sibling(&self, extension: &str) -> PathBuf {
        let name = format!("{FILE_NAME}-{}.{extension}", self.checksum());
        self.path.with_file_name(name)
    }

    pub(super) fn position(&self, id: ObjectId) -> Option<usize> {
        self.layout.ids.position(&self.data, id)
    }

    /// The id at `position`, which must be below the number of objects.
    pub(in crate::git) fn id(&self, position: usize) -> ObjectId {
        self.layout.ids.id(&self.data, position)
    }

    /// The objects' positions in the order of a bitmap's bits.
    ///
    /// Git stores them either in a chunk of this file or in a `.rev` beside it.
    pub(in crate::git) fn bit_order(&self) -> Result<Vec<u32>> {
        let count = self.layout.ids.count;
        if let Some(start) = self.layout.bit_order_start {
            let mut reader = Reader::new(&self.data, start);
            return reverse::read_positions(&mut reader, count)
                .map_err(|error| error.in_file(&self.path));
        }
        let path = self.sibling("rev");
        let file = Bytes::open(&path)?;
        reverse::parse(&file, self.checksum(), count).map_err(|error| error.in_file(&path))
    }
}

fn has_object_at(index: &PackIndex, id: ObjectId, offset: u64) -> bool {
    if index.lookup(id) == Some(offset) {
        return true;
    }
    // A pack may hold an object twice, and `lookup` finds only the first copy.
    index.lookup_prefix(&id.to_string()).contains(&(id, offset))
}

/// The bytes of the multi-pack-index of the packs in `pack_dir`.
fn encode_directory(pack_dir: &Path) -> Result<Vec<u8>> {
    let names = index_names(pack_dir)?;
    let mut indexes = Vec::new();
    for name in &names {
        indexes.push(PackIndex::open(pack_dir.join(name))?);
    }
    let Some(first_index) = indexes.first() else {
        return Err(Error::not_found("there are no packs to index").in_file(pack_dir));
    };
    let algorithm = first_index.algorithm();
    let locations = merge_indexes(&indexes, algorithm)?;
    Ok(layout::encode(&names, &locations, algorithm))
}

/// Verifies the indexes, and returns the first location of each object, sorted by id.
fn merge_indexes(indexes: &[PackIndex], algorithm: Algorithm) -> Result<Vec<Location>> {
    let mut locations = Vec::new();
    for (pack_number, index) in indexes.iter().enumerate() {
        index.verify()?;
        if index.algorithm() != algorithm {
            let message = format!("the other packs are in {algorithm}");
            return Err(Error::corrupt(message).in_file(index.path()));
        }
        locations.extend(index.iter().map(|(id, offset)| Location {
            id,
            pack_number: pack_number as u32,
            offset,
        }));
    }
    locations.sort_unstable();
    locations.dedup_by_key(|location| location.id);
    Ok(locations)
}

/// The sorted names of the `.idx` files in `pack_dir` that have a pack.
pub(in crate::git) fn index_names(pack_dir: &Path) -> Result<Vec<String>> {
    let Some(dir) = Dir::open(pack_dir).if_exists()? else {
        return Ok(Vec::new());
    };
    let mut names = Vec::new();
    for (name, _) in dir.list_once()?.iter() {
        let Ok(name) = str::from_utf8(name) else {
            continue;
        };
        if name.ends_with(".idx") && pack_dir.join(name).with_extension("pack").exists() {
            names.push(name.to_owned());
        }
    }
    names.sort();
    Ok(names)
}
