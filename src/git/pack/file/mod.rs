//! Reads objects from a pack.

mod chain;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::cache::BaseCache;
use super::entry::{PACK_HEADER_SIZE, PackEntry, PackEntryType, read_pack_header};
use super::index::{IndexVersion, PackIndex};
use super::indexer::{PackedObject, analyse};
use super::reverse::ReverseIndex;
use super::siblings::sibling;
use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::git::body::{STREAMED, Stream, wrong_id};
use crate::git::reader::{corrupt_at, trailer, verify_trailer};
use crate::git::{Body, Object, ObjectDatabase};
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// A pack with its index.
#[derive(Debug)]
pub struct PackFile {
    data: Arc<Bytes>,
    path: PathBuf,
    index: PackIndex,
    reverse: OnceLock<ReverseIndex>,
    fresh: OnceLock<bool>,
    /// The cache, and this pack's number among those that share it.
    cache: (Arc<BaseCache>, usize),
    /// Where a thin pack's bases are.
    outside: Option<ObjectDatabase>,
}

/// An entry's compressed bytes, fit to be copied into another pack.
pub(crate) struct StoredEntry<'a> {
    pub(crate) size: u64,
    pub(crate) bytes: &'a [u8],
}

impl PackFile {
    /// Opens a pack. If it has no `.idx` beside it, all of it is read to index it in memory.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, None, &Context::default())
    }

    /// Like [`open`](Self::open), where `bases` may supply what a thin pack lacks.
    pub fn open_with(
        path: impl AsRef<Path>,
        bases: Option<&ObjectDatabase>,
        cx: &Context,
    ) -> Result<Self> {
        let (path, data) = (path.as_ref(), Bytes::open(path.as_ref())?);
        match PackIndex::open(sibling(path, "idx")).if_exists()? {
            Some(index) => Self::new(data, path, index, Default::default()),
            None => Self::unindexed(data, path, None, bases, cx),
        }
    }

    pub(crate) fn unindexed(
        data: Bytes,
        path: &Path,
        algorithm: Option<Algorithm>,
        bases: Option<&ObjectDatabase>,
        cx: &Context,
    ) -> Result<Self> {
        let analysis = analyse(&data, algorithm, bases, cx).map_err(|error| error.in_file(path))?;
        let mut rows = analysis.rows();
        let index = PackIndex::from_rows(&mut rows, analysis.checksum, IndexVersion::V2, path)?;
        Ok(Self {
            outside: bases.cloned(),
            ..Self::new(data, path, index, Default::default())?
        })
    }

    pub(in crate::git) fn new(
        data: Bytes,
        path: &Path,
        index: PackIndex,
        cache: (Arc<BaseCache>, usize),
    ) -> Result<Self> {
        let (count, algorithm) = (
            read_pack_header(&data).map_err(|error| error.in_file(path))?,
            index.algorithm(),
        );
        if data.len() < PACK_HEADER_SIZE + algorithm.width()
            || count != index.num_objects()
            || trailer(&data, algorithm) != index.pack_checksum()
        {
            index.verify()?;
            return Err(corrupt_at(
                data.len().saturating_sub(algorithm.width()),
                "the pack is cut off, damaged, or not the one that its idx describes",
            )
            .in_file(path)
            .with_hint(
                "`gar pack index` reads the pack alone, and makes a new idx if it is sound",
            ));
        }
        Ok(Self {
            data: Arc::new(data),
            path: path.to_owned(),
            index,
            reverse: OnceLock::new(),
            fresh: OnceLock::new(),
            cache,
            outside: None,
        })
    }

    /// The pack's file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Its index.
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

    /// An object, checked against its id.
    pub fn read_object(&self, id: ObjectId) -> Result<Option<Object>> {
        let read = |offset| {
            self.body(id, offset)?
                .into_whole()
                .map(Arc::unwrap_or_clone)
        };
        self.index.lookup(id).map(read).transpose()
    }

    /// Writes the body of an object of any size to `out`, and gives its kind. A large one is checked only at its end.
    pub fn copy_object(
        &self,
        id: ObjectId,
        out: impl std::io::Write,
    ) -> Result<Option<ObjectKind>> {
        self.index
            .lookup(id)
            .map(|offset| self.body(id, offset)?.copy_to(out))
            .transpose()
    }

    /// The object whose entry starts at `offset`.
    pub fn read_at_offset(&self, offset: u64) -> Result<Object> {
        self.resolve(offset)
            .map(Arc::unwrap_or_clone)
            .map_err(|error| error.in_file(&self.path))
    }

    /// The header of the entry that starts at `offset`.
    pub fn entry_at_offset(&self, offset: u64) -> Result<PackEntry> {
        PackEntry::read(self.entries(), offset, self.index.algorithm())
            .map_err(|error| error.in_file(&self.path))
    }

    /// Every object with its id, in the pack's order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Result<(ObjectId, Object)>> {
        self.in_pack_order().map(|(id, offset)| {
            Ok((
                id,
                Arc::unwrap_or_clone(self.body(id, offset)?.into_whole()?),
            ))
        })
    }

    /// Checks the checksum at the pack's end.
    pub fn verify_checksum(&self) -> Result<()> {
        verify_trailer(&self.data, self.index.algorithm())
            .map_err(|error| error.in_file(&self.path))
    }

    /// Reads every object, checks the `.idx` and any `.rev` against them, and lists them in the pack's order.
    pub fn verify(&self, cx: &Context) -> Result<Vec<PackedObject>> {
        self.index.verify()?;
        let analysis = analyse(
            &self.data,
            Some(self.index.algorithm()),
            self.outside.as_ref(),
            cx,
        );
        let analysis = analysis.map_err(|error| error.in_file(&self.path))?;
        for (row, &at) in analysis.rows().into_iter().zip(self.reverse().positions()) {
            let crc = self.index.crc32_at_index(at).unwrap_or(row.crc);
            if (
                self.index.id(at as usize),
                self.index.offset(at as usize),
                crc,
            ) != (row.id, row.offset, row.crc)
            {
                let why = format!(
                    "the index is wrong about the object {} at offset {} of the pack",
                    row.id, row.offset
                );
                return Err(Error::corrupt(why).in_file(self.index.path()));
            }
        }
        ReverseIndex::open(sibling(&self.path, "rev"), &self.index).if_exists()?;
        Ok(analysis.objects())
    }

    /// Touches the file, once. A cruft pack keeps its objects' times elsewhere.
    pub(in crate::git) fn freshen(&self) -> bool {
        *self.fresh.get_or_init(|| {
            !sibling(&self.path, "mtimes").exists() && crate::sys::touch(&self.path)
        })
    }

    pub(in crate::git) fn reverse(&self) -> &ReverseIndex {
        self.reverse
            .get_or_init(|| ReverseIndex::build(&self.index))
    }

    pub(crate) fn in_pack_order(&self) -> impl ExactSizeIterator<Item = (ObjectId, u64)> {
        self.reverse()
            .positions()
            .iter()
            .map(|&at| (self.index.id(at as usize), self.index.offset(at as usize)))
    }

    /// The pack without its trailer.
    fn entries(&self) -> &[u8] {
        &self.data[..self.data.len() - self.index.algorithm().width()]
    }

    /// The object `id`, which the index has at `offset`.
    pub(in crate::git) fn body(&self, id: ObjectId, offset: u64) -> Result<Body> {
        let read = || {
            let entry = self.entry_at_offset(offset)?;
            if let PackEntryType::Whole(kind) = entry.entry_type
                && entry.size > STREAMED
            {
                let (bytes, start, place) = (
                    Arc::clone(&self.data),
                    entry.data_offset as usize,
                    (self.path.clone(), offset),
                );
                return Ok(Body::Stream(Stream {
                    id,
                    kind,
                    size: entry.size,
                    bytes,
                    start,
                    header: 0,
                    place,
                }));
            }
            match self.resolve(offset)? {
                object if ObjectId::of(id.algorithm(), object.kind, &object.data) == id => {
                    Ok(Body::Whole(object))
                }
                _ => Err(wrong_id(id).at_offset(offset)),
            }
        };
        // A damaged index sends the reader to the wrong place, so it is asked first.
        read().map_err(|error: Error| {
            self.index
                .verify()
                .err()
                .unwrap_or_else(|| error.in_file(&self.path))
        })
    }

    /// The base of the entry at `offset`, if it is a delta.
    pub(in crate::git) fn base_of(&self, entry: &PackEntry) -> Option<ObjectId> {
        match entry.entry_type {
            PackEntryType::Whole(_) => None,
            PackEntryType::OfsDelta(base) => self.reverse().lookup_offset(base, &self.index),
            PackEntryType::RefDelta(base) => Some(base),
        }
    }

    /// The entry at `offset` as it is stored, if the index has a CRC that vouches for it.
    pub(in crate::git) fn stored(&self, offset: u64) -> Result<Option<StoredEntry<'_>>> {
        let (entry, positions) = (self.entry_at_offset(offset)?, self.reverse().positions());
        let Some(rank) = self.reverse().rank(offset) else {
            return Ok(None);
        };
        let end = self
            .reverse()
            .offset_at_rank(rank + 1)
            .map_or(self.entries().len(), |next| next as usize);
        let whole = self
            .entries()
            .get(offset as usize..end)
            .filter(|_| entry.data_offset < end as u64);
        let sound = whole.is_some_and(|bytes| {
            self.index.crc32_at_index(positions[rank]) == Some(crc32fast::hash(bytes))
        });
        Ok(sound.then(|| StoredEntry {
            size: entry.size,
            bytes: &self.entries()[entry.data_offset as usize..end],
        }))
    }
}
