//! Streams a tar into the heap. Workers take turns to read a batch of members,
//! and then hash and write it side by side.

use std::io::{BufReader, Cursor, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use super::Compression;
use super::members::{Member, Members, Tail, What};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{listing, quote};
use crate::exchange::import::{check_expected, read_start};
use crate::garidx::{Index, Outline};
use crate::heap::store::Guard;
use crate::heap::store::Key;
use crate::heap::transaction::{Publishing, Transaction, TransactionOptions, Writer};
use crate::heap::{Added, Heap};
use crate::object::{Hasher, Id, Mode, lanes};

/// The content in one batch. A larger member is streamed.
const BATCH: usize = 2 << 20;
const BATCH_FILES: usize = 256;

/// A file in a batch: the number of its content, its mode, and its bytes.
type Piece = (usize, Mode, Range<usize>);

/// What workers take turns at.
struct Unpacking<'a> {
    members: Members<BufReader<Box<dyn Read + Send + 'a>>>,
    strip: usize,
    outline: Outline<usize>,
    /// The size and id of each content.
    contents: Vec<(u64, Id)>,
    special: Vec<Vec<u8>>,
    absolute: bool,
    ended: bool,
}

/// Reports how much of the input has been read, and names it in errors.
struct Counting<'a, R>(R, &'a Context, &'a Path);

impl<R: Read> Read for Counting<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.1.check()?;
        Ok(self
            .0
            .read(buffer)
            .doing("read", self.2)
            .inspect(|&count| self.1.advance(0, count as u64))?)
    }
}

pub(in crate::exchange) fn import(
    heap: &Heap,
    guard: &Guard,
    (mut input, length): (impl Read + Send, u64),
    place: &Path,
    strip: usize,
    expected: Option<Id>,
) -> Result<Added> {
    let (cx, start) = (&heap.cx, read_start(&mut input, place)?);
    let compression = Compression::of_content(&start).unwrap_or_default();
    let input = BufReader::with_capacity(
        1 << 16,
        Counting(Cursor::new(start).chain(input), cx, place),
    );
    let tail = match compression {
        _ if length > 0 => Tail::File,
        Compression::None => Tail::PlainStream,
        _ => Tail::CompressedStream,
    };
    let members = Members::new(
        BufReader::with_capacity(1 << 16, compression.decoder(input).doing("read", place)?),
        tail,
    );
    let (contents, special) = Default::default();
    let shared = Mutex::new(Unpacking {
        members,
        strip,
        outline: Outline::new(),
        contents,
        special,
        absolute: false,
        ended: false,
    });
    // A later member can still make the whole tar one to refuse.
    let transaction = Transaction::begin(
        heap,
        guard,
        TransactionOptions {
            publishing: Publishing::AtCommit,
            ..TransactionOptions::default()
        },
    )?;
    let pool = CpuPool::new(cx, usize::MAX);
    cx.begin("importing", 0, length);
    let work = |_| {
        let (mut writer, mut buffer, mut ids) =
            (transaction.writer(), vec![0; 2 * BATCH], Vec::new());
        loop {
            pool.check()?;
            let mut turn = lock(&shared);
            ids.drain(..)
                .for_each(|(number, id): (usize, Id)| turn.contents[number].1 = id);
            if turn.ended {
                return Ok(());
            }
            let batch = turn
                .read_batch(&mut buffer, &mut writer)
                .inspect_err(|_| turn.ended = true)?;
            drop(turn);
            let contents: Vec<_> = batch
                .iter()
                .map(|(_, _, range)| &buffer[range.clone()])
                .collect();
            for ((number, mode, range), id) in batch.iter().zip(lanes::blob_ids(&contents)) {
                writer.put(None, *mode, id, &buffer[range.clone()])?;
                ids.push((*number, id));
            }
            cx.advance(batch.len() as u64, 0);
        }
    };
    let named = |error: Error| {
        if matches!(error.kind(), ErrorKind::Network | ErrorKind::Changed) {
            error
        } else {
            error.in_file(place)
        }
    };
    transaction
        .gather(&Index::default(), || pool.run(work))
        .map_err(named)?;

    let Unpacking {
        members,
        outline,
        contents,
        special,
        absolute,
        ..
    } = into_inner(shared);
    if outline.is_empty() && strip > 0 {
        return Err(Error::invalid(format!(
            "nothing is left once {strip} leading names are stripped"
        ))
        .in_file(place));
    }
    let replaced = outline.replaced;
    let index = outline
        .build(|_, number| contents[number])
        .map_err(named)?
        .finish();
    check_expected(expected, &index)?;
    if absolute {
        cx.warn("the leading / of the tar's paths is stripped");
    }
    if members.trailing {
        cx.warn("there is more data after the end of the tar, which is left out as tar would");
    }
    if !special.is_empty() {
        cx.warn(format!(
            "a snapshot cannot hold fifos or devices, so these are left out:{}",
            listing(special.iter().map(|path| quote(path)))
        ));
    }
    if replaced {
        transaction.forget_unused(&index);
    }
    let committed = transaction.commit(&index)?;
    let mut added = Added::new(index, committed);
    added.left_out.special = special;
    Ok(added)
}

