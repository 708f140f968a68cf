//! Reachability bitmaps, of one pack or of a multi-pack-index.

use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::index::PackIndex;
use super::midx::{self, MultiPackIndex};
use super::reverse::ReverseIndex;
use crate::base::error::{Error, Result};
use crate::git::reader::{Reader, corrupt_at, unknown_version, verify_trailer};
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// Says that the bitmaps cover all that their commits reach.
const FULL_DAG: u64 = 1;

/// A `.bitmap` file: for some commits, all the objects that they reach.
#[derive(Debug)]
pub struct BitmapIndex {
    data: Bytes,
    path: PathBuf,
    owner: Owner,
    /// The position in the owner of each bit's object, and the other way round.
    positions: Vec<u32>,
    bits: Vec<u32>,
    /// Which objects are commits, trees, blobs and tags.
    kinds: Vec<Bits>,
    /// Each stored bitmap's words, and the earlier one to XOR it with.
    entries: Vec<(Range<usize>, Option<usize>)>,
    commits: HashMap<ObjectId, usize>,
}

#[derive(Debug)]
pub(in crate::git) enum Owner {
    Pack(PackIndex),
    Multi(MultiPackIndex),
}

/// A set of objects, a bit each.
#[derive(Debug, Clone, Default)]
pub(in crate::git) struct Bits(pub(in crate::git) Vec<u64>);

impl Bits {
    pub(in crate::git) fn has(&self, bit: usize) -> bool {
        self.0[bit / 64] >> (bit % 64) & 1 == 1
    }

    pub(in crate::git) fn iter(&self) -> impl Iterator<Item = usize> {
        let without_lowest = |word: &u64| Some(word & (word - 1)).filter(|&rest| rest != 0);
        self.0.iter().enumerate().flat_map(move |(at, &word)| {
            std::iter::successors((word != 0).then_some(word), without_lowest)
                .map(move |rest| 64 * at + rest.trailing_zeros() as usize)
        })
    }
}

