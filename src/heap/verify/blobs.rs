//! Reads blobs, and compares their content with their names.

use crate::base::error::{Error, Result};
use crate::heap::handle::Heap;
use crate::heap::store::content::is_unreadable;
use crate::heap::store::{Key, Stamp};
use crate::scan::streams::{Input, Outcome, Task};
use crate::sys::{Kind, Stat};

/// A blob that is to be checked.
#[derive(Clone, Copy)]
pub(super) struct ExpectedBlob {
    pub(super) key: Key,
    pub(super) size: u64,
}

/// A blob that was found sound.
#[derive(Clone, Copy, Default)]
pub(in crate::heap) struct SoundBlob {
    pub(super) inode: u64,
    pub(in crate::heap) size: u64,
    /// It has the durable stamp and no write bits.
    pub(in crate::heap) is_sealed: bool,
}

/// Whether a blob whose x bit does not go with its name is damaged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ExecutableBit {
    Check,
    Ignore,
}

/// One thread's share of the reading.
pub(super) struct BlobReader<'a> {
    pub(super) heap: &'a Heap,
    /// Tells which blob an item stands for.
    pub(super) expected: &'a (dyn Fn(u32) -> ExpectedBlob + Sync),
    /// A blob with a stamp counts as sound, and is not read.
    pub(super) trusts_stamps: bool,
    pub(super) executable_bit: ExecutableBit,
    pub(super) findings: Findings,
}

#[derive(Default)]
pub(super) struct Findings {
    /// Each sound blob, by its item, which takes less memory than its key.
    pub(super) sound: Vec<(u32, SoundBlob)>,
    /// Each damaged blob, with the end of a sentence that says what is wrong with it.
    pub(super) damaged: Vec<(Key, String)>,
}

/// The blob that a lane is reading.
pub(super) struct OpenBlob {
    item: u32,
    stat: Stat,
}

impl BlobReader<'_> {
    /// The blob's `stat`, if that shows the right size, mode and stamp.
    fn find_stamped(&self, blob: ExpectedBlob) -> Result<Option<Stat>> {
        let blobs = self.heap.blobs();
        let Some(stat) = blobs.find(blob.key)? else {
            return Ok(None);
        };
        if blobs.fits(blob.key, blob.size, &stat) && blobs.stamp_on(blob.key, &stat).is_some() {
            return Ok(Some(stat));
        }
        Ok(None)
    }

    fn open_blob(&self, item: u32, key: Key) -> Result<Input<OpenBlob>> {
        let file = self.heap.blobs().dir().open_file(&key.name())?;
        let stat = file.stat()?;
        Ok(Input {
            file,
            size: stat.size,
            state: OpenBlob { item, stat },
        })
    }

    fn has_wrong_mode(&self, key: Key, stat: &Stat) -> bool {
        self.executable_bit == ExecutableBit::Check && !self.heap.blobs().fits(key, stat.size, stat)
    }

    fn note_sound(&mut self, item: u32, key: Key, stat: &Stat) {
        let is_durable = self.heap.blobs().stamp_on(key, stat) == Some(Stamp::Durable);
        let blob = SoundBlob {
            inode: stat.inode,
            size: stat.size,
            is_sealed: is_durable && !self.heap.layout.is_writable(stat),
        };
        self.findings.sound.push((item, blob));
    }

    fn note_damaged(&mut self, key: Key, problem: impl Into<String>) {
        self.findings.damaged.push((key, problem.into()));
    }

    /// Notes an error as damage if it is the blob's fault, and passes any other on.
    fn note_failure(&mut self, key: Key, error: Error) -> Result<()> {
        if !is_unreadable(&error) {
            return Err(error);
        }
        if error.is_missing() {
            self.note_damaged(key, "is missing");
        } else {
            self.note_damaged(key, format!("cannot be read: {}", error.cause()));
        }
        Ok(())
    }
}

impl Task for BlobReader<'_> {
    type State = OpenBlob;

    fn open(&mut self, item: u32) -> Result<Option<Input<OpenBlob>>> {
        let blob = (self.expected)(item);
        if self.trusts_stamps
            && let Some(stat) = self.find_stamped(blob)?
        {
            self.note_sound(item, blob.key, &stat);
            return Ok(None);
        }
        match self.open_blob(item, blob.key) {
            Ok(input) if input.state.stat.kind == Kind::File => return Ok(Some(input)),
            Ok(_) => self.note_damaged(blob.key, "is not a file"),
            Err(error) => self.note_failure(blob.key, error)?,
        }
        Ok(None)
    }

    fn finish(
        &mut self,
        input: Input<OpenBlob>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<OpenBlob>>> {
        let OpenBlob { item, stat } = input.state;
        let key = (self.expected)(item).key;
        match outcome {
            Outcome::Hashed(id, _) if id == key.id => {
                if self.has_wrong_mode(key, &stat) {
                    self.note_damaged(key, "has the wrong x bit");
                } else {
                    self.note_sound(item, key, &stat);
                }
            }
            Outcome::Hashed(..) | Outcome::WrongSize => {
                self.note_damaged(key, "has the wrong content");
            }
            Outcome::Failed(error) => self.note_failure(key, error)?,
        }
        Ok(None)
    }
}
