//! Makes a pack of a list of objects on every core, with the same bytes at any number of threads.

use std::borrow::Cow;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use super::diff::delta_within;
use super::entry::PackEntryType;
use super::file::Stored;
use super::index::Row;
use super::writer::{PackSummary, PackWriter};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::ordered::map_in_order;
use crate::git::Object;
use crate::git::zlib::{ChunkedDeflater, Deflater};
use crate::object::{Algorithm, ObjectId, ObjectKind};

/// A larger object is streamed, unless it has a base.
pub(crate) const WHOLE: u64 = 32 << 20;
/// The largest object that gets a delta or serves as a base. Both are in memory then.
pub(crate) const MAX_DELTA: u64 = 1 << 30;
/// The longest chain of deltas that is made from one source of bases.
pub(crate) const MAX_CHAIN: u32 = 50;

/// The weight of the objects that a thread takes at once.
const RUN: u64 = 512 << 10;

/// What to try a delta against.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Base {
    None,
    Item(u32),
    /// An object that the receiver of a thin pack has.
    Outside(ObjectId),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Item {
    pub(crate) id: ObjectId,
    pub(crate) kind: ObjectKind,
    pub(crate) size: u64,
    pub(crate) base: Base,
}

/// Where the items' content comes from. It is checked as it is read.
pub(crate) trait Contents: Sync {
    fn whole(&self, item: usize) -> Result<Arc<Object>>;

    fn stream(&self, item: usize, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

    fn outside(&self, id: ObjectId) -> Result<Arc<Object>>;

    /// The item as another pack stores it: a delta against its base if it has one, else whole.
    fn stored(&self, item: usize) -> Result<Option<Stored<'_>>> {
        let _ = item;
        Ok(None)
    }
}

enum Made<'a> {
    Entry {
        is_delta: bool,
        size: u64,
        bytes: Cow<'a, [u8]>,
    },
    /// It is too large to wait in memory for its turn.
    Later,
}

/// Each base, and right after it the deltas against it: a reader then has it at hand.
/// Items on a cycle of bases come out marked, to be written whole.
fn families(items: &[Item]) -> Vec<(u32, bool)> {
    let base_of = |(item, at): (&Item, u32)| {
        if let Base::Item(base) = item.base {
            Some((base, at))
        } else {
            None
        }
    };
    let mut deltas: Vec<_> = items.iter().zip(0..).filter_map(base_of).collect();
    deltas.sort_unstable();
    let mut starts = vec![0; items.len() + 1];
    deltas
        .iter()
        .for_each(|&(base, _)| starts[base as usize + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let (mut order, mut placed, mut stack) = (
        Vec::with_capacity(items.len()),
        vec![false; items.len()],
        Vec::new(),
    );
    let all = 0..items.len() as u32;
    let roots = all
        .clone()
        .filter(|&at| !matches!(items[at as usize].base, Base::Item(_)));
    for top in roots.map(|at| (at, false)).chain(all.map(|at| (at, true))) {
        stack.push(top);
        while let Some((at, cut)) = stack.pop() {
            if !std::mem::replace(&mut placed[at as usize], true) {
                order.push((at, cut));
                let (first, end) = (starts[at as usize], starts[at as usize + 1]);
                stack.extend(
                    deltas[first..end]
                        .iter()
                        .rev()
                        .map(|&(_, delta)| (delta, false)),
                );
            }
        }
    }
    order
}

fn make<'a>(
    items: &[Item],
    (at, cut): (u32, bool),
    contents: &'a impl Contents,
    deflater: &mut Deflater,
) -> Result<Made<'a>> {
    let (item, at) = (&items[at as usize], at as usize);
    if !cut && let Some(Stored { size, bytes }) = contents.stored(at)? {
        return Ok(Made::Entry {
            is_delta: item.base != Base::None,
            size,
            bytes: Cow::Borrowed(bytes),
        });
    }
    let base = match item.base {
        Base::Item(base) if !cut => Some(contents.whole(base as usize)?),
        Base::Outside(id) => Some(contents.outside(id)?),
        _ if item.size > WHOLE => return Ok(Made::Later),
        _ => None,
    };
    let object = contents.whole(at)?;
    let base = base.filter(|base| base.kind == object.kind);
    let delta = base.and_then(|base| {
        delta_within(
            &base.data,
            &object.data,
            (object.data.len() / 4 * 3).saturating_sub(32),
        )
    });
    if delta.is_none() && item.size > WHOLE {
        return Ok(Made::Later);
    }
    let data = delta.as_ref().unwrap_or(&object.data);
    Ok(Made::Entry {
        is_delta: delta.is_some(),
        size: data.len() as u64,
        bytes: Cow::Owned(deflater.deflate(data)),
    })
}

