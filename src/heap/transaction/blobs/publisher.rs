//! Gives staged content its name in `blobcas`, always after that content is on disk.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::inventory::Inventory;
use super::queue::{Batch, Finder, Location, PendingBlob};
use super::seal::{SealedOriginals, Sealer};
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index, Pos, Totals};
use crate::heap::store::Key;
use crate::heap::store::layout::BLOBS;
use crate::heap::transaction::options::Access;
use crate::heap::transaction::workspace::Workspace;
use crate::sys::{Dir, Rename, ignore_unsupported, temp_name};

/// The entries of the staged tree that are there already, because their content was written there.
#[derive(Default)]
pub(in crate::heap::transaction) struct Placed(Vec<bool>);

impl Placed {
    pub(in crate::heap::transaction) fn contains(&self, entry: Entry<'_>) -> bool {
        self.0.get(entry.pos) == Some(&true)
    }

    fn insert(&mut self, position: Pos, index: &Index) {
        self.0.resize(index.len(), false);
        self.0[position] = true;
    }
}

/// What a transaction has published.
#[derive(Default)]
pub(in crate::heap::transaction) struct Published {
    pub(in crate::heap::transaction) new: Totals,
    pub(in crate::heap::transaction) placed: Placed,
}

/// How a staged file got its name, or why it did not.
enum Naming {
    /// The blob is one more name of the staged file.
    Linked,
    /// The staged file itself became the blob.
    Moved,
    /// Another process had stored the content first. The staged file is gone.
    NotNeeded,
}

pub(super) struct Publisher<'h> {
    workspace: Arc<Workspace<'h>>,
    sealer: Sealer<'h>,
    published: Mutex<Published>,
    has_warned_of_quarantine: AtomicBool,
}

impl<'h> Publisher<'h> {
    pub(super) fn new(workspace: Arc<Workspace<'h>>) -> Self {
        Self {
            sealer: Sealer::new(Arc::clone(&workspace)),
            workspace,
            published: Mutex::default(),
            has_warned_of_quarantine: AtomicBool::new(false),
        }
    }

    pub(super) fn into_published(self) -> Published {
        into_inner(self.published)
    }

    pub(super) fn sealed_originals(&self) -> SealedOriginals {
        self.sealer.sealed.clone()
    }

    pub(super) fn publish(
        &self,
        batch: &Batch<'_>,
        index: &Index,
        inventory: &Inventory<'_>,
    ) -> Result<()> {
        if batch.blobs.is_empty() {
            return Ok(());
        }
        self.sync(batch, index)?;
        self.name_all(&batch.blobs, index, inventory)
    }

