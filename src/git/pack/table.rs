//! A sorted table of ids behind a fan-out, as a pack index and a multi-pack-index have.

use crate::base::error::Result;
use crate::git::reader::{Reader, corrupt_at, word};
use crate::object::{Algorithm, ObjectId};

pub(super) const FANOUT: usize = 256 * 4;

/// Where the table lies in its file, which has been checked to hold it.
#[derive(Debug, Clone, Copy)]
pub(super) struct IdTable {
    pub(super) algorithm: Algorithm,
    pub(super) count: usize,
    pub(super) fanout: usize,
    pub(super) first: usize,
    pub(super) stride: usize,
}

/// Checks the fan-out at `at`, and gives the number of ids.
pub(super) fn read_fanout(data: &[u8], at: usize) -> Result<usize> {
    let mut reader = Reader::new(data, at);
    (0..256).try_fold(0, |before, _| match reader.count()? {
        count if count < before => Err(corrupt_at(
            reader.at - 4,
            "the fan-out table does not ascend",
        )),
        count => Ok(count),
    })
}

/// Appends the fan-out of sorted ids.
pub(super) fn push_fanout(out: &mut Vec<u8>, ids: impl Iterator<Item = ObjectId>) {
    let mut counts = [0u32; 256];
    ids.for_each(|id| counts[usize::from(id.as_bytes()[0])] += 1);
    counts.into_iter().fold(0, |before, count| {
        out.extend((before + count).to_be_bytes());
        before + count
    });
}

impl IdTable {
    fn raw<'a>(&self, data: &'a [u8], position: usize) -> &'a [u8] {
        &data[self.first + position * self.stride..][..self.algorithm.width()]
    }

    pub(super) fn id(&self, data: &[u8], position: usize) -> ObjectId {
        ObjectId::read(self.algorithm, self.raw(data, position))
    }

    /// The position of the first id that is not below `key`, which is not empty.
    fn lower_bound(&self, data: &[u8], key: &[u8]) -> usize {
        let bound = |byte: usize| word(data, self.fanout + 4 * byte) as usize;
        let (mut low, mut high) = (
            usize::from(key[0]).checked_sub(1).map_or(0, bound),
            bound(key[0].into()),
        );
        // The first eight bytes nearly always decide, in one comparison.
        let start = |bytes: &[u8]| bytes.first_chunk().copied().map(u64::from_be_bytes);
        while low < high {
            let middle = low.midpoint(high);
            let raw = self.raw(data, middle);
            if start(raw)
                .zip(start(key))
                .filter(|(a, b)| a != b)
                .map_or_else(|| raw < key, |(a, b)| a < b)
            {
                low = middle + 1
            } else {
                high = middle
            }
        }
        low
    }

    pub(super) fn position(&self, data: &[u8], id: ObjectId) -> Option<usize> {
        let at = self.lower_bound(data, id.as_bytes());
        (at < self.count && self.raw(data, at) == id.as_bytes()).then_some(at)
    }

    /// The positions of the ids that start with these hex digits, of any number.
    pub(super) fn with_prefix(&self, data: &[u8], prefix: &str) -> Vec<usize> {
        let prefix = prefix.to_ascii_lowercase();
        let Ok(key) = const_hex::decode(format!(
            "{prefix:0<width$}",
            width = (prefix.len().max(1).next_multiple_of(2)).min(64)
        )) else {
            return Vec::new();
        };
        (self.lower_bound(data, &key)..self.count)
            .take_while(|&at| self.id(data, at).to_string().starts_with(&prefix))
            .collect()
    }

    /// Checks that every id is where a lookup would find it.
    pub(super) fn verify(&self, data: &[u8]) -> Result<()> {
        let misplaced = |&at: &usize| {
            (at > 0 && self.raw(data, at - 1) > self.raw(data, at))
                || self.position(data, self.id(data, at)).is_none()
        };
        (0..self.count).find(misplaced).map_or(Ok(()), |at| {
            Err(corrupt_at(
                self.first + at * self.stride,
                "the ids are out of order",
            ))
        })
    }
}
