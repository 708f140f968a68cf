//! Multi-pack-indexes: one table of the objects in several packs.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::index::{LARGE, PackIndex, small_offset};
use super::reverse;
use super::table::{FANOUT, IdTable, push_fanout, read_fanout};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::quote;
use crate::git::reader::{
    Reader, append_checksum, corrupt_at, hash_number, numbered_hash, trailer, unknown_version,
    verify_trailer, word,
};
use crate::object::{Algorithm, ObjectId};
use crate::sys::{Bytes, Dir, save};

pub(in crate::git) const FILE_NAME: &str = "multi-pack-index";

/// A `multi-pack-index` file.
#[derive(Debug)]
pub struct MultiPackIndex {
    data: Bytes,
    path: PathBuf,
    layout: Layout,
}

#[derive(Debug)]
struct Layout {
    table: IdTable,
    names: Vec<String>,
    offsets: usize,
    large: Option<Range<usize>>,
    order: Option<usize>,
}

impl MultiPackIndex {
    /// Opens one, and checks its checksum.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(Bytes::open(path.as_ref())?, path.as_ref())
    }

    pub(in crate::git) fn parse(data: Bytes, path: &Path) -> Result<Self> {
        let layout = layout(&data).map_err(|error| error.in_file(path))?;
        Ok(Self {
            data,
            path: path.to_owned(),
            layout,
        })
    }

    /// Writes the multi-pack-index of all the packs in a repository's `objects/pack`.
    pub fn write(pack_dir: impl AsRef<Path>) -> Result<Self> {
        let (dir, path) = (pack_dir.as_ref(), pack_dir.as_ref().join(FILE_NAME));
        let names = index_names(dir)?;
        let indexes = names
            .iter()
            .map(|name| PackIndex::open(dir.join(name)))
            .collect::<Result<Vec<_>>>()?;
        let Some(algorithm) = indexes.first().map(PackIndex::algorithm) else {
            return Err(Error::not_found("there are no packs to index").in_file(dir));
        };
        let mut rows = Vec::new();
        for (pack, index) in (0u32..).zip(&indexes) {
            index.verify()?;
            if index.algorithm() != algorithm {
                return Err(
                    Error::corrupt(format!("the other packs are in {algorithm}"))
                        .in_file(index.path()),
                );
            }
            rows.extend(index.iter().map(|(id, offset)| (id, pack, offset)));
        }
        rows.sort_unstable();
        rows.dedup_by_key(|row| row.0);
        let bytes = encode(&names, &rows, algorithm);
        crate::protect::check_outside_heaps(&path)?;
        let old = Self::open(&path).ok().filter(|old| *old.data != *bytes);
        save(&path, |out| out.write_all(&bytes).doing("write", &path))?;
        // These describe the file that was just replaced.
        for stale in old
            .iter()
            .flat_map(|old| [old.sibling("bitmap"), old.sibling("rev")])
        {
            std::fs::remove_file(&stale)
                .doing("remove", &stale)
                .if_exists()?;
        }
        Dir::open(dir)?.remove_all(b"multi-pack-index.d")?;
        Self::parse(Bytes::Owned(bytes), &path)
    }

    /// The number of an object's pack among [`pack_names`](Self::pack_names), and its offset there.
    pub fn lookup(&self, id: ObjectId) -> Option<(u32, u64)> {
        self.position(id).map(|at| self.place(at))
    }

    /// The number of objects.
    pub fn num_objects(&self) -> u32 {
        self.layout.table.count as u32
    }

    /// The file names of the packs' indexes.
    pub fn pack_names(&self) -> &[String] {
        &self.layout.names
    }

    /// Checks it against the indexes of its packs.
    pub fn verify(&self) -> Result<()> {
        let wrong = |why: String| {
            Err(Error::corrupt(why)
                .in_file(&self.path)
                .with_hint("`gar pack midx` writes it again"))
        };
        self.layout
            .table
            .verify(&self.data)
            .map_err(|error| error.in_file(&self.path))?;
        let mut indexes = Vec::new();
        for name in self.pack_names() {
            let Some(index) = PackIndex::open(self.path.with_file_name(name)).if_exists()? else {
                return wrong(format!("it is stale: {} is gone", quote(name.as_bytes())));
            };
            if let Some((id, _)) = index.iter().find(|&(id, _)| self.position(id).is_none()) {
                return wrong(format!(
                    "it lacks the object {id} of {}",
                    quote(name.as_bytes())
                ));
            }
            indexes.push(index);
        }
        for at in 0..self.layout.table.count {
            let (id, (pack, offset)) = (self.id(at), self.place(at));
            let holds = |index: &PackIndex| {
                index.lookup(id) == Some(offset)
                    || index.lookup_prefix(&id.to_string()).contains(&(id, offset))
            };
            if !indexes.get(pack as usize).is_some_and(holds) {
                return wrong(format!(
                    "it has the wrong pack or offset for the object {id}"
                ));
            }
        }
        Ok(())
    }

    pub(in crate::git) fn checksum(&self) -> ObjectId {
        trailer(&self.data, self.layout.table.algorithm)
    }

    /// The bitmap or the reverse index that belongs to this file.
    pub(in crate::git) fn sibling(&self, extension: &str) -> PathBuf {
        self.path
            .with_file_name(format!("{FILE_NAME}-{}.{extension}", self.checksum()))
    }

    pub(super) fn position(&self, id: ObjectId) -> Option<usize> {
        self.layout.table.position(&self.data, id)
    }

    pub(in crate::git) fn id(&self, position: usize) -> ObjectId {
        self.layout.table.id(&self.data, position)
    }

    /// The objects' positions in the order of a bitmap's bits.
    pub(in crate::git) fn bit_order(&self) -> Result<Vec<u32>> {
        let count = self.layout.table.count;
        match self.layout.order {
            Some(at) => reverse::read_positions(&mut Reader::new(&self.data, at), count)
                .map_err(|error| error.in_file(&self.path)),
            None => reverse::parse(&Bytes::open(&self.sibling("rev"))?, self.checksum(), count)
                .map_err(|error| error.in_file(self.sibling("rev"))),
        }
    }

    fn place(&self, position: usize) -> (u32, u64) {
        let at = self.layout.offsets + 8 * position;
        let offset = match (word(&self.data, at + 4), &self.layout.large) {
            (row, Some(large)) if row >= LARGE => {
                Reader::new(&self.data[large.clone()], 8 * (row - LARGE) as usize)
                    .number(8)
                    .unwrap_or(u64::MAX)
            }
            (offset, _) => offset.into(),
        };
        (word(&self.data, at), offset)
    }
}

