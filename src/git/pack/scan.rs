//! The first pass over a pack: finds each entry, its CRC, and the id of each whole object.
//!
//! An entry's length shows only when it is inflated, so reading the entries in order would leave
//! all the work to one core. Instead the pack is cut into segments, and each segment is read from a
//! guess at where an entry starts. Afterwards the true sequence of entries is followed from the
//! pack's header. It uses a guessed entry only if it arrives at exactly that offset, and reads the
//! others itself. A wrong guess therefore costs time, but cannot change the result.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::entry::{PACK_HEADER_SIZE, PackEntry, PackEntryType, read_pack_header};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::mutex::{into_inner, lock};
use crate::git::reader::{checksum_mismatch, corrupt_at, trailer};
use crate::git::zlib::Inflater;
use crate::object::{Algorithm, Hasher, ObjectId, ObjectKind};
use crate::sys::Bytes;

const SEGMENT_SIZE: usize = 4 << 20;
/// The most bytes that are inflated in search of an entry's start in one segment.
const GUESS_BUDGET: u64 = 32 << 20;
/// What a failed guess costs of that budget in addition to its bytes.
const GUESS_OVERHEAD: u64 = 16 << 10;
/// A larger entry is not read on a guess. It waits until the true sequence reaches it.
const MAX_GUESSED_SIZE: u64 = 1 << 30;

const ZLIB_FIRST_BYTE: u8 = 0x78;
/// The second byte of a zlib stream, which depends on the compression level.
const ZLIB_SECOND_BYTES: [u8; 4] = [0x01, 0x5e, 0x9c, 0xda];

/// What the first pass learns about an entry.
#[derive(Debug, Clone, Copy)]
pub(super) struct ScannedEntry {
    pub(super) offset: u64,
    pub(super) crc: u32,
    /// For a delta this is zero, until the second pass has found it.
    pub(super) id: ObjectId,
    /// `None` for a delta.
    pub(super) whole_kind: Option<ObjectKind>,
}

/// An entry, and the offset at which the next one starts.
#[derive(Clone, Copy)]
struct Span {
    entry: ScannedEntry,
    end: usize,
}

pub(super) enum Scan {
    /// Every entry, in order.
    Complete(Vec<ScannedEntry>),
    /// The pack does not end in its checksum in this hash. It uses the other, or is corrupt.
    ChecksumMismatch,
}

/// Scans a pack on the assumption that it uses `algorithm`.
pub(super) fn scan(pack: &Bytes, algorithm: Algorithm, cx: &Context) -> Result<Scan> {
    let Some(scanner) = Scanner::new(pack, algorithm, cx) else {
        return Ok(Scan::ChecksumMismatch);
    };
    cx.begin("indexing", 0, scanner.data.len() as u64);

    let segment_count = scanner.data.len().div_ceil(SEGMENT_SIZE);
    let segments = Mutex::new(vec![Vec::new(); segment_count]);
    let next_segment = AtomicUsize::new(0);
    let is_mismatch = AtomicBool::new(false);
    // The checksum is one more task, and cannot be split. The first worker does it while the others
    // start on the segments. They take these in order, so the disk is read from start to end.
    let pool = CpuPool::new(cx, segment_count + 1);
    pool.run(|worker| {
        if worker == 0 && scanner.checksum()? != trailer(pack, algorithm) {
            is_mismatch.store(true, Ordering::Relaxed);
        }
        let mut inflater = Inflater::new();
        while !is_mismatch.load(Ordering::Relaxed) {
            let number = next_segment.fetch_add(1, Ordering::Relaxed);
            if number >= segment_count {
                break;
            }
            pool.check()?;
            let spans = scanner.read_segment(number, &mut inflater);
            lock(&segments)[number] = spans;
        }
        Ok(())
    })?;

    if is_mismatch.into_inner() {
        return Ok(Scan::ChecksumMismatch);
    }
    let entries = scanner.read_in_order(into_inner(segments))?;
    Ok(Scan::Complete(entries))
}

