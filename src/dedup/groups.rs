//! Finds the files that are probably equal: by size, then by their starts, then by a hash of all.
//!
//! Each round drops the files that match no other, so most are never read in full. The hash need
//! not be strong, since bytes are compared before a link is made.

use std::sync::OnceLock;

use xxhash_rust::xxh3::Xxh3Default;

use super::files::{Files, Finder, Inode, warn_or_fail};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::scan::streams::PIECE;

/// A start of this length tells most large files of one size apart.
const SAMPLE_BYTES: u64 = 4096;

/// Two or more files that are probably equal.
pub(super) type Group<'a> = Vec<Inode<'a>>;

#[derive(Clone, Copy)]
enum Round {
    Sampling,
    Hashing,
}

impl Round {
    fn label(self) -> &'static str {
        match self {
            Self::Sampling => "sampling",
            Self::Hashing => "hashing",
        }
    }

    /// How much of a file this round reads.
    fn bytes_to_read(self, size: u64) -> u64 {
        match self {
            // A small file takes one read either way, so a sample would only add another.
            Self::Sampling if size <= PIECE as u64 => 0,
            Self::Sampling => SAMPLE_BYTES,
            Self::Hashing => size,
        }
    }
}

/// A file that may still have a duplicate.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    inode: Inode<'a>,
    /// The hash of what the last round has read of it.
    hash: u128,
}

impl Candidate<'_> {
    fn size(&self) -> u64 {
        self.inode.stat().size
    }

    fn looks_like(&self, other: &Self) -> bool {
        self.size() == other.size() && self.hash == other.hash
    }
}

/// The groups, in the order of their first paths. Empty files are in none.
pub(super) fn find<'a>(files: &'a Files, cx: &Context) -> Result<Vec<Group<'a>>> {
    let mut candidates: Vec<Candidate<'_>> = files
        .inodes()
        .filter(|inode| inode.stat().size > 0)
        .map(|inode| Candidate { inode, hash: 0 })
        .collect();
    for round in [Round::Sampling, Round::Hashing] {
        candidates = runs_of_alike(&candidates).flatten().copied().collect();
        candidates = hash_all(files, candidates, round, cx)?;
    }

    let mut groups: Vec<Group<'_>> = runs_of_alike(&candidates)
        .map(|run| run.iter().map(|candidate| candidate.inode).collect())
        .collect();
    groups.sort_unstable_by_key(|group| group[0].first_name().place);
    Ok(groups)
}

/// The runs of two or more that look alike. `candidates` must be sorted by size and hash.
fn runs_of_alike<'c, 'a>(
    candidates: &'c [Candidate<'a>],
) -> impl Iterator<Item = &'c [Candidate<'a>]> {
    let runs = candidates.chunk_by(Candidate::looks_like);
    runs.filter(|run| run.len() > 1)
}

/// Gives the candidates their hashes for this round, sorts them by size and hash, and drops those
/// that cannot be read.
fn hash_all<'a>(
    files: &Files,
    mut candidates: Vec<Candidate<'a>>,
    round: Round,
    cx: &Context,
) -> Result<Vec<Candidate<'a>>> {
    // Reading goes fastest in the order of the paths.
    candidates.sort_unstable_by_key(|candidate| candidate.inode.first_name().place);
    let length_of = |candidate: &Candidate<'_>| round.bytes_to_read(candidate.size());
    cx.begin(round.label(), 0, candidates.iter().map(length_of).sum());

    let hashes = vec![OnceLock::new(); candidates.len()];
    let new_reader = || Reader {
        finder: files.finder(),
        buffer: vec![0; PIECE],
    };
    let hash_one = |reader: &mut Reader<'_>, number: usize| {
        let candidate = &candidates[number];
        match reader.hash_start(candidate.inode, length_of(candidate), cx) {
            Ok(hash) => {
                hashes[number].get_or_init(|| hash);
                Ok(())
            }
            Err(error) => warn_or_fail(error, cx),
        }
    };
    for_each(cx, candidates.len(), new_reader, hash_one)?;

    let mut hashed = Vec::with_capacity(candidates.len());
    for (candidate, hash) in candidates.into_iter().zip(hashes) {
        if let Some(hash) = hash.into_inner() {
            hashed.push(Candidate { hash, ..candidate });
        }
    }
    hashed.sort_by_key(|candidate| (candidate.size(), candidate.hash));
    Ok(hashed)
}

/// What one thread keeps from file to file.
struct Reader<'a> {
    finder: Finder<'a>,
    buffer: Vec<u8>,
}

impl Reader<'_> {
    fn hash_start(&mut self, inode: Inode<'_>, length: u64, cx: &Context) -> Result<u128> {
        if length == 0 {
            return Ok(0);
        }
        let file = self.finder.open(inode.first_name())?;
        let mut hasher = Xxh3Default::new();
        for offset in (0..length).step_by(PIECE) {
            cx.check()?;
            let wanted = (length - offset).min(PIECE as u64) as usize;
            let count = file.read_at(&mut self.buffer[..wanted], offset, wanted)?;
            hasher.update(&self.buffer[..count]);
            cx.advance(0, count as u64);
        }
        Ok(hasher.digest128())
    }
}
