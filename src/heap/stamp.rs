//! Stamps: the nanoseconds of a file's mtime, taken from its id.
//!
//! Any write gives a file another mtime, so one `stat` tells whether a blob or
//! an index is as gar left it. The seconds stay real, for `rsync` and `make`.

use xxhash_rust::xxh3::xxh3_64;

use crate::object::Id;
use crate::sys::{Dir, Stat, Time, boot_and_mount};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stamp {
    /// The content matched the id, and was on disk before the file got its name.
    Durable,
    /// The content matched the id but may not be on disk. This stamp holds only
    /// until the next boot or mount, which is as long as the page cache does.
    Provisional,
}

#[derive(Debug)]
pub(crate) struct Stamps {
    /// Stands for this boot and mount.
    epoch: u64,
}

impl Stamps {
    pub(crate) fn of(heap: &Dir) -> Self {
        Self { epoch: boot_and_mount(heap).map_or_else(|| fastrand::u64(..), |token| xxh3_64(&token)) }
    }

    /// Never 0, which is what a file system or a copy that drops nanoseconds gives.
    fn nanos(&self, id: Id, stamp: Stamp) -> u32 {
        let word = u64::from_be_bytes(*id.0.first_chunk().expect("an id has more than eight bytes"));
        let word = if stamp == Stamp::Durable { word } else { word ^ self.epoch };
        (1 + word % 999_999_999) as u32
    }

    /// The mtime that stamps a file, in the same second as `time`.
    pub(crate) fn time(&self, id: Id, stamp: Stamp, time: Time) -> Time {
        Time { seconds: time.seconds, nanos: self.nanos(id, stamp) }
    }

    pub(crate) fn on(&self, id: Id, stat: &Stat) -> Option<Stamp> {
        [Stamp::Durable, Stamp::Provisional].into_iter().find(|&stamp| self.nanos(id, stamp) == stat.modified.nanos)
    }
}
