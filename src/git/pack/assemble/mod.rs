//! Makes a pack of a list of objects, using every core.
//!
//! Entries are prepared in parallel and written in a fixed order, so the pack has the same bytes
//! with any number of threads. The memory of the entries that wait for their turn is bounded.

mod item;
mod order;
mod prepare;

use std::io::Write;
use std::ops::Range;

use super::entry::PackEntryType;
use super::writer::{PackWriter, WrittenPack};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::ordered::map_in_order;
use crate::git::zlib::{ChunkedDeflater, Deflater};
use crate::object::Algorithm;
use order::{Turn, write_order};
use prepare::{Prepared, memory_to_prepare, prepare};

pub(crate) use item::{Base, Contents, Item, MAX_BUFFERED_SIZE, MAX_CHAIN, MAX_DIFFED_SIZE};

/// The most memory that the items of one batch need, unless it has only one item.
const MAX_BATCH_MEMORY: u64 = 512 << 10;
/// What each item adds to a batch besides its content, which limits the number of tiny items.
const ITEM_OVERHEAD: u64 = 1024;

/// Writes a pack of `items` to `out`, compressed at `level`.
pub(crate) fn assemble_pack(
    items: &[Item],
    contents: &impl Contents,
    algorithm: Algorithm,
    level: u32,
    out: impl Write + Send,
    cx: &Context,
) -> Result<WrittenPack> {
    let Ok(count) = u32::try_from(items.len()) else {
        let message = "a pack holds at most 4,294,967,295 objects";
        return Err(Error::new(ErrorKind::LimitExceeded, message));
    };
    let total_size = items.iter().map(|item| item.size).sum();
    cx.begin("packing", count.into(), total_size);

    let order = write_order(items);
    let batches = split_into_batches(&order, items);
    let turns_of = |batch: usize| &order[batches[batch].turns.clone()];
    let mut output = Output {
        writer: PackWriter::new(out, algorithm, count)?,
        offsets: vec![0; items.len()],
        items,
        contents,
        level,
        cx,
    };

    let prepare_batch = |deflater: &mut Deflater, batch: usize| {
        let mut entries = Vec::new();
        for &turn in turns_of(batch) {
            entries.push(prepare(turn, items, contents, deflater)?);
        }
        let memory = entries.iter().map(Prepared::memory).sum();
        Ok((entries, memory))
    };
    let write_batch = |batch: usize, entries: Vec<Prepared<'_>>| {
        for (turn, entry) in turns_of(batch).iter().zip(entries) {
            output.write_entry(turn.item as usize, entry)?;
        }
        Ok(())
    };
    map_in_order(
        cx,
        batches.len(),
        |batch| batches[batch].memory,
        || Deflater::new(level),
        prepare_batch,
        write_batch,
    )?;
    output.writer.finish_with_rows()
}

/// Consecutive turns that one thread prepares together.
struct Batch {
    turns: Range<usize>,
    memory: u64,
}

/// Groups small objects, because otherwise the threads would mostly wait for their turn to write.
fn split_into_batches(order: &[Turn], items: &[Item]) -> Vec<Batch> {
    let mut batches: Vec<Batch> = Vec::new();
    for (position, turn) in order.iter().enumerate() {
        let memory = memory_to_prepare(&items[turn.item as usize], items) + ITEM_OVERHEAD;
        if let Some(batch) = batches.last_mut()
            && batch.memory + memory <= MAX_BATCH_MEMORY
        {
            batch.turns.end += 1;
            batch.memory += memory;
        } else {
            let turns = position..position + 1;
            batches.push(Batch { turns, memory });
        }
    }
    batches
}

/// Writes prepared entries, one at a time.
struct Output<'a, W: Write, C> {
    writer: PackWriter<W>,
    /// The offset of each item that has been written.
    offsets: Vec<u64>,
    items: &'a [Item],
    contents: &'a C,
    level: u32,
    cx: &'a Context,
}

impl<W: Write, C: Contents> Output<'_, W, C> {
    fn write_entry(&mut self, number: usize, entry: Prepared<'_>) -> Result<()> {
        let item = self.items[number];
        let offset = match entry {
            Prepared::Compressed {
                base,
                inflated_size,
                data,
            } => self.write_compressed(item, base, inflated_size, &data)?,
            Prepared::Streamed => self.write_streamed(item, number)?,
        };
        self.writer.end_entry(item.id, offset);
        self.offsets[number] = offset;
        Ok(())
    }

    /// Returns the offset of the entry.
    fn write_compressed(
        &mut self,
        item: Item,
        base: Base,
        inflated_size: u64,
        data: &[u8],
    ) -> Result<u64> {
        let entry_type = match base {
            Base::None => PackEntryType::Whole(item.kind),
            Base::Item(number) => PackEntryType::OfsDelta(self.offsets[number as usize]),
            Base::Outside(id) => PackEntryType::RefDelta(id),
        };
        self.cx.advance(1, item.size);
        let offset = self.writer.begin_entry(entry_type, inflated_size)?;
        self.writer.append(data)?;
        Ok(offset)
    }

    /// Returns the offset of the entry.
    fn write_streamed(&mut self, item: Item, number: usize) -> Result<u64> {
        let entry_type = PackEntryType::Whole(item.kind);
        let offset = self.writer.begin_entry(entry_type, item.size)?;
        let append = |compressed: &[u8]| self.writer.append(compressed);
        let mut deflater = ChunkedDeflater::new(self.cx, self.level, append)?;
        self.contents.stream(number, &mut |piece| {
            deflater.write(piece)?;
            self.cx.advance(0, piece.len() as u64);
            Ok(())
        })?;
        deflater.finish()?;
        self.cx.advance(1, 0);
        Ok(offset)
    }
}