impl BitmapIndex {
    /// Opens a bitmap, and checks that it is whole and belongs to the pack or multi-pack-index beside it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let owner = if path.file_name().is_some_and(|name| {
            name.as_encoded_bytes()
                .starts_with(midx::FILE_NAME.as_bytes())
        }) {
            Owner::Multi(MultiPackIndex::open(path.with_file_name(midx::FILE_NAME))?)
        } else {
            Owner::Pack(
                PackIndex::open(path.with_extension("idx"))
                    .and_then(|index| index.verify().map(|()| index))?,
            )
        };
        Self::parse(Bytes::open(path)?, path, owner).map_err(|error| error.in_file(path))
    }

    pub(in crate::git) fn parse(data: Bytes, path: &Path, owner: Owner) -> Result<Self> {
        let (checksum, positions) = match &owner {
            Owner::Pack(index) => (
                index.pack_checksum(),
                ReverseIndex::build(index).positions().to_vec(),
            ),
            Owner::Multi(index) => (index.checksum(), index.bit_order()?),
        };
        let mut reader = Reader::new(&data, 0);
        reader.magic(b"BITM", "a bitmap")?;
        match (reader.number(2)?, reader.number(2)?) {
            (1, flags) if flags & FULL_DAG != 0 => verify_trailer(&data, checksum.algorithm())?,
            (1, _) => {
                return Err(corrupt_at(
                    6,
                    "the bitmap does not cover all that its commits reach",
                ));
            }
            (version, _) => return Err(unknown_version("bitmap", version, 4)),
        }
        let (stored, count) = (reader.count()?, positions.len());
        if reader.id(checksum.algorithm())? != checksum {
            return Err(corrupt_at(
                12,
                "the bitmap is stale: it belongs to another pack or multi-pack-index",
            ));
        }
        let mut kinds = vec![Bits(vec![0; count.div_ceil(64)]); 4];
        kinds
            .iter_mut()
            .try_for_each(|kind| xor_into(kind, &data, skip_ewah(&mut reader)?, count))?;
        if let Some(bit) =
            (0..count).find(|&bit| kinds.iter().filter(|kind| kind.has(bit)).count() != 1)
        {
            return Err(corrupt_at(
                reader.at,
                format!("object {bit} has no type, or several"),
            ));
        }
        let (mut entries, mut commits) = (Vec::new(), HashMap::default());
        for number in 0..stored {
            let (at, position, back, _flags) = (
                reader.at,
                reader.count()?,
                usize::from(reader.byte()?),
                reader.byte()?,
            );
            if position >= count || back > number {
                return Err(corrupt_at(
                    at,
                    "a bitmap names a commit or an earlier bitmap that is not there",
                ));
            }
            entries.push((skip_ewah(&mut reader)?, (back > 0).then(|| number - back)));
            commits.insert(owner.id(position), number);
        }
        let mut bits = vec![0; count];
        positions
            .iter()
            .zip(0..)
            .for_each(|(&position, bit)| bits[position as usize] = bit);
        Ok(Self {
            data,
            path: path.to_owned(),
            owner,
            positions,
            bits,
            kinds,
            entries,
            commits,
        })
    }

    /// The commits that have a bitmap, in no order.
    pub fn commits(&self) -> impl ExactSizeIterator<Item = ObjectId> {
        self.commits.keys().copied()
    }

    /// Whether this commit has a bitmap.
    pub fn has_bitmap_for(&self, commit: ObjectId) -> bool {
        self.commits.contains_key(&commit)
    }

    /// The commit and all the objects that it reaches, if it has a bitmap.
    pub fn reachable_from(&self, commit: ObjectId) -> Result<Option<Vec<ObjectId>>> {
        Ok(self
            .bits_of(commit)?
            .map(|bits| bits.iter().map(|bit| self.object(bit).0).collect()))
    }

    pub(in crate::git) fn path(&self) -> &Path {
        &self.path
    }

    pub(in crate::git) fn algorithm(&self) -> Algorithm {
        match &self.owner {
            Owner::Pack(index) => index.algorithm(),
            Owner::Multi(index) => index.checksum().algorithm(),
        }
    }

    pub(in crate::git) fn empty_set(&self) -> Bits {
        Bits(vec![0; self.bits.len().div_ceil(64)])
    }

    pub(in crate::git) fn bits_of(&self, commit: ObjectId) -> Result<Option<Bits>> {
        let Some(&first) = self.commits.get(&commit) else {
            return Ok(None);
        };
        let mut bits = self.empty_set();
        for number in std::iter::successors(Some(first), |&number| self.entries[number].1) {
            xor_into(
                &mut bits,
                &self.data,
                self.entries[number].0.clone(),
                self.bits.len(),
            )
            .map_err(|error| error.in_file(&self.path))?;
        }
        if !self.bit(commit).is_some_and(|bit| bits.has(bit)) {
            return Err(
                Error::corrupt(format!("the bitmap of {commit} lacks that commit"))
                    .in_file(&self.path),
            );
        }
        Ok(Some(bits))
    }

    pub(in crate::git) fn bit(&self, id: ObjectId) -> Option<usize> {
        let position = match &self.owner {
            Owner::Pack(index) => index.position(id),
            Owner::Multi(index) => index.position(id),
        };
        position.map(|position| self.bits[position] as usize)
    }

    pub(in crate::git) fn object(&self, bit: usize) -> (ObjectId, ObjectKind) {
        let kind = self
            .kinds
            .iter()
            .position(|kind| kind.has(bit))
            .unwrap_or_default();
        (
            self.owner.id(self.positions[bit] as usize),
            ObjectKind::ALL[kind],
        )
    }
}

impl Owner {
    fn id(&self, position: usize) -> ObjectId {
        match self {
            Self::Pack(index) => index.id(position),
            Self::Multi(index) => index.id(position),
        }
    }
}

/// Steps over a compressed bitmap, and tells where its words are.
fn skip_ewah(reader: &mut Reader<'_>) -> Result<Range<usize>> {
    let (_bits, words) = (reader.count()?, reader.count()?);
    let start = reader.at;
    reader.take(8 * words + 4).map(|_| start..start + 8 * words)
}

/// EWAH: a marker word gives a run of equal words, and the number of literal words after it.
fn xor_into(bits: &mut Bits, data: &[u8], words: Range<usize>, count: usize) -> Result<()> {
    let too_long = || {
        corrupt_at(
            words.start,
            "a bitmap is cut off, or has more bits than there are objects",
        )
    };
    let mut stored = data[words.clone()]
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u64::from_be_bytes);
    let mut at = 0;
    while let Some(marker) = stored.next() {
        let run = at..at + (marker >> 1 & 0xffff_ffff) as usize;
        at = run.end;
        if marker & 1 == 1 && !run.is_empty() {
            bits.0
                .get_mut(run)
                .ok_or_else(too_long)?
                .iter_mut()
                .for_each(|word| *word = !*word);
        }
        for _ in 0..marker >> 33 {
            match stored.next().ok_or_else(too_long)? {
                0 => {}
                literal => *bits.0.get_mut(at).ok_or_else(too_long)? ^= literal,
            }
            at += 1;
        }
    }
    if bits
        .0
        .get(count / 64)
        .is_some_and(|last| last >> (count % 64) != 0)
    {
        Err(too_long())
    } else {
        Ok(())
    }
}