/// The names of the `.idx` files in `dir` that have a pack, sorted.
pub(in crate::git) fn index_names(dir: &Path) -> Result<Vec<String>> {
    let listing = Dir::open(dir)
        .if_exists()?
        .map(|dir| dir.read())
        .transpose()?
        .unwrap_or_default();
    let names = listing
        .iter()
        .filter_map(|(name, _)| str::from_utf8(name).ok())
        .filter(|name| name.ends_with(".idx"));
    let mut names: Vec<_> = names
        .filter(|name| dir.join(name).with_extension("pack").exists())
        .map(String::from)
        .collect();
    names.sort();
    Ok(names)
}

fn layout(data: &[u8]) -> Result<Layout> {
    let mut reader = Reader::new(data, 0);
    reader.magic(b"MIDX", "a multi-pack-index")?;
    match reader.number(1)? {
        1 => {}
        version => return Err(unknown_version("multi-pack-index", version, 4)),
    }
    let algorithm = numbered_hash(reader.number(1)?, 5)?;
    verify_trailer(data, algorithm)?;
    let (chunks, _bases, packs) = (reader.byte()?, reader.byte()?, reader.count()?);
    let starts = (0..=chunks)
        .map(|_| Ok((reader.take(4)?, reader.number(8)? as usize)))
        .collect::<Result<Vec<_>>>()?;
    if !starts
        .iter()
        .map(|(_, start)| *start)
        .chain([data.len() - algorithm.width()])
        .is_sorted()
    {
        return Err(corrupt_at(12, "the chunks overlap or lie outside the file"));
    }
    let find = |name: &str| {
        starts
            .windows(2)
            .find(|pair| pair[0].0 == name.as_bytes())
            .map(|pair| pair[0].1..pair[1].1)
    };
    let chunk = |name: &str, length: Option<usize>| {
        let found = find(name).filter(|range| length.is_none_or(|length| range.len() == length));
        found.ok_or_else(|| {
            corrupt_at(
                12,
                format!("the chunk {name} is missing or has the wrong length"),
            )
        })
    };
    let fanout = chunk("OIDF", Some(FANOUT))?.start;
    let (count, stride) = (read_fanout(data, fanout)?, algorithm.width());
    let table = IdTable {
        algorithm,
        count,
        fanout,
        first: chunk("OIDL", Some(count * stride))?.start,
        stride,
    };
    let names_at = chunk("PNAM", None)?;
    let names = data[names_at.clone()]
        .split(|&byte| byte == 0)
        .take(packs)
        .map_while(|name| str::from_utf8(name).ok());
    let names: Vec<_> = names
        .take_while(|name| name.ends_with(".idx") && !name.contains('/'))
        .map(String::from)
        .collect();
    if names.len() != packs {
        return Err(corrupt_at(
            names_at.start,
            "a pack's name is missing or malformed",
        ));
    }
    let order = find("RIDX")
        .map(|_| chunk("RIDX", Some(4 * count)))
        .transpose()?
        .map(|range| range.start);
    Ok(Layout {
        table,
        names,
        offsets: chunk("OOFF", Some(8 * count))?.start,
        large: find("LOFF"),
        order,
    })
}

