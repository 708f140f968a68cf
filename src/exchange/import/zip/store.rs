//! Hands the content of a zip's members to a transaction, on all cores.

use std::sync::Mutex;

use super::plan::{Leaf, Plan};
use crate::archive::zip::{Member, MemberReader};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::{IoPool, Ranges};
use crate::base::mutex::{into_inner, lock};
use crate::exchange::import::unpack::{
    Batch, HashedContent, MAX_BATCHED_SIZE, check_symlink, store_large_file,
};
use crate::garidx::{Entry, Index};
use crate::heap::transaction::{Transaction, Writer};
use crate::object::Mode;
use crate::sys::File;

/// Stages every leaf of `plan`, and returns their ids. Each is numbered by its position in the index.
pub(super) fn store_members(
    file: &File,
    plan: &Plan<'_>,
    transaction: &Transaction<'_>,
    cx: &Context,
) -> Result<Vec<HashedContent>> {
    let count = plan.leaves.len();
    // The sizes have not been checked yet, so their sum may be anything.
    let sizes = plan.leaves.iter().map(|leaf| leaf.member.size());
    cx.begin(
        "importing",
        count as u64,
        sizes.fold(0, u64::saturating_add),
    );

    let pool = IoPool::for_disk(cx, count);
    let ranges = Ranges::new(count, &pool);
    let hashed = Mutex::new(Vec::with_capacity(count));
    let work = |worker_number: usize| {
        let mut worker = Worker {
            index: &plan.index,
            pool: &pool,
            reader: MemberReader::new(file),
            writer: transaction.writer(),
            batch: Batch::new(),
            hashed: Vec::new(),
        };
        while let Some(range) = ranges.next(worker_number) {
            for leaf in &plan.leaves[range] {
                worker.add(leaf)?;
            }
        }
        worker.store_batch()?;
        lock(&hashed).append(&mut worker.hashed);
        Ok(())
    };
    transaction.sync_during(&plan.index, || pool.run(work))?;
    Ok(into_inner(hashed))
}

/// The state of one thread.
struct Worker<'a> {
    index: &'a Index,
    pool: &'a IoPool<'a>,
    reader: MemberReader<'a>,
    writer: Writer<'a>,
    batch: Batch,
    hashed: Vec<HashedContent>,
}

impl Worker<'_> {
    fn add(&mut self, leaf: &Leaf<'_>) -> Result<()> {
        self.pool.check()?;
        let entry = self.index.at(leaf.pos);
        if entry.size() > MAX_BATCHED_SIZE as u64 {
            return self.store_large_member(leaf.member, entry);
        }
        self.add_to_batch(leaf.member, entry)?;
        if self.batch.is_full() {
            self.store_batch()?;
        }
        Ok(())
    }

    fn add_to_batch(&mut self, member: &Member, entry: Entry<'_>) -> Result<()> {
        let room = self
            .batch
            .add(entry.pos, entry.mode(), entry.size() as usize);
        let read = self.reader.read_whole(member, room);
        read.map_err(|error| error.within(member.shown()))?;
        if entry.mode() == Mode::Symlink {
            check_symlink(&entry.path(), room)?;
        }
        self.writer.heap().cx.advance(0, entry.size());
        Ok(())
    }

    fn store_batch(&mut self) -> Result<()> {
        let entry_of = |pos| Some(self.index.at(pos));
        let hashed = self.batch.store(&mut self.writer, entry_of)?;
        self.hashed.extend(hashed);
        Ok(())
    }

    fn store_large_member(&mut self, member: &Member, entry: Entry<'_>) -> Result<()> {
        let cx = &self.writer.heap().cx;
        let in_member = |error: Error| error.within(member.shown());
        let mut content = self.reader.open(member).map_err(in_member)?;
        let read_exact = |piece: &mut [u8]| {
            self.pool.check()?;
            cx.advance(0, piece.len() as u64);
            content.read_exact(piece).map_err(in_member)
        };
        let id = store_large_file(
            &mut self.writer,
            &mut self.batch,
            Some(entry),
            entry.mode(),
            entry.size(),
            read_exact,
        )?;
        self.hashed.push(HashedContent {
            number: entry.pos,
            id,
        });
        Ok(())
    }
}
