//! The first of an export's two readings of each blob.
//!
//! It checks the blob against its id in the heap, and works out what is needed to put it in a pack.

use xxhash_rust::xxh3::Xxh3Default;

use crate::base::error::Result;
use crate::garidx::{Index, Pos};
use crate::git::pack::assemble::MAX_BUFFERED_SIZE;
use crate::git::pack::similar::Sketch;
use crate::heap::Heap;
use crate::object::{Algorithm, Hasher, Id, ObjectId, ObjectKind};
use crate::scan::streams::{self, Input, Outcome, Task};

/// What the first reading learns of a blob.
#[derive(Clone, Copy)]
pub(super) struct HashedBlob {
    /// The blob's id in the algorithm of the export.
    pub(super) git_id: ObjectId,
    /// The XXH3 of the content, which the second reading is checked against.
    pub(super) checksum: u64,
    /// For finding a similar blob to make a delta against.
    pub(super) sketch: Sketch,
}

impl HashedBlob {
    /// A blob that was not read. It has an id in SHA-256, and cannot be written.
    pub(super) fn unread(id: Id) -> Self {
        Self {
            git_id: id.into(),
            checksum: 0,
            sketch: Sketch::default(),
        }
    }
}

/// Reads the blobs of the files at `positions` in `index`, in parallel.
pub(super) fn hash_blobs(
    heap: &Heap,
    index: &Index,
    positions: Vec<u32>,
    algorithm: Algorithm,
) -> Result<impl Iterator<Item = (Id, HashedBlob)> + use<>> {
    let size_of = |pos| index.at(pos as Pos).size();
    let new_reader = || BlobReader {
        heap,
        index,
        algorithm,
        results: Vec::new(),
    };
    let readers = streams::run(&heap.cx, "hashing", positions, size_of, new_reader)?;
    let results: Vec<_> = readers.into_iter().map(|reader| reader.results).collect();
    Ok(results.into_iter().flatten())
}

/// One thread's part of the reading.
struct BlobReader<'a> {
    heap: &'a Heap,
    index: &'a Index,
    algorithm: Algorithm,
    results: Vec<(Id, HashedBlob)>,
}

/// The hashes of a blob that is being read.
struct Hashes {
    pos: Pos,
    /// `None` in a SHA-256 export, where the git id is the heap's own.
    git_hasher: Option<Hasher>,
    checksum: Xxh3Default,
    /// `None` for a blob that is too large to be matched with a similar one.
    sketch: Option<Sketch>,
}

impl Task for BlobReader<'_> {
    type State = Hashes;

    fn open(&mut self, item: u32) -> Result<Option<Input<Hashes>>> {
        let entry = self.index.at(item as Pos);
        let size = entry.size();
        let mut hashes = Hashes {
            pos: entry.pos,
            git_hasher: None,
            checksum: Xxh3Default::new(),
            sketch: None,
        };
        if self.algorithm != Algorithm::Sha256 {
            hashes.git_hasher = Some(Hasher::for_object(self.algorithm, ObjectKind::Blob, size));
        }
        if size <= MAX_BUFFERED_SIZE {
            hashes.sketch = Some(Sketch::default());
        }
        Ok(Some(Input {
            file: self.heap.blobs().open(entry)?,
            size,
            state: hashes,
        }))
    }

    fn piece(&mut self, hashes: &mut Hashes, bytes: &[u8]) -> Result<()> {
        if let Some(hasher) = &mut hashes.git_hasher {
            hasher.update(bytes);
        }
        if let Some(sketch) = &mut hashes.sketch {
            sketch.update(ObjectKind::Blob, bytes);
        }
        hashes.checksum.update(bytes);
        Ok(())
    }

    fn finish(
        &mut self,
        input: Input<Hashes>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Hashes>>> {
        let hashes = input.state;
        let entry = self.index.at(hashes.pos);
        match outcome {
            Outcome::Hashed(id, _) if id == entry.id() => {}
            Outcome::Hashed(..) | Outcome::WrongSize => {
                return Err(self.heap.blobs().damage_error(entry, &input.file));
            }
            Outcome::Failed(error) => return Err(error),
        }
        let git_id = match hashes.git_hasher {
            Some(hasher) => hasher.finish(),
            None => entry.id().into(),
        };
        let blob = HashedBlob {
            git_id,
            checksum: hashes.checksum.digest(),
            sketch: hashes.sketch.unwrap_or_default(),
        };
        self.results.push((entry.id(), blob));
        Ok(None)
    }
}
