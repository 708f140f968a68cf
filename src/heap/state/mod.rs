//! What a heap must remember and cannot rebuild. `docs/formats.md` specifies the files in `state/`.
//!
//! The first release neither reads nor updates them, so any of them can be missing or out of date.
//! Whoever reads one must then do less harm, never more.

pub(super) mod directories;
pub(crate) mod names;
mod record;
mod remotes;

use record::Record;
use xxhash_rust::xxh3::xxh3_128;

use super::Heap;
use super::layout::{STATE, make_store};
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::protect::is_in_stored_tree;
use crate::sys::Dir;

/// Whether a write waits for the disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Durability {
    Synced,
    Unsynced,
}

/// Whether the heap took a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Recorded {
    Yes,
    /// It is full, may only be read, or keeps no state.
    No,
}

/// The file name for a record about something that may be no file name itself, such as a path.
fn hashed_name(subject: &[u8]) -> Vec<u8> {
    format!("{:032x}", xxh3_128(subject)).into_bytes()
}

impl Heap {
    /// Whether a command that only reads this heap may put things on record in it. A remote, a
    /// heap of the original Gar's, and one that is part of a snapshot stay as they are.
    pub(crate) fn keeps_state(&self) -> Result<bool> {
        Ok(!self.is_remote()?
            && self.root.find(b"format")?.is_some()
            && !is_in_stored_tree(self.path()))
    }

    fn state_dir(&self, topic: &[u8]) -> Option<Dir> {
        self.root.dir(&join_path(STATE, topic)).ok()
    }

    /// The record `name` on `topic`. One that cannot be read is as good as missing.
    fn read_state(&self, topic: &[u8], name: &[u8]) -> Option<Record> {
        Record::parse(&self.state_dir(topic)?.read_file(name).ok()?)
    }

    /// Every record on `topic` that can be read.
    fn read_all_state(&self, topic: &[u8]) -> Vec<Record> {
        let Some(dir) = self.state_dir(topic) else {
            return Vec::new();
        };
        let listing = dir.read().unwrap_or_default();
        listing
            .iter()
            .filter_map(|(name, _)| Record::parse(&dir.read_file(name).ok()?))
            .collect()
    }

    /// Replaces a record, unless it says this already.
    fn write_state(
        &self,
        topic: &[u8],
        name: &[u8],
        record: &Record,
        durability: Durability,
    ) -> Result<()> {
        if self.read_state(topic, name).as_ref() == Some(record) {
            return Ok(());
        }
        let dir = match self.state_dir(topic) {
            Some(dir) => dir,
            None => make_store(&self.make_store(STATE)?, topic)?,
        };
        self.replace_file(
            &dir,
            name,
            &record.to_bytes(),
            durability == Durability::Synced,
        )
    }

    /// Lets a command go on without its record where the disk is full, with a warning, and where
    /// this user may only read the heap.
    fn allow_unwritten(&self, written: Result<()>, subject: &str) -> Result<Recorded> {
        match written {
            Ok(()) => Ok(Recorded::Yes),
            Err(error) if error.is_write_refused() => Ok(Recorded::No),
            Err(error) if error.is_out_of_space() => {
                self.cx
                    .warn(format!("the heap cannot remember {subject}: {error}"));
                Ok(Recorded::No)
            }
            Err(error) => Err(error),
        }
    }
}
