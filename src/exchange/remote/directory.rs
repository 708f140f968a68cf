//! A remote in a directory, which may be a heap. It needs locks, and no hardlinks.

use std::io::Read;
use std::path::Path;

use super::offer::{Answer, Offer};
use super::store::{Delivery, Found, Sink, Source, begin_sending};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, IfExists, Result};
use crate::base::io_pool::for_each;
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::store::format::FORMAT;
use crate::heap::store::layout::{BLOBS, create_subdir};
use crate::heap::store::scratch::SCRATCH_LOCK;
use crate::heap::store::{Guard, Key, Stamp};
use crate::heap::transaction::{Reuse, Transaction, TransactionOptions, Trees, Writer};
use crate::object::Id;
use crate::sys::{Cursor, Dir, Replacement, coarse_now, ignore_unsupported, is_temp_name};

pub(super) struct Directory {
    heap: Heap,
    guard: Guard,
}

impl Directory {
    pub(super) fn open(path: &Path, cx: &Context) -> Result<Self> {
        let heap = Heap::open(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::not_found("there is no remote or heap here")
                .in_file(path)
                .with_hint("is the disk mounted?"),
            _ => error,
        });
        let heap = heap?.with_context(cx.clone());
        Ok(Self {
            guard: heap.locks().for_reading()?,
            heap,
        })
    }

    /// Makes the remote if the directory is new or empty. Its parent must be there, as a disk's mount point might not be.
    pub(super) fn open_for_push(path: &Path, cx: &Context) -> Result<(Self, Found)> {
        let mut found = Found::Remote;
        if !Heap::location(path).is_dir() {
            if !path.exists() {
                let (parent, name) = Dir::open_parent(path)?;
                parent.make_dir(name, 0o777).and_then(|_| parent.sync())?;
            }
            let root = Dir::open(path)?.keeping_owner()?;
            let is_harmless =
                |name: &[u8]| matches!(name, b"lost+found" | BLOBS) || is_temp_name(name);
            if root.list()?.iter().all(|(name, _)| is_harmless(name)) {
                found = Found::Nothing;
                create_subdir(&root, BLOBS)?;
                let mut format = Replacement::new(&root, 0o666)?;
                format.append(FORMAT)?;
                format.commit(&path.join("format"))?;
                cx.note(format!(
                    "made a remote at {}; whoever may enter it can read all of it",
                    crate::base::text::quote_path(path)
                ));
            } else if !Heap::location(path).is_dir() {
                return Err(Error::refused("this is neither a remote, a heap nor empty")
                    .in_file(path)
                    .with_hint("give a new directory inside it"));
            }
        }
        let heap = Heap::open(path)?.with_context(cx.clone());
        let guard = heap.locks().for_writing_to_remote()?;
        Ok((Self { heap, guard }, found))
    }

    /// Whether a stamp lasts here. FAT and some network file systems round times.
    fn keeps_stamps(&self) -> Result<bool> {
        let probe = self.heap.new_scratch(&self.guard)?;
        let stamps = &self.heap.layout.stamps;
        let id = Id::of_blob(b"");
        let stamped_time = stamps.time(id, Stamp::Durable, coarse_now());
        ignore_unsupported(probe.dir.set_modified(SCRATCH_LOCK, stamped_time))?;
        let stat = probe.dir.stat(SCRATCH_LOCK)?;
        Ok(stamps.on(id, &stat).is_some())
    }

    fn begin_transaction(&self) -> Result<Transaction<'_>> {
        let reuse = if self.keeps_stamps()? {
            Reuse::TrustStamps
        } else {
            Reuse::TrustSize
        };
        let options = TransactionOptions {
            reuse,
            trees: Trees::Skip,
            ..TransactionOptions::default()
        };
        Transaction::begin(&self.heap, &self.guard, options)
    }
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

impl Source for Directory {
    fn open(&self, path: &str, from: u64) -> Result<Box<dyn Read + '_>> {
        let file = match path.strip_prefix("blobcas/") {
            Some(name) => self.heap.blobs().dir().file(name.as_bytes()),
            None => Cursor::new(&self.heap.layout.root)
                .parent(path.as_bytes())
                .and_then(|(dir, name)| dir.file(name)),
        };
        let file = file.if_exists()?.ok_or_else(|| {
            Error::not_found("it is missing").in_file(self.heap.path().join(path))
        })?;
        Ok(Box::new(file.into_reader(from)))
    }

    fn ids(&self) -> Result<Option<Vec<Id>>> {
        self.heap.snapshot_store().ids().map(Some)
    }

    fn rebuild_index(&self, id: Id) -> Option<Index> {
        self.heap
            .snapshot_store()
            .load(id)
            .ok()
            .filter(|index| index.id() == id)
    }
}

impl Sink for Directory {
    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery> {
        let transaction = self.begin_transaction()?;
        let lacking = transaction.select_lacking(blobs)?;
        let sent = begin_sending(&from.cx, &lacking);
        let copy_one =
            |writer: &mut Writer<'_>, number: usize| copy_blob(from, lacking[number], writer);
        let copy_all = || for_each(&from.cx, lacking.len(), || transaction.writer(), copy_one);
        transaction.gather(index, copy_all)?;
        let committed = transaction.commit_without_tree(index)?;
        Ok(Delivery {
            sent,
            existed: committed.existed,
        })
    }

    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer> {
        Ok(offer.apply(
            &mut self.heap.history(name)?,
            &self.heap.state().name_record(name),
        ))
    }

    fn append(&self, name: &str, offer: &Offer) -> Result<Answer> {
        self.heap.edit_history(&self.guard, name, |history| {
            offer.apply(history, &self.heap.state().name_record(name))
        })
    }
}
