//! The sorted table of ids that both a pack index and a multi-pack-index have.
//!
//! A fan-out of 256 numbers narrows the search: entry `n` counts the ids whose first byte is at
//! most `n`. Lookups stay inside the table even if its ids are out of order.

use crate::base::error::Result;
use crate::git::reader::{Reader, corrupt_at, word};
use crate::object::{Algorithm, ObjectId};

pub(super) const FANOUT_SIZE: usize = 256 * 4;
/// The number of hex digits in the longest id.
const MAX_HEX_DIGITS: usize = 64;

/// Checks the fan-out at `start`, and returns the number of ids.
pub(super) fn read_fanout(file: &[u8], start: usize) -> Result<usize> {
    let mut reader = Reader::new(file, start);
    let mut previous = 0;
    for _ in 0..256 {
        let offset = reader.at;
        let count = reader.count()?;
        if count < previous {
            return Err(corrupt_at(offset, "the fan-out table does not ascend"));
        }
        previous = count;
    }
    Ok(previous)
}

/// Appends the fan-out of `ids`.
pub(super) fn push_fanout(out: &mut Vec<u8>, ids: impl Iterator<Item = ObjectId>) {
    let mut counts = [0u32; 256];
    for id in ids {
        counts[usize::from(id.as_bytes()[0])] += 1;
    }
    let mut total = 0;
    for count in counts {
        total += count;
        out.extend(total.to_be_bytes());
    }
}

/// Where the table lies in its file. Whoever makes one has checked that the file holds all of it.
#[derive(Debug, Clone, Copy)]
pub(super) struct IdTable {
    pub(super) algorithm: Algorithm,
    pub(super) count: usize,
    pub(super) fanout_start: usize,
    pub(super) ids_start: usize,
    /// The distance from one id to the next.
    pub(super) stride: usize,
}

impl IdTable {
    /// The id at `position`, which must be below the count.
    pub(super) fn id(&self, file: &[u8], position: usize) -> ObjectId {
        ObjectId::read(self.algorithm, self.id_bytes(file, position))
    }

    pub(super) fn position(&self, file: &[u8], id: ObjectId) -> Option<usize> {
        let position = self.lower_bound(file, id.as_bytes());
        if position < self.count && self.id_bytes(file, position) == id.as_bytes() {
            Some(position)
        } else {
            None
        }
    }

    /// The positions of the ids that start with `prefix`, which may be any number of hex digits.
    pub(super) fn positions_with_prefix(&self, file: &[u8], prefix: &str) -> Vec<usize> {
        if prefix.len() > MAX_HEX_DIGITS {
            return Vec::new();
        }
        let prefix = prefix.to_ascii_lowercase();
        // Padding with zeros to whole bytes gives a key that no id with this prefix is below.
        let digits = prefix.len().max(1).next_multiple_of(2);
        let Ok(key) = const_hex::decode(format!("{prefix:0<digits$}")) else {
            return Vec::new();
        };
        let first = self.lower_bound(file, &key);
        (first..self.count)
            .take_while(|&position| self.id(file, position).to_string().starts_with(&prefix))
            .collect()
    }

    /// Checks that every id is where a lookup would find it.
    pub(super) fn verify(&self, file: &[u8]) -> Result<()> {
        for position in 0..self.count {
            let is_sorted =
                position == 0 || self.id_bytes(file, position - 1) <= self.id_bytes(file, position);
            if !is_sorted || self.position(file, self.id(file, position)).is_none() {
                return Err(corrupt_at(
                    self.id_start(position),
                    "the ids are out of order",
                ));
            }
        }
        Ok(())
    }

    fn id_start(&self, position: usize) -> usize {
        self.ids_start + position * self.stride
    }

    fn id_bytes<'a>(&self, file: &'a [u8], position: usize) -> &'a [u8] {
        let start = self.id_start(position);
        &file[start..start + self.algorithm.width()]
    }

    /// The number of ids whose first byte is at most `first_byte`.
    fn fanout(&self, file: &[u8], first_byte: u8) -> usize {
        word(file, self.fanout_start + 4 * usize::from(first_byte)) as usize
    }

    /// The position of the first id that is not below `key`. The key must not be empty.
    fn lower_bound(&self, file: &[u8], key: &[u8]) -> usize {
        let mut low = match key[0] {
            0 => 0,
            first_byte => self.fanout(file, first_byte - 1),
        };
        let mut high = self.fanout(file, key[0]);
        while low < high {
            let middle = low.midpoint(high);
            if is_below(self.id_bytes(file, middle), key) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }
}

/// A faster `id < key`. The first eight bytes nearly always decide, in one comparison of integers.
fn is_below(id: &[u8], key: &[u8]) -> bool {
    if let Some(id_start) = id.first_chunk()
        && let Some(key_start) = key.first_chunk()
        && id_start != key_start
    {
        return u64::from_be_bytes(*id_start) < u64::from_be_bytes(*key_start);
    }
    id < key
}
