//! Steps 1 and 2 of a transaction: new content is staged, synced, and then named in `blobcas`.
//!
//! A [`Writer`] asks the [`Inventory`] whether the heap has some content. If not, it writes a file
//! in the staging directory and puts that on the [`Queue`]. The [`Publisher`] takes batches from
//! the queue, syncs each, and gives its files their names.

mod claims;
mod inventory;
mod publisher;
mod queue;
mod seal;
mod writer;

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use foldhash::HashSet;
use inventory::Inventory;
pub(crate) use inventory::Presence;
use publisher::Publisher;
pub(super) use publisher::{Placed, Published};
use queue::Queue;
pub(crate) use seal::{SealedOriginal, SealedOriginals};
pub(crate) use writer::{Draft, Linked, Stored, Writer};

use super::options::Publishing;
use super::workspace::Workspace;
use crate::base::error::Result;
use crate::garidx::Index;
use crate::heap::store::Key;
use crate::sys::{FEW_TO_SYNC, SyncAll, coarse_now};

/// The pause between two batches of a long transaction.
const BATCH_INTERVAL: Duration = Duration::from_millis(150);

/// Stages and publishes the blobs of one transaction. Any number of threads may use it.
pub(super) struct BlobStager<'h> {
    pub(super) inventory: Inventory<'h>,
    queue: Queue,
    publisher: Publisher<'h>,
    workspace: Arc<Workspace<'h>>,
}

impl<'h> BlobStager<'h> {
    pub(super) fn new(workspace: Arc<Workspace<'h>>) -> Result<Self> {
        Ok(Self {
            inventory: Inventory::new(Arc::clone(&workspace))?,
            queue: Queue::default(),
            publisher: Publisher::new(Arc::clone(&workspace)),
            workspace,
        })
    }

    pub(super) fn writer(&self) -> Writer<'_> {
        Writer::new(&self.workspace, &self.inventory, &self.queue)
    }

    /// Publishes what is still queued, and stamps the reused blobs that lacked a stamp.
    pub(super) fn finish(self, index: &Index) -> Result<Published> {
        self.publish(index)?;
        self.inventory.stamp_reused()?;
        Ok(self.publisher.into_published())
    }

    /// Syncs the content that is staged by now, and then names it in `blobcas`.
    pub(super) fn publish(&self, index: &Index) -> Result<()> {
        let batch = self.queue.take_batch();
        self.publisher.publish(&batch, index, &self.inventory)
    }

    /// Runs `write`, with a second thread beside it that syncs what has been written.
    pub(super) fn sync_during<T>(
        &self,
        index: &Index,
        write: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if self.workspace.options.publishing == Publishing::AtCommit {
            // Growing the queue step by step would leave as much again in freed allocations.
            self.queue.reserve(index.len());
        }
        // Nothing is ever sent. Dropping the sender tells the other thread to stop.
        let (stop_sender, stop_receiver) = mpsc::channel();
        thread::scope(|scope| {
            let background = move || self.work_in_background(index, &stop_receiver);
            let spawned = thread::Builder::new().spawn_scoped(scope, background);
            let written = write();
            drop(stop_sender);

            // If the thread could not be started, the commit does all its work.
            let Ok(thread) = spawned else {
                return written;
            };
            let published = match thread.join() {
                Ok(result) => result,
                Err(panic) => std::panic::resume_unwind(panic),
            };
            let value = written?;
            published?;
            Ok(value)
        })
    }

    pub(super) fn forget_unused(&self, index: &Index) {
        let used: HashSet<Key> = index.leaves().map(Key::of).collect();
        self.queue.retain(|key| used.contains(&key));
    }

    pub(super) fn sealed_originals(&self) -> SealedOriginals {
        self.publisher.sealed_originals()
    }

    fn work_in_background(&self, index: &Index, stop: &Receiver<()>) -> Result<()> {
        while stop.recv_timeout(BATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            match self.workspace.options.publishing {
                Publishing::InBatches => self.publish(index)?,
                Publishing::AtCommit => self.sync_ahead()?,
            }
        }
        Ok(())
    }

    /// Syncs the queued content without publishing it, so that the commit has less to wait for.
    fn sync_ahead(&self) -> Result<()> {
        let syncs = &self.workspace.syncs;
        if syncs.are_skipped() || !self.queue.has_more_unsynced_than(FEW_TO_SYNC) {
            return Ok(());
        }
        let start = coarse_now();
        if syncs.everything_so_far()? == SyncAll::Done {
            self.queue.mark_synced_before(start);
        }
        Ok(())
    }
}
