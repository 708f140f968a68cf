//! Reachability bitmaps, which save walking the history to find what a commit reaches.
//!
//! A `.bitmap` file belongs to one pack or one multi-pack-index, its *owner*, and has a bit for
//! each of the owner's objects. After the header come four bitmaps that give the objects' kinds,
//! and then one bitmap for each of some commits. A file with another owner is rejected as stale.

mod bits;
mod ewah;

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::index::PackIndex;
use super::midx::{self, MultiPackIndex};
use super::reverse::ReverseIndex;
use crate::base::error::{Error, Result};
use crate::git::reader::{Reader, corrupt_at, unknown_version, verify_trailer};
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;
use ewah::Ewah;

pub(in crate::git) use bits::Bits;

/// The header flag that says that the bitmaps cover everything that their commits reach.
const FULL_DAG: u64 = 1;

/// A `.bitmap` file: for some commits, all the objects that they reach.
#[derive(Debug)]
pub struct BitmapIndex {
    data: Bytes,
    path: PathBuf,
    owner: Owner,
    /// For each bit, the position of its object in the owner.
    position_of_bit: Vec<u32>,
    bit_of_position: Vec<u32>,
    /// The objects of each kind, in the order of [`ObjectKind::ALL`].
    kinds: Vec<Bits>,
    entries: Vec<CommitEntry>,
    entry_of_commit: HashMap<ObjectId, usize>,
}

/// The stored bitmap of one commit.
#[derive(Debug)]
struct CommitEntry {
    commit: ObjectId,
    bitmap: Ewah,
    /// An earlier entry. If there is one, `bitmap` holds only the difference from it.
    xor_base: Option<usize>,
}

/// The index of the objects that the bits stand for.
#[derive(Debug)]
pub(in crate::git) enum Owner {
    Pack(PackIndex),
    Multi(MultiPackIndex),
}

impl BitmapIndex {
    /// Opens a bitmap, and checks that it belongs to the pack or multi-pack-index beside it.
    ///
    /// # Errors
    ///
    /// Fails if the bitmap or its index cannot be read or is corrupt, or if the bitmap is stale.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let owner = Owner::open_beside(path)?;
        Self::parse(Bytes::open(path)?, path, owner).map_err(|error| error.in_file(path))
    }

    pub(in crate::git) fn parse(data: Bytes, path: &Path, owner: Owner) -> Result<Self> {
        let position_of_bit = owner.bit_order()?;
        let object_count = position_of_bit.len();

        let mut reader = Reader::new(&data, 0);
        let entry_count = read_header(&mut reader, &data, owner.checksum())?;
        let kinds = read_kinds(&mut reader, &data, object_count)?;
        let mut entries = Vec::new();
        let mut entry_of_commit = HashMap::default();
        for number in 0..entry_count {
            let entry = CommitEntry::read(&mut reader, number, &owner, object_count)?;
            entry_of_commit.insert(entry.commit, number);
            entries.push(entry);
        }

        let mut bit_of_position = vec![0; object_count];
        for (bit, &position) in position_of_bit.iter().enumerate() {
            bit_of_position[position as usize] = bit as u32;
        }
        Ok(Self {
            data,
            path: path.to_owned(),
            owner,
            position_of_bit,
            bit_of_position,
            kinds,
            entries,
            entry_of_commit,
        })
    }

    /// The commits that have a bitmap, in no particular order.
    pub fn commits(&self) -> impl ExactSizeIterator<Item = ObjectId> {
        self.entry_of_commit.keys().copied()
    }

    /// Whether this commit has a bitmap.
    pub fn has_bitmap_for(&self, commit: ObjectId) -> bool {
        self.entry_of_commit.contains_key(&commit)
    }

    /// The commit and all the objects that it reaches, or `None` if it has no bitmap.
    ///
    /// # Errors
    ///
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if the commit's bitmap is malformed.
    pub fn reachable_from(&self, commit: ObjectId) -> Result<Option<Vec<ObjectId>>> {
        let Some(bits) = self.bits_of(commit)? else {
            return Ok(None);
        };
        Ok(Some(bits.iter().map(|bit| self.id(bit)).collect()))
    }

    pub(in crate::git) fn path(&self) -> &Path {
        &self.path
    }

    pub(in crate::git) fn algorithm(&self) -> Algorithm {
        self.owner.checksum().algorithm()
    }

    /// An empty set with room for all the owner's objects.
    pub(in crate::git) fn empty_set(&self) -> Bits {
        Bits::new(self.object_count())
    }

    /// The set of objects that `commit` reaches, or `None` if it has no bitmap.
    pub(in crate::git) fn bits_of(&self, commit: ObjectId) -> Result<Option<Bits>> {
        let Some(&number) = self.entry_of_commit.get(&commit) else {
            return Ok(None);
        };
        let mut bits = self.empty_set();
        let mut next = Some(number);
        while let Some(number) = next {
            let entry = &self.entries[number];
            entry
                .bitmap
                .xor_into(&mut bits, &self.data, self.object_count())
                .map_err(|error| error.in_file(&self.path))?;
            next = entry.xor_base;
        }

        let reaches_itself = self.bit(commit).is_some_and(|bit| bits.has(bit));
        if !reaches_itself {
            let message = format!("the bitmap of {commit} lacks that commit");
            return Err(Error::corrupt(message).in_file(&self.path));
        }
        Ok(Some(bits))
    }

    /// The bit that stands for an object, if the owner has that object.
    pub(in crate::git) fn bit(&self, id: ObjectId) -> Option<usize> {
        let position = self.owner.position(id)?;
        Some(self.bit_of_position[position] as usize)
    }

    /// The object that `bit` stands for.
    pub(in crate::git) fn object(&self, bit: usize) -> (ObjectId, ObjectKind) {
        // Parsing has checked that each object has exactly one kind.
        let kind_number = self.kinds.iter().position(|kind| kind.has(bit));
        (self.id(bit), ObjectKind::ALL[kind_number.unwrap_or(0)])
    }

    fn id(&self, bit: usize) -> ObjectId {
        self.owner.id(self.position_of_bit[bit] as usize)
    }

    fn object_count(&self) -> usize {
        self.position_of_bit.len()
    }
}

