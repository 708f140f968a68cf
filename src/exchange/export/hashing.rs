//! An export's first reading: checks blobs against their ids, and learns what git needs of them.

use xxhash_rust::xxh3::Xxh3Default;

use crate::base::error::Result;
use crate::garidx::{Index, Pos};
use crate::git::pack::assemble::WHOLE;
use crate::git::pack::similar::Sketch;
use crate::heap::Heap;
use crate::object::{Algorithm, Hasher, Id, ObjectId, ObjectKind};
use crate::scan::streams::{self, Input, Outcome, Task};

/// What the first reading learns of a blob.
#[derive(Clone, Copy)]
pub(super) struct Hashed {
    pub(super) id: ObjectId,
    pub(super) check: u64,
    pub(super) sketch: Sketch,
}

/// Reads the files at `items` in `index`, and gives what each thread found.
pub(super) fn hash_blobs(
    heap: &Heap,
    index: &Index,
    items: Vec<u32>,
    algorithm: Algorithm,
) -> Result<Vec<Vec<(Id, Hashed)>>> {
    let reader = || Reader {
        heap,
        index,
        algorithm,
        done: Vec::new(),
    };
    let readers = streams::run(
        &heap.cx,
        "hashing",
        items,
        |pos| index.at(pos as Pos).size(),
        reader,
    )?;
    Ok(readers.into_iter().map(|reader| reader.done).collect())
}

struct Reader<'a> {
    heap: &'a Heap,
    index: &'a Index,
    algorithm: Algorithm,
    done: Vec<(Id, Hashed)>,
}

struct Reading {
    pos: Pos,
    /// Unless the heap's hash is the one that is wanted.
    hasher: Option<Hasher>,
    check: Xxh3Default,
    sketch: Option<Sketch>,
}

impl Task for Reader<'_> {
    type State = Reading;

    fn open(&mut self, item: u32) -> Result<Option<Input<Reading>>> {
        let entry = self.index.at(item as Pos);
        let hasher = (self.algorithm != Algorithm::Sha256)
            .then(|| Hasher::for_object(self.algorithm, ObjectKind::Blob, entry.size()));
        let state = Reading {
            pos: entry.pos,
            hasher,
            check: Xxh3Default::new(),
            sketch: (entry.size() <= WHOLE).then(Sketch::default),
        };
        Ok(Some(Input {
            file: self.heap.blobs().open(entry)?,
            size: entry.size(),
            state,
        }))
    }

    fn piece(&mut self, state: &mut Reading, bytes: &[u8]) -> Result<()> {
        state
            .hasher
            .iter_mut()
            .for_each(|hasher| hasher.update(bytes));
        state
            .sketch
            .iter_mut()
            .for_each(|sketch| sketch.update(ObjectKind::Blob, bytes));
        state.check.update(bytes);
        Ok(())
    }

    fn finish(
        &mut self,
        Input { file, state, .. }: Input<Reading>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Reading>>> {
        let entry = self.index.at(state.pos);
        match outcome {
            Outcome::Hashed(id, _) if id == entry.id() => {
                let git_id = state.hasher.map_or(id.into(), Hasher::finish);
                self.done.push((
                    id,
                    Hashed {
                        id: git_id,
                        check: state.check.digest(),
                        sketch: state.sketch.unwrap_or_default(),
                    },
                ));
                Ok(None)
            }
            Outcome::Failed(error) => Err(error),
            _ => Err(self.heap.blobs().damage_error(entry, &file)),
        }
    }
}
