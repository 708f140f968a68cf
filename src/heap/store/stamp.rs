//! Stamps: the nanoseconds of a file's mtime, derived from its id.
//!
//! Any write gives a file another mtime, so one `stat` tells whether a blob, an index or a
//! directory of a tree is as gar left it. The seconds stay real, for `rsync` and `make`.

use std::hash::{BuildHasher, RandomState};

use xxhash_rust::xxh3::xxh3_64;

use crate::object::Id;
use crate::sys::{Dir, Stat, Time, boot_id, unique_mount_id};

/// What a stamp says about its file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stamp {
    /// The content matched the id, and was synced before the file had both its name and this stamp.
    /// A copy of the heap keeps this stamp, and may not be on its own disk yet. On a directory of a
    /// tree, the stamp says only that the names in it were right.
    Durable,
    /// The content matched the id but may not be on disk. This stamp is valid only until the next
    /// boot or mount, which is as long as the page cache lasts. Where the kernel cannot tell one
    /// mount from the next, it is valid only while this heap stays open.
    Provisional,
}

/// Makes and reads the stamps of one heap.
#[derive(Debug)]
pub(crate) struct Stamps {
    /// Mixed into provisional stamps, so that they expire. It stands for this boot and mount, or
    /// is random.
    salt: u64,
    mount_or_boot: u64,
}

impl Stamps {
    pub(crate) fn of(heap_dir: &Dir) -> Self {
        let boot = boot_id();
        let mount = unique_mount_id(heap_dir);
        if let Some(boot) = &boot
            && let Some(mount) = mount
        {
            let token = [boot.as_slice(), &mount.to_le_bytes()].concat();
            let this_mount = xxh3_64(&token);
            return Self {
                salt: this_mount,
                mount_or_boot: this_mount,
            };
        }
        Self {
            salt: RandomState::new().hash_one(()),
            mount_or_boot: xxh3_64(&boot.unwrap_or_default()),
        }
    }

    /// A number that stays the same at least until the page cache is lost.
    pub(super) fn mount_or_boot(&self) -> u64 {
        self.mount_or_boot
    }

    /// The mtime that stamps the file with this id, in the same second as `time`.
    pub(crate) fn time(&self, id: Id, stamp: Stamp, time: Time) -> Time {
        Time {
            seconds: time.seconds,
            nanos: self.nanos(id, stamp),
        }
    }

    /// The stamp on a file that is supposed to have this id, if it has one.
    pub(crate) fn on(&self, id: Id, stat: &Stat) -> Option<Stamp> {
        [Stamp::Durable, Stamp::Provisional]
            .into_iter()
            .find(|&stamp| self.nanos(id, stamp) == stat.modified.nanos)
    }

    /// The result is never 0, which is what a file system or a copy that drops nanoseconds gives.
    fn nanos(&self, id: Id, stamp: Stamp) -> u32 {
        let mut first_bytes = [0; 8];
        first_bytes.copy_from_slice(&id.as_bytes()[..8]);
        let mut number = u64::from_be_bytes(first_bytes);
        if stamp == Stamp::Provisional {
            number ^= self.salt;
        }
        (1 + number % 999_999_999) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: Time = Time {
        seconds: 43_200,
        nanos: 5,
    };

    fn stamps_of_mount(number: u64) -> Stamps {
        Stamps {
            salt: number,
            mount_or_boot: number,
        }
    }

    fn stamped_file(stamps: &Stamps, id: Id, stamp: Stamp) -> Stat {
        Stat {
            modified: stamps.time(id, stamp, NOON),
            ..Stat::default()
        }
    }

    #[test]
    fn a_stamp_keeps_the_seconds() {
        let file = stamped_file(&stamps_of_mount(1), Id::of_blob(b"a"), Stamp::Durable);
        assert_eq!(file.modified.seconds, NOON.seconds);
    }

    #[test]
    fn a_stamp_vouches_for_one_id_only() {
        let stamps = stamps_of_mount(1);
        let file = stamped_file(&stamps, Id::of_blob(b"a"), Stamp::Durable);
        assert_eq!(stamps.on(Id::of_blob(b"a"), &file), Some(Stamp::Durable));
        assert_eq!(stamps.on(Id::of_blob(b"b"), &file), None);
    }

    #[test]
    fn a_durable_stamp_outlasts_the_mount() {
        let id = Id::of_blob(b"a");
        let file = stamped_file(&stamps_of_mount(1), id, Stamp::Durable);
        assert_eq!(stamps_of_mount(2).on(id, &file), Some(Stamp::Durable));
    }

    #[test]
    fn a_provisional_stamp_expires_with_the_mount() {
        let id = Id::of_blob(b"a");
        let file = stamped_file(&stamps_of_mount(1), id, Stamp::Provisional);
        assert_eq!(stamps_of_mount(1).on(id, &file), Some(Stamp::Provisional));
        assert_eq!(stamps_of_mount(2).on(id, &file), None);
    }

    #[test]
    fn a_time_in_whole_seconds_is_no_stamp_even_for_an_id_of_zeros() {
        let zeros = Id::from_hex(&[b'0'; 64]).unwrap();
        assert_eq!(stamps_of_mount(0).on(zeros, &Stat::default()), None);
    }
}