/// Checks the header and the file's checksum, and returns the number of commits with a bitmap.
fn read_header(reader: &mut Reader<'_>, file: &[u8], owner_checksum: ObjectId) -> Result<usize> {
    reader.magic(b"BITM", "a bitmap")?;
    let version = reader.number(2)?;
    let flags = reader.number(2)?;
    if version != 1 {
        return Err(unknown_version("bitmap", version, 4));
    }
    if flags & FULL_DAG == 0 {
        return Err(corrupt_at(
            6,
            "the bitmap does not cover all that its commits reach",
        ));
    }
    let algorithm = owner_checksum.algorithm();
    verify_trailer(file, algorithm)?;

    let entry_count = reader.count()?;
    let stated_owner = reader.id(algorithm)?;
    if stated_owner != owner_checksum {
        return Err(corrupt_at(
            12,
            "the bitmap is stale: it belongs to another pack or multi-pack-index",
        ));
    }
    Ok(entry_count)
}

/// Reads the set of objects of each kind, and checks that every object is in exactly one.
fn read_kinds(reader: &mut Reader<'_>, file: &[u8], object_count: usize) -> Result<Vec<Bits>> {
    let mut kinds = vec![Bits::new(object_count); ObjectKind::ALL.len()];
    for kind in &mut kinds {
        Ewah::read(reader)?.xor_into(kind, file, object_count)?;
    }
    for bit in 0..object_count {
        let kind_count = kinds.iter().filter(|kind| kind.has(bit)).count();
        if kind_count != 1 {
            let message = format!("object {bit} has no type, or several");
            return Err(corrupt_at(reader.at, message));
        }
    }
    Ok(kinds)
}

impl CommitEntry {
    /// Reads the entry that has `number` entries in front of it.
    fn read(
        reader: &mut Reader<'_>,
        number: usize,
        owner: &Owner,
        object_count: usize,
    ) -> Result<Self> {
        let start = reader.at;
        let commit_position = reader.count()?;
        let xor_distance = usize::from(reader.byte()?);
        let _flags = reader.byte()?;
        if commit_position >= object_count || xor_distance > number {
            return Err(corrupt_at(
                start,
                "a bitmap names a commit or an earlier bitmap that is not there",
            ));
        }
        let xor_base = match xor_distance {
            0 => None,
            _ => Some(number - xor_distance),
        };
        Ok(Self {
            commit: owner.id(commit_position),
            bitmap: Ewah::read(reader)?,
            xor_base,
        })
    }
}

impl Owner {
    /// Opens and checks the index that the name of the bitmap at `bitmap` refers to.
    fn open_beside(bitmap: &Path) -> Result<Self> {
        let name = bitmap.file_name().unwrap_or_default().as_encoded_bytes();
        if name.starts_with(midx::FILE_NAME.as_bytes()) {
            let index = MultiPackIndex::open(bitmap.with_file_name(midx::FILE_NAME))?;
            return Ok(Self::Multi(index));
        }
        let index = PackIndex::open(bitmap.with_extension("idx"))?;
        index.verify()?;
        Ok(Self::Pack(index))
    }

    /// The checksum by which a bitmap names its owner.
    fn checksum(&self) -> ObjectId {
        match self {
            Self::Pack(index) => index.pack_checksum(),
            Self::Multi(index) => index.checksum(),
        }
    }

    /// The objects' positions in the order of the bits.
    fn bit_order(&self) -> Result<Vec<u32>> {
        match self {
            Self::Pack(index) => Ok(ReverseIndex::build(index).positions().to_vec()),
            Self::Multi(index) => index.bit_order(),
        }
    }

    fn id(&self, position: usize) -> ObjectId {
        match self {
            Self::Pack(index) => index.id(position),
            Self::Multi(index) => index.id(position),
        }
    }

    fn position(&self, id: ObjectId) -> Option<usize> {
        match self {
            Self::Pack(index) => index.position(id),
            Self::Multi(index) => index.position(id),
        }
    }
}

#[cfg(test)]
mod tests;