pub(crate) fn write_pack(
    items: &[Item],
    contents: &impl Contents,
    (algorithm, level): (Algorithm, u32),
    out: impl Write + Send,
    cx: &Context,
) -> Result<(PackSummary, Vec<Row>)> {
    let count = u32::try_from(items.len()).map_err(|_| {
        Error::new(
            ErrorKind::LimitExceeded,
            "a pack holds at most 4,294,967,295 objects",
        )
    })?;
    cx.begin(
        "packing",
        count.into(),
        items.iter().map(|item| item.size).sum(),
    );
    let (order, mut offsets) = (families(items), vec![0; items.len()]);
    let mut writer = PackWriter::new(out, algorithm, count)?;
    let weigh = |turn: usize| match items[order[turn].0 as usize] {
        Item {
            base: Base::None,
            size,
            ..
        } if size > WHOLE => 0,
        Item {
            base: Base::None,
            size,
            ..
        } => size + size / 2,
        Item {
            base: Base::Item(base),
            size,
            ..
        } => size + 2 * items[base as usize].size,
        Item { size, .. } => 3 * size,
    };
    // Small objects go in runs, or the threads would mostly wait for their turns.
    let mut runs = Vec::<(Range<usize>, u64)>::new();
    for (turn, weight) in (0..items.len()).map(|turn| (turn, weigh(turn) + 1024)) {
        match runs.last_mut() {
            Some((run, sum)) if *sum + weight <= RUN => (run.end, *sum) = (turn + 1, *sum + weight),
            _ => runs.push((turn..turn + 1, weight)),
        }
    }
    let work = |deflater: &mut Deflater, run: usize| {
        let made = runs[run]
            .0
            .clone()
            .map(|turn| make(items, order[turn], contents, deflater))
            .collect::<Result<Vec<_>>>()?;
        let kept = made
            .iter()
            .map(|made| {
                if let Made::Entry {
                    bytes: Cow::Owned(bytes),
                    ..
                } = made
                {
                    bytes.len() as u64 + 128
                } else {
                    128
                }
            })
            .sum();
        Ok((made, kept))
    };
    let mut write = |(turn, made): (usize, Made<'_>)| {
        let at = order[turn].0 as usize;
        let item = &items[at];
        offsets[at] = match made {
            Made::Entry {
                is_delta,
                size,
                bytes,
            } => {
                let entry_type = match item.base {
                    Base::Item(base) if is_delta => PackEntryType::OfsDelta(offsets[base as usize]),
                    Base::Outside(base) if is_delta => PackEntryType::RefDelta(base),
                    _ => PackEntryType::Whole(item.kind),
                };
                cx.advance(1, item.size);
                writer.entry(item.id, entry_type, size, |writer| writer.append(&bytes))?
            }
            Made::Later => writer.entry(
                item.id,
                PackEntryType::Whole(item.kind),
                item.size,
                |writer| {
                    let mut deflater =
                        ChunkedDeflater::new(cx, level, |bytes: &[u8]| writer.append(bytes))?;
                    contents.stream(at, &mut |piece| {
                        deflater
                            .write(piece)
                            .map(|()| cx.advance(0, piece.len() as u64))
                    })?;
                    deflater.finish().map(|()| cx.advance(1, 0))
                },
            )?,
        };
        Ok(())
    };
    map_in_order(
        cx,
        runs.len(),
        |run| runs[run].1,
        || Deflater::new(level),
        work,
        |run, made| runs[run].0.clone().zip(made).try_for_each(&mut write),
    )?;
    writer.finish_with_rows()
}
