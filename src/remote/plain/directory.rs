//! Pushes to a directory, which may be a heap. Its file system needs locks, but no hardlinks.
//!
//! A remote has a heap's layout, so it is opened as one and written by a heap's transaction.

use std::path::Path;

use super::paths::FORMAT_PATH;
use super::sharing::{explain_refusal, warn_of_narrow_umask};
use super::writer::{
    Delivery, Found, RemoteWriter, begin_sending, may_precede_remote, not_empty_error,
};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::text::quote_path;
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::store::format::FORMAT;
use crate::heap::store::layout::BLOBS;
use crate::heap::store::scratch::{self, SCRATCH_LOCK};
use crate::heap::store::{Guard, Key, Modes, Scratch, Stamp};
use crate::heap::transaction::{Access, Reuse, Transaction, TransactionOptions, Trees, Writer};
use crate::object::Id;
use crate::remote::offer::{Answer, Offer};
use crate::sys::{Dir, Replacement, coarse_now, ignore_unsupported};

pub(super) struct DirectoryWriter {
    remote: Heap,
    guard: Guard,
    found: Found,
}

impl DirectoryWriter {
    pub(super) fn open(path: &Path, cx: &Context) -> Result<Self> {
        Self::open_and_sweep(path, cx).map_err(|error| explain_refusal(error, path))
    }

    fn open_and_sweep(path: &Path, cx: &Context) -> Result<Self> {
        let found = ensure_remote(path, cx)?;
        let remote = Heap::open(path)?.with_context(cx.clone());
        let guard = remote.locks().for_writing_to_remote()?;
        // What a killed push has left may fill the disk, so it goes before anything is written.
        // Leftovers that cannot be removed, such as another user's, are no reason to fail.
        let _ = scratch::sweep(&remote.layout, remote.locks(), &guard);
        Ok(Self {
            remote,
            guard,
            found,
        })
    }

    fn begin_transaction(&self) -> Result<Transaction<'_>> {
        let probe = self.remote.new_scratch(&self.guard)?;
        warn_of_narrow_umask(&self.remote, &probe.dir.stat_self()?)?;
        let reuse = if self.keeps_stamps(&probe)? {
            Reuse::TrustStamps
        } else {
            Reuse::TrustSize
        };
        let options = TransactionOptions {
            reuse,
            trees: Trees::Skip,
            access: Access::Guest,
            ..TransactionOptions::default()
        };
        Transaction::begin(&self.remote, &self.guard, options)
    }

    /// Whether a stamp lasts here. FAT and some network file systems round times.
    fn keeps_stamps(&self, probe: &Scratch) -> Result<bool> {
        let stamps = &self.remote.layout.stamps;
        let id = Id::of_blob(b"");
        let stamped_time = stamps.time(id, Stamp::Durable, coarse_now());
        ignore_unsupported(probe.dir.set_modified(SCRATCH_LOCK, stamped_time))?;
        let stat = probe.dir.stat(SCRATCH_LOCK)?;
        Ok(stamps.on(id, &stat).is_some())
    }

    fn explain(&self, error: Error) -> Error {
        explain_refusal(error, self.remote.path())
    }

    fn store(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery> {
        let transaction = self.begin_transaction()?;
        let lacking = transaction.select_lacking(blobs)?;
        let sent = begin_sending(&from.cx, &lacking);
        let copy_one =
            |writer: &mut Writer<'_>, number: usize| copy_blob(from, lacking[number], writer);
        let copy_all = || for_each(&from.cx, lacking.len(), || transaction.writer(), copy_one);
        transaction.sync_during(index, copy_all)?;
        let committed = transaction.commit_without_tree(index)?;
        if let Some(quarantine) = &committed.quarantine {
            let quarantine = quote_path(quarantine);
            from.cx.note(format!(
                "replaced damaged content at the remote; the damaged bytes are in {quarantine}"
            ));
        }
        Ok(Delivery {
            sent,
            existed: committed.existed,
        })
    }
}

impl RemoteWriter for DirectoryWriter {
    fn found(&self) -> Found {
        self.found
    }

    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery> {
        self.store(from, index, blobs)
            .map_err(|error| self.explain(error))
    }

    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let mut history = self
            .remote
            .history(name)
            .map_err(|error| self.explain(error))?;
        let record = self.remote.state().name_record(name);
        Ok(offer.apply(&mut history, &record))
    }

    fn offer(&self, name: &str, offer: &Offer) -> Result<Answer> {
        let answer = offer.apply_to_heap(&self.remote, &self.guard, name);
        answer.map_err(|error| self.explain(error))
    }
}

/// Makes a remote at `path` if that is new or empty. Its parent must exist, because a missing parent
/// may be a disk that is not mounted.
fn ensure_remote(path: &Path, cx: &Context) -> Result<Found> {
    if Heap::location(path).is_dir() {
        return Ok(Found::Remote);
    }
    if !path.exists() {
        let (parent, name) = Dir::open_parent(path)?;
        parent.create_dir(name, 0o777)?;
        parent.sync()?;
    }
    let root = Dir::open(path)?.keeping_owner()?;
    if root
        .list()?
        .iter()
        .all(|(name, _)| may_precede_remote(name))
    {
        create_remote(&root, path)?;
        cx.note(format!(
            "made a remote at {}; your umask, or a default ACL, decides who can use it",
            quote_path(path)
        ));
        return Ok(Found::Nothing);
    }
    // Another push may have made the remote since the first look.
    if Heap::location(path).is_dir() {
        return Ok(Found::Remote);
    }
    Err(not_empty_error().in_file(path))
}

fn create_remote(root: &Dir, path: &Path) -> Result<()> {
    let modes = Modes::Inherited;
    modes.create_subdir(root, BLOBS)?;
    let mut format = Replacement::new(root, modes.for_file())?;
    format.append(FORMAT)?;
    format.commit(&path.join(FORMAT_PATH))
}

/// Copies the content of `entry` out of the heap `from`, which checks it against its id on the way.
fn copy_blob(from: &Heap, entry: Entry<'_>, writer: &mut Writer<'_>) -> Result<()> {
    let mut draft = writer.draft(None, entry.mode())?;
    from.blobs().stream(entry, |piece| {
        draft.append(piece)?;
        from.cx.advance(0, piece.len() as u64);
        Ok(())
    })?;
    writer.keep(draft, Key::of(entry), entry.size())?;
    from.cx.advance(1, 0);
    Ok(())
}
