//! Stamps: the nanoseconds of a file's mtime, taken from its id.
//!
//! Any write gives a file another mtime, so one `stat` tells whether a blob or
//! an index is as gar left it. The seconds stay real, for `rsync` and `make`.

use std::hash::{BuildHasher, RandomState};

use xxhash_rust::xxh3::xxh3_64;

use crate::object::Id;
use crate::sys::{Dir, Stat, Time, boot_id, unique_mount_id};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stamp {
    /// The content matched the id, and was on disk before the file got its name. A copy of the
    /// heap keeps this stamp, and may not be on its own disk yet.
    Durable,
    /// The content matched the id but may not be on disk. This stamp holds only
    /// until the next boot or mount, which is as long as the page cache does. Where
    /// the kernel cannot tell one mount from the next, it holds only for this `Heap`.
    Provisional,
}

#[derive(Debug)]
pub(crate) struct Stamps {
    /// Stands for this boot and mount, or is random.
    epoch: u64,
    mount_or_boot: u64,
}

impl Stamps {
    pub(crate) fn of(heap: &Dir) -> Self {
        match (boot_id(), unique_mount_id(heap)) {
            (Some(mut token), Some(mount)) => {
                token.extend(mount.to_le_bytes());
                let epoch = xxh3_64(&token);
                Self {
                    epoch,
                    mount_or_boot: epoch,
                }
            }
            (boot, _) => {
                let epoch = RandomState::new().hash_one(());
                Self {
                    epoch,
                    mount_or_boot: xxh3_64(&boot.unwrap_or_default()),
                }
            }
        }
    }

    /// A number that stays the same at least until the page cache is lost.
    pub(super) fn mount_or_boot(&self) -> u64 {
        self.mount_or_boot
    }

    /// Never 0, which is what a file system or a copy that drops nanoseconds gives.
    fn nanos(&self, id: Id, stamp: Stamp) -> u32 {
        let word =
            u64::from_be_bytes(*id.0.first_chunk().expect("an id has more than eight bytes"));
        let word = if stamp == Stamp::Durable {
            word
        } else {
            word ^ self.epoch
        };
        (1 + word % 999_999_999) as u32
    }

    /// The mtime that stamps a file, in the same second as `time`.
    pub(crate) fn time(&self, id: Id, stamp: Stamp, time: Time) -> Time {
        Time {
            seconds: time.seconds,
            nanos: self.nanos(id, stamp),
        }
    }

    pub(crate) fn on(&self, id: Id, stat: &Stat) -> Option<Stamp> {
        [Stamp::Durable, Stamp::Provisional]
            .into_iter()
            .find(|&stamp| self.nanos(id, stamp) == stat.modified.nanos)
    }
}
