//! Reads objects from a pack that has an index.
//!
//! Every object that is read by its id is checked against that id. The public ways to open a pack
//! are in [`open`](super::open).

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::analysis::{PackedObject, analyse};
use super::bases::ExternalBases;
use super::cache::PackCache;
use super::chain::ChainReader;
use super::entry::{PACK_HEADER_SIZE, PackEntry, PackEntryType, read_pack_header};
use super::index::{IndexVersion, PackIndex, Row};
use super::reverse::ReverseIndex;
use super::siblings::sibling;
use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::git::body::{Body, STREAMING_THRESHOLD, Stream, wrong_id};
use crate::git::object::Object;
use crate::git::reader::{corrupt_at, trailer, verify_trailer};
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// A pack with its index. The [module's example](crate::git) writes one and reads it.
#[derive(Debug)]
pub struct PackFile {
    data: Arc<Bytes>,
    path: PathBuf,
    index: PackIndex,
    reverse: OnceLock<ReverseIndex>,
    /// The result of the first call to [`freshen`](Self::freshen).
    is_freshened: OnceLock<bool>,
    cache: PackCache,
    /// Where the bases of a thin pack are.
    external: Option<Box<dyn ExternalBases>>,
}

/// The compressed data of an entry, which can be copied into another pack as it is.
pub(crate) struct StoredEntry<'a> {
    /// The inflated size.
    pub(crate) size: u64,
    pub(crate) bytes: &'a [u8],
}

impl PackFile {
    /// Joins a pack and its index, after a quick check that they belong together.
    pub(in crate::git) fn with_index(
        data: Bytes,
        path: &Path,
        index: PackIndex,
        cache: PackCache,
    ) -> Result<Self> {
        let count = read_pack_header(&data).map_err(|error| error.in_file(path))?;
        let algorithm = index.algorithm();
        let matches_index = data.len() >= PACK_HEADER_SIZE + algorithm.width()
            && count == index.num_objects()
            && trailer(&data, algorithm) == index.pack_checksum();
        if !matches_index {
            // Do not blame the pack if the index is what is damaged.
            index.verify()?;
            let trailer_start = data.len().saturating_sub(algorithm.width());
            let message = "the pack is cut off, damaged, or not the one that its idx describes";
            let hint = "`gar pack index` reads the pack alone, and makes a new idx if it is sound";
            return Err(corrupt_at(trailer_start, message)
                .in_file(path)
                .with_hint(hint));
        }
        Ok(Self {
            data: Arc::new(data),
            path: path.to_owned(),
            index,
            reverse: OnceLock::new(),
            is_freshened: OnceLock::new(),
            cache,
            external: None,
        })
    }

    /// Checks all of the pack in `data`, and builds its index without writing it anywhere.
    pub(super) fn index_in_memory(
        data: Bytes,
        path: &Path,
        algorithm: Option<Algorithm>,
        external: Option<Box<dyn ExternalBases>>,
        cx: &Context,
    ) -> Result<Self> {
        let analysis = analyse(&data, algorithm, external.as_deref(), cx)
            .map_err(|error| error.in_file(path))?;
        let checksum = analysis.checksum;
        let is_thin = !analysis.external_bases.is_empty();
        let mut rows = analysis.into_rows();
        let index = PackIndex::from_rows(&mut rows, checksum, IndexVersion::V2, path)?;
        let mut pack = Self::with_index(data, path, index, PackCache::default())?;
        if is_thin {
            pack.external = external;
        }
        Ok(pack)
    }

    /// The path of the pack.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The index of the pack.
    pub fn index(&self) -> &PackIndex {
        &self.index
    }

    /// The number of objects.
    pub fn num_objects(&self) -> u32 {
        self.index.num_objects()
    }

    /// Whether the pack has this object.
    pub fn contains(&self, id: ObjectId) -> bool {
        self.index.position(id).is_some()
    }

    /// Reads an object and checks it against its id. Returns `None` if the pack lacks it.
    ///
    /// # Errors
    ///
    /// Fails if the object, one of its bases or the index is corrupt, or if the object is larger
    /// than 2 GiB.
    pub fn read_object(&self, id: ObjectId) -> Result<Option<Object>> {
        let Some(offset) = self.index.lookup(id) else {
            return Ok(None);
        };
        Ok(Some(self.read_checked(id, offset)?))
    }

