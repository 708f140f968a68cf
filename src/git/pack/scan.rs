//! The first pass over a pack: where each entry is, its CRC, and the id of each whole object.
//!
//! An entry's length shows only when it is inflated, which would leave all the
//! work to one core. So each segment of the pack is read from a guess at an
//! entry's start. A guess counts only once the true chain of entries reaches it.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::entry::{PACK_HEADER_SIZE, PackEntry, PackEntryType, read_pack_header};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::mutex::{into_inner, lock};
use crate::git::reader::{checksum_mismatch, corrupt_at, trailer};
use crate::git::zlib::Inflater;
use crate::object::{Algorithm, Hasher, ObjectId, ObjectKind};
use crate::sys::Bytes;

const SEGMENT: usize = 4 << 20;
/// The most content that is inflated to test the guesses of one segment.
const GUESSING: u64 = 32 << 20;

/// What the two passes learn of an entry.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scanned {
    pub(super) offset: u64,
    pub(super) crc: u32,
    /// For a delta, these are known after the second pass.
    pub(super) id: ObjectId,
    pub(super) kind: Option<ObjectKind>,
}

struct Scanner<'a> {
    pack: &'a Bytes,
    /// The pack without its trailer.
    data: &'a [u8],
    algorithm: Algorithm,
    cx: &'a Context,
}

/// Every entry in order, or `None` if the pack's checksum is not one of this hash.
pub(super) fn scan(
    pack: &Bytes,
    algorithm: Algorithm,
    cx: &Context,
) -> Result<Option<Vec<Scanned>>> {
    let Some(scanner) = Scanner::new(pack, algorithm, cx) else {
        return Ok(None);
    };
    cx.begin("indexing", 0, scanner.data.len() as u64);
    let segments = scanner.data.len().div_ceil(SEGMENT);
    let (pool, next, mismatch) = (
        CpuPool::new(cx, segments + 1),
        AtomicUsize::new(0),
        AtomicBool::new(false),
    );
    let guessed = Mutex::new(vec![Vec::new(); segments]);
    pool.run(|worker| {
        if worker == 0 && scanner.checksum()? != trailer(pack, algorithm) {
            mismatch.store(true, Relaxed);
        }
        let mut inflater = Inflater::new();
        while let (number, false) = (next.fetch_add(1, Relaxed), mismatch.load(Relaxed))
            && number < segments
        {
            pool.check()?;
            let entries = scanner.segment(number, &mut inflater);
            lock(&guessed)[number] = entries;
        }
        Ok(())
    })?;
    if mismatch.into_inner() {
        Ok(None)
    } else {
        scanner.join(into_inner(guessed)).map(Some)
    }
}

/// Where a pack whose checksum fits none of `algorithms` first goes wrong.
pub(super) fn diagnose(pack: &Bytes, algorithms: &[Algorithm], cx: &Context) -> Error {
    let fault = |&algorithm: &Algorithm| match Scanner::new(pack, algorithm, cx)
        .map(|scanner| scanner.join(Vec::new()))
    {
        None => corrupt_at(pack.len(), "the pack is cut off"),
        Some(Ok(_)) => checksum_mismatch(pack.len() - algorithm.width()),
        Some(Err(error)) => error,
    };
    // The right hash gets furthest.
    let furthest = algorithms
        .iter()
        .map(fault)
        .max_by_key(|error| (error.kind() != ErrorKind::Corrupt, error.offset()));
    furthest.unwrap_or_else(|| checksum_mismatch(pack.len()))
}

impl<'a> Scanner<'a> {
    fn new(pack: &'a Bytes, algorithm: Algorithm, cx: &'a Context) -> Option<Self> {
        let end = pack
            .len()
            .checked_sub(algorithm.width())
            .filter(|&end| end >= PACK_HEADER_SIZE)?;
        Some(Self {
            pack,
            data: &pack[..end],
            algorithm,
            cx,
        })
    }

    fn checksum(&self) -> Result<ObjectId> {
        let mut hasher = Hasher::new(self.algorithm);
        for (number, segment) in self.data.chunks(SEGMENT).enumerate() {
            self.cx.check()?;
            hasher.update(segment);
            self.pack.release(number * SEGMENT..(number + 1) * SEGMENT);
        }
        Ok(hasher.finish())
    }