fn encode(names: &[String], rows: &[(ObjectId, u32, u64)], algorithm: Algorithm) -> Vec<u8> {
    let mut packs: Vec<u8> = names
        .iter()
        .flat_map(|name| name.bytes().chain([0]))
        .collect();
    packs.resize(packs.len().next_multiple_of(4), 0);
    let (mut fanout, mut offsets, mut large) = (Vec::new(), Vec::new(), Vec::new());
    push_fanout(&mut fanout, rows.iter().map(|row| row.0));
    // The top bit marks a row only if there is a table, and there is one only if 32 bits are too few.
    let needs_large = rows.iter().any(|row| row.2 > u32::MAX.into());
    for &(_, pack, offset) in rows {
        offsets.extend(
            [
                pack,
                if needs_large {
                    small_offset(offset, &mut large)
                } else {
                    offset as u32
                },
            ]
            .map(u32::to_be_bytes)
            .as_flattened(),
        );
    }
    let ids = rows
        .iter()
        .flat_map(|row| row.0.as_bytes())
        .copied()
        .collect();
    let mut chunks = vec![
        (b"PNAM", packs),
        (b"OIDF", fanout),
        (b"OIDL", ids),
        (b"OOFF", offsets),
    ];
    chunks.extend(needs_large.then_some((b"LOFF", large)));
    let mut out = [
        *b"MIDX",
        [1, hash_number(algorithm), chunks.len() as u8, 0],
        (names.len() as u32).to_be_bytes(),
    ]
    .concat();
    let mut start = (12 + 12 * (chunks.len() + 1)) as u64;
    for (name, length) in chunks
        .iter()
        .map(|(name, chunk)| (*name, chunk.len()))
        .chain([(&[0; 4], 0)])
    {
        out.extend(name.iter().chain(&start.to_be_bytes()));
        start += length as u64;
    }
    chunks.into_iter().for_each(|(_, chunk)| out.extend(chunk));
    append_checksum(out, algorithm)
}
