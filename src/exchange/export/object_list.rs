//! The objects that an export writes, and the writing of them.
//!
//! A pack states its number of objects first, so each file is read twice: once for its git id, and
//! once here to be written. The first reading is checked against the file's id in the heap. The
//! second is checked against a checksum of the first, which is much cheaper.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::hashing::HashedBlob;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::garidx::Entry;
use crate::git::loose::{Batch, BatchWriter};
use crate::git::pack::assemble::{
    Base, Contents, Item, MAX_BUFFERED_SIZE, MAX_CHAIN, MAX_DIFFED_SIZE, assemble_pack,
};
use crate::git::pack::similar::{Sketch, choose_bases};
use crate::git::pack::writer::WrittenPack;
use crate::git::{Object, ObjectDatabase};
use crate::heap::Heap;
use crate::heap::store::Key;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::scan::changed_while_reading;
use crate::scan::streams::PIECE;
use crate::sys::File;

/// A larger blob is streamed into its loose object. The limit is lower than a pack's, because many
/// threads may be writing loose objects at once.
const MAX_BUFFERED_LOOSE_SIZE: u64 = MAX_BUFFERED_SIZE / 8;

/// Where an object's content comes from.
enum Source {
    Heap { key: Key, checksum: u64 },
    Memory(Arc<Object>),
}

/// An object is known by its number, which is its position in `items`, `sources` and
/// `chain_lengths`.
pub(super) struct ObjectList<'a> {
    heap: &'a Heap,
    algorithm: Algorithm,
    items: Vec<Item>,
    sources: Vec<Source>,
    /// The number of deltas that lead from a whole object to each object.
    chain_lengths: Vec<u32>,
    /// The number and the sketch of each file.
    sketches: Vec<(u32, Sketch)>,
    /// Has the bases that a thin pack refers to and leaves out.
    outside: Option<&'a ObjectDatabase>,
}

impl<'a> ObjectList<'a> {
    pub(super) fn new(heap: &'a Heap, algorithm: Algorithm) -> Self {
        Self {
            heap,
            algorithm,
            items: Vec::new(),
            sources: Vec::new(),
            chain_lengths: Vec::new(),
            sketches: Vec::new(),
            outside: None,
        }
    }

    pub(super) fn read_outside_bases_from(&mut self, odb: &'a ObjectDatabase) {
        self.outside = Some(odb);
    }

    pub(super) fn ids(&self) -> impl ExactSizeIterator<Item = ObjectId> {
        self.items.iter().map(|item| item.id)
    }

    /// Adds the blob of a file, and returns its number.
    pub(super) fn push_file(&mut self, entry: Entry<'_>, blob: &HashedBlob) -> u32 {
        let source = Source::Heap {
            key: Key::of(entry),
            checksum: blob.checksum,
        };
        let number = self.push(blob.git_id, ObjectKind::Blob, entry.size(), source);
        self.sketches.push((number, blob.sketch));
        number
    }

    /// Adds an object whose content is at hand, and returns its number.
    pub(super) fn push_in_memory(&mut self, id: ObjectId, kind: ObjectKind, data: Vec<u8>) -> u32 {
        let size = data.len() as u64;
        let source = Source::Memory(Arc::new(Object { kind, data }));
        self.push(id, kind, size, source)
    }

    fn push(&mut self, id: ObjectId, kind: ObjectKind, size: u64, source: Source) -> u32 {
        let number = self.items.len() as u32;
        self.items.push(Item {
            id,
            kind,
            size,
            base: Base::None,
        });
        self.sources.push(source);
        self.chain_lengths.push(0);
        number
    }

    /// Makes another object of the list the base of the object `number`, if the limits allow it.
    pub(super) fn suggest_base(&mut self, number: u32, base: u32) {
        let base_size = self.items[base as usize].size;
        let chain_length = self.chain_lengths[base as usize] + 1;
        self.set_base_within_limits(number, Base::Item(base), base_size, chain_length);
    }