/// Finds the first fault in a pack whose checksum fits none of `algorithms`.
pub(super) fn diagnose(pack: &Bytes, algorithms: &[Algorithm], cx: &Context) -> Error {
    // With the wrong hash, a sound entry soon looks corrupt. So the right hash is the one that
    // finds no corrupt entry, or else gets furthest.
    algorithms
        .iter()
        .map(|&algorithm| first_fault(pack, algorithm, cx))
        .max_by_key(|error| (error.kind() != ErrorKind::Corrupt, error.offset()))
        .unwrap_or_else(|| checksum_mismatch(pack.len()))
}

fn first_fault(pack: &Bytes, algorithm: Algorithm, cx: &Context) -> Error {
    let Some(scanner) = Scanner::new(pack, algorithm, cx) else {
        return corrupt_at(pack.len(), "the pack is cut off");
    };
    match scanner.read_in_order(Vec::new()) {
        Ok(_) => checksum_mismatch(scanner.data.len()),
        Err(error) => error,
    }
}

/// Reads entries, and releases the mapped pages behind it so that a large pack takes little memory.
struct Scanner<'a> {
    pack: &'a Bytes,
    /// The pack without its trailing checksum.
    data: &'a [u8],
    algorithm: Algorithm,
    cx: &'a Context,
}

impl<'a> Scanner<'a> {
    /// Returns `None` if the pack is too short for a header and a checksum.
    fn new(pack: &'a Bytes, algorithm: Algorithm, cx: &'a Context) -> Option<Self> {
        if pack.len() < PACK_HEADER_SIZE + algorithm.width() {
            return None;
        }
        Some(Self {
            pack,
            data: &pack[..pack.len() - algorithm.width()],
            algorithm,
            cx,
        })
    }

    fn checksum(&self) -> Result<ObjectId> {
        let mut hasher = Hasher::new(self.algorithm);
        for (number, segment) in self.data.chunks(SEGMENT_SIZE).enumerate() {
            self.cx.check()?;
            hasher.update(segment);
            let start = number * SEGMENT_SIZE;
            self.pack.release(start..start + SEGMENT_SIZE);
        }
        Ok(hasher.finish())
    }

    /// Follows the true sequence of entries, and reads those that `segments` lacks.
    fn read_in_order(&self, segments: Vec<Vec<Span>>) -> Result<Vec<ScannedEntry>> {
        let count = read_pack_header(self.data)? as usize;
        let guessed_count = segments.iter().map(Vec::len).sum();
        // The stated count may be false, so it does not decide the allocation alone.
        let mut entries = Vec::with_capacity(count.min(guessed_count));
        let mut guessed = segments.into_iter().flatten();
        let mut next_guess = guessed.next();
        let mut inflater = Inflater::new();

        let mut offset = PACK_HEADER_SIZE;
        while entries.len() < count {
            if offset == self.data.len() {
                let found = entries.len();
                let message = format!("the pack is cut off: it has {found} of its {count} objects");
                return Err(corrupt_at(offset, message));
            }
            while next_guess.is_some_and(|span| span.entry.offset < offset as u64) {
                next_guess = guessed.next();
            }
            let span = match next_guess {
                Some(span) if span.entry.offset == offset as u64 => span,
                _ => self.read_entry(offset, self.read_header(offset)?, &mut inflater)?,
            };
            entries.push(span.entry);
            offset = span.end;
        }
        if offset != self.data.len() {
            return Err(corrupt_at(
                offset,
                "the pack has data after its last object",
            ));
        }
        Ok(entries)
    }