    /// Writes the content of an object of any size to `out`, and returns its kind.
    ///
    /// # Errors
    ///
    /// Fails if the object is corrupt or `out` fails. A large object is checked only at its end, so
    /// `out` may have received corrupt content by then.
    pub fn copy_object(&self, id: ObjectId, out: impl Write) -> Result<Option<ObjectKind>> {
        let Some(offset) = self.index.lookup(id) else {
            return Ok(None);
        };
        let kind = self.body(id, offset)?.copy_to(out)?;
        Ok(Some(kind))
    }

    /// Reads the object whose entry starts at `offset`. It is not checked against an id.
    ///
    /// # Errors
    ///
    /// Fails if no valid entry starts there, or if one of its bases is corrupt or missing.
    pub fn read_at_offset(&self, offset: u64) -> Result<Object> {
        let object = self
            .chains()
            .object(offset)
            .map_err(|error| error.in_file(&self.path))?;
        Ok(Arc::unwrap_or_clone(object))
    }

    /// Reads the header of the entry that starts at `offset`.
    ///
    /// # Errors
    ///
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if the bytes there are not a valid header.
    pub fn entry_at_offset(&self, offset: u64) -> Result<PackEntry> {
        PackEntry::read(self.without_trailer(), offset, self.index.algorithm())
            .map_err(|error| error.in_file(&self.path))
    }