impl Unpacking<'_> {
    /// Reads small files into `buffer` until half of it is full. Large ones are stored at once.
    fn read_batch(&mut self, buffer: &mut [u8], writer: &mut Writer<'_>) -> Result<Vec<Piece>> {
        let (mut batch, mut used) = (Vec::new(), 0);
        while used < BATCH && batch.len() < BATCH_FILES {
            let Some(Member { path, what, size }) = self.members.next()? else {
                self.ended = true;
                break;
            };
            let Some(path) = self.clean(&path)? else {
                continue;
            };
            let (number, room) = (self.contents.len(), &mut buffer[used..][..BATCH]);
            let (mode, size) = match what {
                What::Dir => {
                    self.outline.put_dir(&path)?;
                    continue;
                }
                What::Special => {
                    self.outline.remove_leaf(&path)?;
                    self.special.push(path);
                    continue;
                }
                What::Hardlink(target) => {
                    match self
                        .clean(&target)?
                        .map(|target| (self.outline.leaf(&target), self.special.contains(&target)))
                    {
                        Some((Some((mode, number)), _)) => {
                            self.outline.put_leaf(&path, mode, number)?
                        }
                        Some((None, true)) => self.special.push(path),
                        _ => {
                            return Err(Error::corrupt(format!(
                                "{} is a hardlink to {}, which is not among the files before it",
                                quote(&path),
                                quote(&target)
                            )));
                        }
                    }
                    continue;
                }
                What::Symlink(target)
                    if (1..4096).contains(&target.len()) && !target.contains(&0) =>
                {
                    room[..target.len()].copy_from_slice(&target);
                    (Mode::Symlink, target.len() as u64)
                }
                What::Symlink(_) => {
                    return Err(Error::corrupt(format!(
                        "the target of the symlink {} is empty, has a NUL byte or is past 4,095 bytes",
                        quote(&path)
                    )));
                }
                What::File(mode) => (mode, size),
            };
            self.outline.put_leaf(&path, mode, number)?;
            let id = if size > BATCH as u64 {
                self.stream(mode, size, &mut room[..256 << 10], writer)
            } else {
                batch.push((number, mode, used..used + size as usize));
                used += size as usize;
                if mode.is_file() {
                    self.members.fill(&mut room[..size as usize])
                } else {
                    Ok(())
                }
                .map(|()| Id::UNKNOWN)
            };
            self.contents
                .push((size, id.map_err(|error| error.within(quote(&path)))?));
        }
        Ok(batch)
    }

    fn stream(
        &mut self,
        mode: Mode,
        size: u64,
        buffer: &mut [u8],
        writer: &mut Writer<'_>,
    ) -> Result<Id> {
        let (mut draft, mut hasher, step) = (
            writer.draft(None, mode)?,
            Hasher::for_blob(size),
            buffer.len(),
        );
        for offset in (0..size).step_by(step) {
            writer.heap().cx.check()?;
            let piece = &mut buffer[..(size - offset).min(step as u64) as usize];
            self.members.fill(piece)?;
            hasher.update(piece);
            draft.append(piece)?;
        }
        let id = hasher.finish().to_id();
        writer.keep(draft, Key::new(id, mode), size).map(|_| id)
    }

    /// A member's path in the snapshot, unless it is the root or is stripped away. As in GNU tar, `.` counts as a name to strip.
    fn clean(&mut self, path: &[u8]) -> Result<Option<Vec<u8>>> {
        let names = || {
            path.split(|&byte| byte == b'/')
                .filter(|name| !name.is_empty())
        };
        if names().any(|name| name == b"..") {
            return Err(Error::corrupt(format!(
                "the path {} has `..` in it",
                quote(path)
            )));
        }
        self.absolute |= path.starts_with(b"/");
        let kept: Vec<_> = names()
            .skip(self.strip)
            .filter(|name| *name != b".")
            .collect();
        Ok((!kept.is_empty()).then(|| kept.join(&b'/')))
    }
}
