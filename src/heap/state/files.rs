//! Reads and writes the files in `state/`. Each is one record, in the directory of its topic.

use xxhash_rust::xxh3::xxh3_128;

use super::record::Record;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::heap::store::layout::STATE;
use crate::heap::store::{Durability, Layout, Locks};
use crate::protect::is_in_stored_tree;
use crate::sys::Dir;

/// Whether the heap took a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Recorded {
    Yes,
    /// The heap is full, may only be read, or keeps no state.
    No,
}

/// The records of one heap.
#[derive(Clone, Copy)]
pub(crate) struct State<'h> {
    pub(super) layout: &'h Layout,
    pub(super) locks: Locks<'h>,
    cx: &'h Context,
}

impl<'h> State<'h> {
    pub(crate) fn new(layout: &'h Layout, locks: Locks<'h>, cx: &'h Context) -> Self {
        Self { layout, locks, cx }
    }

    /// Whether a command that only reads this heap may write records in it. A remote, a heap of the
    /// original Gar, and a heap that is part of a snapshot must stay as they are.
    pub(crate) fn is_kept(self) -> Result<bool> {
        if self.layout.is_remote()? || !self.layout.has_format_file()? {
            return Ok(false);
        }
        Ok(!is_in_stored_tree(self.layout.path()))
    }

    pub(super) fn topic_dir(self, topic: &[u8]) -> Option<Dir> {
        self.layout.root.open_dir(&join_path(STATE, topic)).ok()
    }

    pub(super) fn ensure_topic_dir(self, topic: &[u8]) -> Result<Dir> {
        match self.topic_dir(topic) {
            Some(dir) => Ok(dir),
            None => {
                let state = self.layout.ensure_subdir(STATE)?;
                self.layout.modes.create_subdir(&state, topic)
            }
        }
    }

    /// The record `name` on `topic`. One that cannot be read counts as missing.
    pub(super) fn read(self, topic: &[u8], name: &[u8]) -> Option<Record> {
        read_record(&self.topic_dir(topic)?, name)
    }

    /// Every record on `topic` that can be read.
    pub(super) fn read_all(self, topic: &[u8]) -> Vec<Record> {
        let Some(dir) = self.topic_dir(topic) else {
            return Vec::new();
        };
        let listing = dir.list_once().unwrap_or_default();
        listing
            .iter()
            .filter_map(|(name, _)| read_record(&dir, name))
            .collect()
    }

    /// Replaces a record, unless it says this already.
    pub(super) fn write(
        self,
        topic: &[u8],
        name: &[u8],
        record: &Record,
        durability: Durability,
    ) -> Result<()> {
        if self.read(topic, name).as_ref() == Some(record) {
            return Ok(());
        }
        let dir = self.ensure_topic_dir(topic)?;
        self.layout
            .replace_file(&dir, name, &record.to_bytes(), durability)
    }

    /// Lets a command go on without its record if this user may only read the heap, or, with a
    /// warning about `subject`, if the disk is full.
    pub(super) fn allow_unwritten(self, written: Result<()>, subject: &str) -> Result<Recorded> {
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

/// The file name for a record about something that may be no file name itself, such as a path.
pub(super) fn hashed_name(subject: &[u8]) -> Vec<u8> {
    format!("{:032x}", xxh3_128(subject)).into_bytes()
}

fn read_record(dir: &Dir, name: &[u8]) -> Option<Record> {
    let text = dir.read_file(name).ok()?;
    Record::parse(&text)
}