    /// Every object with its id, in the pack's order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Result<(ObjectId, Object)>> {
        self.in_pack_order().map(|(id, offset)| {
            let object = self.read_checked(id, offset)?;
            Ok((id, object))
        })
    }

    /// Checks the checksum at the end of the pack.
    ///
    /// # Errors
    ///
    /// [`ChecksumMismatch`](crate::ErrorKind::ChecksumMismatch) if it is wrong.
    pub fn verify_checksum(&self) -> Result<()> {
        verify_trailer(&self.data, self.index.algorithm())
            .map_err(|error| error.in_file(&self.path))
    }

    /// Reads every object, checks the `.idx` and any `.rev`, and lists the objects in pack order.
    ///
    /// # Errors
    ///
    /// Fails if one of the three files is corrupt, or if they disagree. The error names the file.
    pub fn verify(&self, cx: &Context) -> Result<Vec<PackedObject>> {
        self.index.verify()?;
        let algorithm = Some(self.index.algorithm());
        let analysis = analyse(&self.data, algorithm, self.external.as_deref(), cx)
            .map_err(|error| error.in_file(&self.path))?;
        for (row, &position) in analysis.rows().zip(self.reverse().positions()) {
            self.verify_index_row(position, row)?;
        }
        ReverseIndex::open(sibling(&self.path, "rev"), &self.index).if_exists()?;
        analysis
            .objects()
            .map_err(|error| error.in_file(&self.path))
    }

    fn verify_index_row(&self, position: u32, actual: Row) -> Result<()> {
        let (id, offset) = self.index.id_and_offset(position as usize);
        let crc = self.index.crc32_at_index(position);
        if id == actual.id && offset == actual.offset && crc.is_none_or(|crc| crc == actual.crc) {
            return Ok(());
        }
        let message = format!(
            "the index is wrong about the object {} at offset {} of the pack",
            actual.id, actual.offset
        );
        Err(Error::corrupt(message).in_file(self.index.path()))
    }

    /// The kind of every object, in the pack's order. Only the entries' headers are read.
    pub(crate) fn kinds(&self) -> Result<Vec<(ObjectId, ObjectKind)>> {
        let chains = self.chains();
        let mut kind_at_offset = HashMap::default();
        let mut kinds = Vec::new();
        for (id, offset) in self.in_pack_order() {
            let kind = chains
                .kind(offset, &kind_at_offset)
                .map_err(|error| error.in_file(&self.path))?;
            kind_at_offset.insert(offset, kind);
            kinds.push((id, kind));
        }
        Ok(kinds)
    }

    /// Updates the file's time once, so that `git gc` spares its objects. Returns whether it could.
    pub(in crate::git) fn freshen(&self) -> bool {
        *self.is_freshened.get_or_init(|| {
            // A cruft pack keeps its objects' times in a file of their own, so its time is ignored.
            let is_cruft_pack = sibling(&self.path, "mtimes").exists();
            if is_cruft_pack {
                return false;
            }
            crate::sys::try_touch(&self.path)
        })
    }

    /// Opens the object `id`, which an index has at `offset`.
    pub(in crate::git) fn body(&self, id: ObjectId, offset: u64) -> Result<Body> {
        match self.open_body(id, offset) {
            Ok(body) => Ok(body),
            Err(error) => {
                // A corrupt index sends the reader to the wrong place, so report that first.
                self.index.verify()?;
                Err(error.in_file(&self.path))
            }
        }
    }

    fn open_body(&self, id: ObjectId, offset: u64) -> Result<Body> {
        let entry = self.entry_at_offset(offset)?;
        if let PackEntryType::Whole(kind) = entry.entry_type
            && entry.size > STREAMING_THRESHOLD
        {
            return Ok(Body::Stream(Stream {
                id,
                kind,
                size: entry.size,
                bytes: Arc::clone(&self.data),
                start: entry.data_offset as usize,
                header: 0,
                path: self.path.clone(),
                offset,
            }));
        }
        let object = self.chains().object(offset)?;
        if ObjectId::of(id.algorithm(), object.kind, &object.data) != id {
            return Err(wrong_id(id).at_offset(offset));
        }
        Ok(Body::Whole(object))
    }

    fn read_checked(&self, id: ObjectId, offset: u64) -> Result<Object> {
        let object = self.body(id, offset)?.into_whole()?;
        Ok(Arc::unwrap_or_clone(object))
    }

    /// The id of the base of `entry`, if it is a delta.
    pub(in crate::git) fn base_of(&self, entry: &PackEntry) -> Option<ObjectId> {
        match entry.entry_type {
            PackEntryType::Whole(_) => None,
            PackEntryType::OfsDelta(base) => self.reverse().lookup_offset(base, &self.index),
            PackEntryType::RefDelta(base) => Some(base),
        }
    }

    /// The entry at `offset` as it is stored, or `None` unless it matches a CRC in the index.
    ///
    /// The data is not inflated, so only the CRC keeps corruption from spreading to another pack.
    pub(in crate::git) fn stored(&self, offset: u64) -> Result<Option<StoredEntry<'_>>> {
        let entry = self.entry_at_offset(offset)?;
        let pack = self.without_trailer();
        let reverse = self.reverse();
        let Some(rank) = reverse.rank(offset) else {
            return Ok(None);
        };
        let data_start = entry.data_offset as usize;
        let end = match reverse.offset_at_rank(rank + 1) {
            Some(next_offset) => next_offset as usize,
            None => pack.len(),
        };
        if end <= data_start || end > pack.len() {
            return Ok(None);
        }

        let actual_crc = crc32fast::hash(&pack[offset as usize..end]);
        if self.index.crc32_at_index(reverse.positions()[rank]) != Some(actual_crc) {
            return Ok(None);
        }
        Ok(Some(StoredEntry {
            size: entry.size,
            bytes: &pack[data_start..end],
        }))
    }

    /// Every id with its offset, in the order of the offsets.
    fn in_pack_order(&self) -> impl ExactSizeIterator<Item = (ObjectId, u64)> {
        let positions = self.reverse().positions().iter();
        positions.map(|&position| self.index.id_and_offset(position as usize))
    }

    fn reverse(&self) -> &ReverseIndex {
        self.reverse
            .get_or_init(|| ReverseIndex::build(&self.index))
    }

    fn chains(&self) -> ChainReader<'_> {
        ChainReader {
            pack: self.without_trailer(),
            index: &self.index,
            cache: &self.cache,
            external: self.external.as_deref(),
        }
    }

    fn without_trailer(&self) -> &[u8] {
        &self.data[..self.data.len() - self.index.algorithm().width()]
    }
}