    /// The same for a base that only the receiver has.
    pub(super) fn suggest_outside_base(&mut self, number: u32, base: ObjectId, base_size: u64) {
        self.set_base_within_limits(number, Base::Outside(base), base_size, 1);
    }

    fn set_base_within_limits(&mut self, number: u32, base: Base, base_size: u64, length: u32) {
        let item = &mut self.items[number as usize];
        let fits_in_memory = base_size <= MAX_DIFFED_SIZE && item.size <= MAX_DIFFED_SIZE;
        if fits_in_memory && length <= MAX_CHAIN {
            item.base = base;
            self.chain_lengths[number as usize] = length;
        }
    }

    /// Writes the objects as a pack. A file that has no base yet gets a similar file as one.
    pub(super) fn write_pack(mut self, level: u32, out: impl Write + Send) -> Result<WrittenPack> {
        let sketches = std::mem::take(&mut self.sketches);
        choose_bases(&mut self.items, sketches);
        let cx = &self.heap.cx;
        assemble_pack(&self.items, &self, self.algorithm, level, out, cx)
    }

    /// Writes loose objects into a repository's `objects_dir`, and returns their compressed size.
    pub(super) fn write_loose(&self, level: u32, objects_dir: &Path) -> Result<u64> {
        let cx = &self.heap.cx;
        let batch = Batch::new(objects_dir, level)?;
        let total_size = self.items.iter().map(|item| item.size).sum();
        cx.begin("writing", self.items.len() as u64, total_size);
        for_each(
            cx,
            self.items.len(),
            || batch.writer(),
            |writer, number| self.write_one_loose(writer, number),
        )?;
        batch.commit(cx)
    }

    fn write_one_loose(&self, writer: &mut BatchWriter<'_>, number: usize) -> Result<()> {
        let cx = &self.heap.cx;
        let item = self.items[number];
        if item.kind == ObjectKind::Blob && item.size > MAX_BUFFERED_LOOSE_SIZE {
            writer.write_stream(item.id, item.size, cx, |each| self.stream(number, each))?;
        } else {
            let object = self.whole(number)?;
            writer.write(item.id, item.kind, &object.data)?;
        }
        cx.advance(1, item.size);
        Ok(())
    }

    /// Opens a blob, or else its twin, which has the same content and the other mode.
    fn open_blob(&self, key: Key) -> Result<File> {
        let dir = self.heap.blobs().dir();
        match dir.open_file(&key.name()) {
            Ok(file) => Ok(file),
            Err(error) => dir.open_file(&key.twin().name()).map_err(|_| error),
        }
    }
}

impl Contents for ObjectList<'_> {
    fn whole(&self, number: usize) -> Result<Arc<Object>> {
        match &self.sources[number] {
            Source::Memory(object) => Ok(Arc::clone(object)),
            &Source::Heap { key, checksum } => {
                let file = self.open_blob(key)?;
                let data = file.read_all()?;
                if xxh3_64(&data) != checksum {
                    return Err(changed_while_reading(file.path(), "changed"));
                }
                Ok(Arc::new(Object {
                    kind: ObjectKind::Blob,
                    data,
                }))
            }
        }
    }

    fn stream(&self, number: usize, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match &self.sources[number] {
            Source::Memory(object) => each(&object.data),
            &Source::Heap { key, checksum } => {
                let file = self.open_blob(key)?;
                let mut buffer = vec![0; PIECE];
                let mut hasher = Xxh3Default::new();
                for offset in (0..self.items[number].size).step_by(PIECE) {
                    self.heap.cx.check()?;
                    let length = file.read_at(&mut buffer, offset, PIECE)?;
                    hasher.update(&buffer[..length]);
                    each(&buffer[..length])?;
                }
                if hasher.digest() != checksum {
                    return Err(changed_while_reading(file.path(), "changed"));
                }
                Ok(())
            }
        }
    }

    fn outside(&self, id: ObjectId) -> Result<Arc<Object>> {
        let Some(odb) = self.outside else {
            let message = format!("there is no repository that has the base {id}");
            return Err(Error::not_found(message));
        };
        odb.body(id)?.into_whole()
    }
}