    /// Returns consecutive entries of one segment. If the guess was wrong, they are not real ones.
    fn read_segment(&self, number: usize, inflater: &mut Inflater) -> Vec<Span> {
        let start = number * SEGMENT_SIZE;
        let end = (start + SEGMENT_SIZE).min(self.data.len());
        let first_offset = match number {
            0 => Some(PACK_HEADER_SIZE),
            _ => self.guess_entry_start(start, end, inflater),
        };

        let mut spans = Vec::new();
        let mut read_up_to = end;
        if let Some(mut offset) = first_offset {
            while let Some(span) = self.read_guessed_entry(offset, inflater) {
                spans.push(span);
                // The next segment's guess skips the first entry whose data starts there. So this
                // segment goes on until it has read one entry that starts past its end.
                let was_past_end = offset >= end;
                offset = span.end;
                if was_past_end {
                    break;
                }
            }
            read_up_to = read_up_to.max(offset);
        }
        self.pack.release(start..read_up_to);
        self.cx.advance(0, (end - start) as u64);
        spans
    }

    /// Returns the end of the first complete zlib stream that starts in `start..end`.
    ///
    /// If that stream is the data of an entry, the next entry starts there. It may also be a
    /// compressed file inside an entry, or pure chance.
    fn guess_entry_start(
        &self,
        start: usize,
        end: usize,
        inflater: &mut Inflater,
    ) -> Option<usize> {
        let input_end = (end + SEGMENT_SIZE).min(self.data.len());
        let mut budget = GUESS_BUDGET;
        for distance in memchr::memchr_iter(ZLIB_FIRST_BYTE, &self.data[start..end]) {
            let stream_start = start + distance;
            let second_byte = self.data.get(stream_start + 1)?;
            if !ZLIB_SECOND_BYTES.contains(second_byte) {
                continue;
            }

            let input = &self.data[stream_start..input_end];
            let mut cost = 0;
            let attempt = inflater.up_to(input, budget, |piece, consumed| {
                cost = (cost + piece.len()).max(consumed);
                Ok(())
            });
            match attempt {
                Ok(length) => return Some(stream_start + length.compressed),
                Err(_) => budget = budget.checked_sub(cost as u64 + GUESS_OVERHEAD)?,
            }
        }
        None
    }

    /// Errors are dropped here. If the entry is real, [`Self::read_in_order`] meets them again.
    fn read_guessed_entry(&self, offset: usize, inflater: &mut Inflater) -> Option<Span> {
        let header = self.read_header(offset).ok()?;
        if header.size > MAX_GUESSED_SIZE {
            return None;
        }
        self.read_entry(offset, header, inflater).ok()
    }

    fn read_header(&self, offset: usize) -> Result<PackEntry> {
        PackEntry::read(self.data, offset as u64, self.algorithm)
    }

    /// Inflates the entry at `offset` to find its end, and hashes it on the way.
    fn read_entry(
        &self,
        offset: usize,
        header: PackEntry,
        inflater: &mut Inflater,
    ) -> Result<Span> {
        let whole_kind = match header.entry_type {
            PackEntryType::Whole(kind) => Some(kind),
            PackEntryType::OfsDelta(_) | PackEntryType::RefDelta(_) => None,
        };
        let mut hasher =
            whole_kind.map(|kind| Hasher::for_object(self.algorithm, kind, header.size));
        let mut crc = crc32fast::Hasher::new();
        let mut end = offset;
        let mut released_up_to = offset;

        let on_piece = |piece: &[u8], consumed: usize| {
            if let Some(hasher) = &mut hasher {
                hasher.update(piece);
            }
            let new_end = header.data_offset as usize + consumed;
            crc.update(&self.data[end..new_end]);
            end = new_end;
            if end - released_up_to > SEGMENT_SIZE {
                self.pack.release(released_up_to..end);
                released_up_to = end;
            }
            self.cx.check()
        };
        inflater
            .exactly(header.compressed_data(self.data), header.size, on_piece)
            .map_err(|error| error.at_offset(offset as u64))?;

        let id = match hasher {
            Some(hasher) => hasher.finish(),
            None => ObjectId::zero(self.algorithm),
        };
        let entry = ScannedEntry {
            offset: offset as u64,
            crc: crc.finalize(),
            id,
            whole_kind,
        };
        Ok(Span { entry, end })
    }
}
