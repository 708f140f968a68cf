//! Reads blobs against their names.

use crate::base::error::{Error, Result};
use crate::heap::Heap;
use crate::heap::blob::Key;
use crate::heap::stamp::Stamp;
use crate::heap::tree_check::is_unreadable;
use crate::object::Id;
use crate::scan::streams::{Input, Outcome, Task};
use crate::sys::{Kind, Stat};

/// A blob that was found sound.
#[derive(Clone, Copy, Default)]
pub(in crate::heap) struct Sound {
    pub(super) inode: u64,
    pub(in crate::heap) size: u64,
    /// It has the durable stamp and no write bits.
    pub(in crate::heap) is_settled: bool,
}

impl Sound {
    fn of(heap: &Heap, id: Id, stat: &Stat) -> Self {
        let is_settled =
            heap.stamps.on(id, stat) == Some(Stamp::Durable) && !heap.is_writable(stat);
        Self {
            inode: stat.inode,
            size: stat.size,
            is_settled,
        }
    }
}

pub(super) struct Reader<'a> {
    heap: &'a Heap,
    blob: &'a (dyn Fn(u32) -> (Key, u64) + Sync),
    quick: bool,
    modes: bool,
    pub(super) sound: Vec<(u32, Sound)>,
    pub(super) damaged: Vec<(Key, String)>,
}

impl<'a> Reader<'a> {
    /// `blob` gives an item's key and size. With `modes`, a wrong x bit is damage too.
    pub(super) fn new(
        heap: &'a Heap,
        blob: &'a (dyn Fn(u32) -> (Key, u64) + Sync),
        quick: bool,
        modes: bool,
    ) -> Self {
        Self {
            heap,
            blob,
            quick,
            modes,
            sound: Vec::new(),
            damaged: Vec::new(),
        }
    }

    fn failed(&mut self, key: Key, error: Error) -> Result<()> {
        if !is_unreadable(&error) {
            return Err(error);
        }
        let why = if error.is_missing() {
            "is missing".into()
        } else {
            format!("cannot be read: {}", error.cause())
        };
        self.damaged.push((key, why));
        Ok(())
    }
}

impl Task for Reader<'_> {
    type State = (u32, Stat);

    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>> {
        let ((key, size), heap) = ((self.blob)(item), self.heap);
        if self.quick
            && let Some(stat) = heap.blobs.find(&key.name())?
            && heap.fits(key, size, &stat)
            && heap.stamps.on(key.id, &stat).is_some()
        {
            self.sound.push((item, Sound::of(heap, key.id, &stat)));
            return Ok(None);
        }
        match heap
            .blobs
            .file(&key.name())
            .and_then(|file| Ok((file.stat()?, file)))
        {
            Ok((stat, _)) if stat.kind != Kind::File => {
                self.damaged.push((key, "is not a file".into()))
            }
            Ok((stat, file)) => {
                return Ok(Some(Input {
                    file,
                    size: stat.size,
                    state: (item, stat),
                }));
            }
            Err(error) => self.failed(key, error)?,
        }
        Ok(None)
    }

    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Self::State>>> {
        let (item, stat) = input.state;
        let key = (self.blob)(item).0;
        match outcome {
            Outcome::Hashed(id, _)
                if id == key.id && self.modes && !self.heap.fits(key, stat.size, &stat) =>
            {
                self.damaged.push((key, "has the wrong x bit".into()));
            }
            Outcome::Hashed(id, _) if id == key.id => {
                self.sound.push((item, Sound::of(self.heap, id, &stat)))
            }
            Outcome::Failed(error) => self.failed(key, error)?,
            _ => self.damaged.push((key, "has the wrong content".into())),
        }
        Ok(None)
    }
}