    /// Step 1.
    fn sync(&self, batch: &Batch<'_>, index: &Index) -> Result<()> {
        let staging = self.workspace.staging()?;
        let unsynced = batch.unsynced();
        let new_finder = || Finder::new(staging, index);
        let fsync = |finder: &mut Finder<'_>, number: usize| {
            let (dir, name) = finder.find(unsynced[number])?;
            dir.sync_file(name)
        };
        self.workspace
            .syncs
            .new_content(unsynced.len(), new_finder, fsync)
    }

    /// Step 2.
    fn name_all(
        &self,
        blobs: &[PendingBlob],
        index: &Index,
        inventory: &Inventory<'_>,
    ) -> Result<()> {
        let cx = &self.workspace.heap.cx;
        let staging = self.workspace.staging()?;
        let new_finder = || Finder::new(staging, index);
        let publish_one = |finder: &mut Finder<'_>, number: usize| {
            let blob = &blobs[number];
            let (dir, name) = finder.find(blob.location)?;
            if blob.is_original()
                && let Location::Tree(position) = blob.location
            {
                let entry = index.at(position as Pos);
                self.sealer.seal(dir, entry, blob.original)?;
            }
            let naming = self.name(blob, dir, name, inventory)?;
            self.record(blob, naming, index);
            Ok(())
        };

        // Sealing takes several calls for each file, which threads can make side by side.
        if blobs.iter().any(PendingBlob::is_original) {
            return for_each(cx, blobs.len(), new_finder, publish_one);
        }
        // Links into one directory take turns in the kernel, so more threads would gain nothing.
        let mut finder = new_finder();
        for number in 0..blobs.len() {
            cx.check()?;
            publish_one(&mut finder, number)?;
        }
        Ok(())
    }

    /// Names the staged file `name` in `dir`. It never replaces a sound blob, since trees link to
    /// that.
    fn name(
        &self,
        blob: &PendingBlob,
        dir: &Dir,
        name: &[u8],
        inventory: &Inventory<'_>,
    ) -> Result<Naming> {
        let blobcas = self.workspace.heap.blobs().dir();
        let blob_name = blob.key.name();
        let move_in = || dir.rename(name, blobcas, &blob_name, Rename::NoReplace);
        let attempt = match blob.location {
            Location::Loose(_) => move_in().map(|()| Naming::Moved),
            Location::Tree(_) => dir
                .hard_link(name, blobcas, &blob_name)
                .map(|()| Naming::Linked),
        };
        let error = match attempt {
            Ok(naming) => return Ok(naming),
            Err(error) => error,
        };

        // An original can have had room for its link in the staged tree, and none for a second.
        if error.has_too_many_links() {
            match move_in() {
                Err(error) if error.already_exists() => dir.unlink(name)?,
                result => result?,
            }
            return Ok(Naming::Moved);
        }
        if !error.already_exists() {
            return Err(error);
        }
        if inventory.find_sound_blob(blob.key, blob.size)?.is_some() {
            dir.unlink(name)?;
            return Ok(Naming::NotNeeded);
        }
        self.replace_damaged(blob, dir, name)
    }

    fn replace_damaged(&self, blob: &PendingBlob, dir: &Dir, name: &[u8]) -> Result<Naming> {
        let blobcas = self.workspace.heap.blobs().dir();
        let blob_name = blob.key.name();
        self.workspace.syncs.replacement(|| dir.sync_file(name))?;
        match blob.location {
            Location::Loose(_) => {
                self.set_aside(blob.key)?;
                dir.rename(name, blobcas, &blob_name, Rename::Replace)?;
                Ok(Naming::Moved)
            }
            // The tree keeps its file. A link cannot replace a name, so a second link is moved.
            Location::Tree(_) => {
                let root = self.workspace.staging()?.root();
                let link = temp_name();
                dir.hard_link(name, root, &link)?;
                self.set_aside(blob.key)?;
                root.rename(&link, blobcas, &blob_name, Rename::Replace)?;
                Ok(Naming::Linked)
            }
        }
    }

    /// Keeps a damaged blob in quarantine, and makes sure that nothing trusts it any more.
    fn set_aside(&self, key: Key) -> Result<()> {
        self.quarantine(key)?;
        self.workspace.count_repaired(1);

        // Other trees still link to the damaged file.
        let blobs = self.workspace.heap.blobs();
        if let Some(damaged) = blobs.find(key)? {
            ignore_unsupported(blobs.remove_stamp(key, &damaged))?;
        }
        Ok(())
    }

    fn quarantine(&self, key: Key) -> Result<()> {
        let is_guest = self.workspace.options.access == Access::Guest;
        let mut quarantine = self.workspace.quarantine();
        match quarantine.keep_from(BLOBS, &key.name()) {
            Ok(()) => self.workspace.syncs.quarantine(&mut quarantine),
            // Refusing would leave the remote damaged, and fail every push that needs this blob.
            Err(error) if is_guest && error.is_forbidden() => {
                let has_warned = self.has_warned_of_quarantine.swap(true, Ordering::Relaxed);
                if !has_warned {
                    self.workspace.heap.cx.warn(format!(
                        "damaged content at the remote is replaced without keeping a copy: {error}"
                    ));
                }
                Ok(())
            }
            Err(error) => Err(error),
        }
    }

    fn record(&self, blob: &PendingBlob, naming: Naming, index: &Index) {
        let mut published = lock(&self.published);
        match naming {
            Naming::NotNeeded => {}
            Naming::Moved => published.new.add(blob.size),
            Naming::Linked => {
                published.new.add(blob.size);
                if let Location::Tree(position) = blob.location {
                    published.placed.insert(position as Pos, index);
                }
            }
        }
    }
}