    /// The entry at `offset`, and where it ends. One that states more than `most` bytes is not read.
    fn entry(&self, offset: usize, most: u64, inflater: &mut Inflater) -> Result<(Scanned, usize)> {
        let entry = PackEntry::read(self.data, offset as u64, self.algorithm)?;
        if entry.size > most {
            return Err(corrupt_at(
                offset,
                "the entry is too large to read on a guess",
            ));
        }
        let kind = if let PackEntryType::Whole(kind) = entry.entry_type {
            Some(kind)
        } else {
            None
        };
        let mut hasher = kind.map(|kind| Hasher::for_object(self.algorithm, kind, entry.size));
        let (mut crc, mut summed, mut released) = (crc32fast::Hasher::new(), offset, offset);
        let each = |piece: &[u8], used: usize| {
            let end = entry.data_offset as usize + used;
            hasher.iter_mut().for_each(|hasher| hasher.update(piece));
            crc.update(&self.data[std::mem::replace(&mut summed, end)..end]);
            if end - released > SEGMENT {
                self.pack
                    .release(std::mem::replace(&mut released, end)..end);
            }
            self.cx.check()
        };
        inflater
            .exactly(entry.compressed_data(self.data), entry.size, each)
            .map_err(|error| error.at_offset(offset as u64))?;
        let id = hasher.map_or(ObjectId::zero(self.algorithm), Hasher::finish);
        Ok((
            Scanned {
                offset: offset as u64,
                crc: crc.finalize(),
                id,
                kind,
            },
            summed,
        ))
    }

    /// The end of the first whole zlib stream that starts in `start..end`. If that was an entry's, the next starts there.
    fn guess(&self, start: usize, end: usize, inflater: &mut Inflater) -> Option<usize> {
        let mut budget = GUESSING;
        for at in memchr::memchr_iter(0x78, &self.data[start..end]).map(|at| start + at) {
            if matches!(self.data.get(at + 1), Some(0x01 | 0x5e | 0x9c | 0xda)) {
                let (window, mut cost) = (&self.data[at..self.data.len().min(end + SEGMENT)], 0);
                let tried = inflater.up_to(window, budget, |piece, used| {
                    cost = (cost + piece.len()).max(used);
                    Ok(())
                });
                match tried {
                    Ok(length) => return Some(at + length.compressed),
                    Err(_) => budget = budget.checked_sub(cost as u64 + (16 << 10))?,
                }
            }
        }
        None
    }

    /// A run of entries that start in this segment, each with its end. It may be a false one.
    fn segment(&self, number: usize, inflater: &mut Inflater) -> Vec<(Scanned, usize)> {
        let (start, end) = (
            number * SEGMENT,
            self.data.len().min((number + 1) * SEGMENT),
        );
        let mut at = if number == 0 {
            Some(PACK_HEADER_SIZE)
        } else {
            self.guess(start, end, inflater)
        };
        let mut entries = Vec::new();
        // The next segment's run starts after the first entry whose data starts there, so this one takes that too.
        let mut last = false;
        while let Some(offset) = at.filter(|&offset| offset < self.data.len() && !last) {
            let entry = self.entry(offset, 32 * GUESSING, inflater).ok();
            (at, last) = (entry.map(|(_, end)| end), offset >= end);
            entries.extend(entry);
        }
        self.pack.release(start..at.unwrap_or(end).max(end));
        self.cx.advance(0, (end - start) as u64);
        entries
    }

    /// Follows the true chain of entries, and reads those that no guess has.
    fn join(&self, guessed: Vec<Vec<(Scanned, usize)>>) -> Result<Vec<Scanned>> {
        let (count, mut inflater) = (read_pack_header(self.data)? as usize, Inflater::new());
        let mut entries = Vec::with_capacity(count.min(guessed.iter().map(Vec::len).sum()));
        let mut guessed = guessed.into_iter().flatten().peekable();
        let mut at = PACK_HEADER_SIZE;
        while entries.len() < count {
            if at == self.data.len() {
                return Err(corrupt_at(
                    at,
                    format!(
                        "the pack is cut off: it has {} of its {count} objects",
                        entries.len()
                    ),
                ));
            }
            while guessed
                .next_if(|(entry, _)| entry.offset < at as u64)
                .is_some()
            {}
            let (entry, end) = match guessed.next_if(|(entry, _)| entry.offset == at as u64) {
                Some(known) => known,
                None => self.entry(at, u64::MAX, &mut inflater)?,
            };
            entries.push(entry);
            at = end;
        }
        if at == self.data.len() {
            Ok(entries)
        } else {
            Err(corrupt_at(at, "the pack has data after its last object"))
        }
    }
}
