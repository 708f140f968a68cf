//! A remote in a directory, which may be a heap. It needs locks, and no hardlinks.

use std::io::Read;
use std::path::Path;

use super::offer::{Answer, Offer};
use super::store::{Found, Sink, Source};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, IfExists, Result};
use crate::base::io_pool::{fill, for_each};
use crate::garidx::{Entry, Index};
use crate::heap::blob::Key;
use crate::heap::layout::{BLOBS, FORMAT, INDEXES, make_store};
use crate::heap::snapshots::index_name;
use crate::heap::staging::Scratch;
use crate::heap::stamp::Stamp;
use crate::heap::{Guard, Heap};
use crate::object::Id;
use crate::sys::{
    Cursor, Dir, Rename, Replacement, SparseWriter, Syncer, coarse_now, ignore_unsupported,
    is_temp_name,
};

/// What is synced and named at once, and so the most that a stopped push loses.
const BATCH_FILES: usize = 20_000;
const BATCH_BYTES: u64 = 512 << 20;

pub(super) struct Directory {
    heap: Heap,
    guard: Guard,
    syncer: Syncer,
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
            guard: heap.read_guard()?,
            syncer: heap.syncer()?,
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
                make_store(&root, BLOBS)?;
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
        let guard = heap.plain_guard()?;
        let _ = heap.sweep_staging(&guard);
        Ok((
            Self {
                guard,
                syncer: heap.syncer()?,
                heap,
            },
            found,
        ))
    }

    /// FAT and some network file systems round times.
    fn keeps_stamps(&self) -> Result<bool> {
        let (probe, stamps) = (Scratch::new(&self.heap, &self.guard)?, &self.heap.stamps);
        let id = Id::of_blob(b"");
        ignore_unsupported(
            probe
                .root
                .set_modified(b"lock", stamps.time(id, Stamp::Durable, coarse_now())),
        )?;
        Ok(stamps.on(id, &probe.root.stat(b"lock")?).is_some())
    }

    fn put_batch(&self, from: &Heap, entries: &[Entry<'_>]) -> Result<()> {
        let (scratch, cx, made) = (
            Scratch::new(&self.heap, &self.guard)?,
            &from.cx,
            Default::default(),
        );
        let place = |at: usize| format!("{}/{at}", at / 1024).into_bytes();
        for_each(
            cx,
            entries.len(),
            || Cursor::making(&scratch.root, 0o777, &made),
            |cursor, at| {
                let (key, path) = (Key::of(entries[at]), place(at));
                let mut out = SparseWriter::new(
                    cursor
                        .parent(&path)
                        .and_then(|(dir, name)| dir.create(name, key.permissions()))?,
                );
                from.stream(entries[at], |piece| {
                    out.append(piece)
                        .map(|()| cx.advance(0, piece.len() as u64))
                })?;
                out.finish_with(|file| {
                    ignore_unsupported(file.set_permissions(key.permissions()))?;
                    ignore_unsupported(file.set_modified(self.heap.stamps.time(
                        key.id,
                        Stamp::Durable,
                        coarse_now(),
                    )))
                })?;
                cx.advance(1, 0);
                Ok(())
            },
        )?;
        // Content is on disk before it has its name.
        let sync_one = |cursor: &mut Cursor<'_>, at: usize| {
            let path = place(at);
            let (dir, name) = cursor.parent(&path)?;
            dir.sync_file(name)
        };
        self.syncer
            .sync_each(cx, entries.len(), || Cursor::new(&scratch.root), sync_one)?;
        let mut cursor = Cursor::new(&scratch.root);
        entries.iter().enumerate().try_for_each(|(at, &entry)| {
            cursor.parent(&place(at)).and_then(|(dir, name)| {
                dir.rename(
                    name,
                    &self.heap.blobs,
                    &Key::of(entry).name(),
                    Rename::Replace,
                )
            })
        })
    }
}

impl Source for Directory {
    fn open(&self, path: &str, from: u64) -> Result<Box<dyn Read + '_>> {
        let file = match path.strip_prefix("blobcas/") {
            Some(name) => self.heap.blobs.file(name.as_bytes()),
            None => Cursor::new(&self.heap.root)
                .parent(path.as_bytes())
                .and_then(|(dir, name)| dir.file(name)),
        };
        let file = file.if_exists()?.ok_or_else(|| {
            Error::not_found("it is missing").in_file(self.heap.path().join(path))
        })?;
        Ok(Box::new(file.into_reader(from)))
    }

    fn ids(&self) -> Result<Option<Vec<Id>>> {
        self.heap.ids().map(Some)
    }

    fn rebuild_index(&self, id: Id) -> Option<Index> {
        self.heap.load(id).ok().filter(|index| index.id() == id)
    }
}

impl Sink for Directory {
    fn lacking<'a>(&self, entries: Vec<Entry<'a>>) -> Result<Vec<Entry<'a>>> {
        let (heap, keeps_stamps, mut held) =
            (&self.heap, self.keeps_stamps()?, vec![false; entries.len()]);
        fill(
            &heap.cx,
            &mut held,
            || (),
            |(), at, held| {
                let (key, size) = (Key::of(entries[at]), entries[at].size());
                *held = match heap.blobs.find(&key.name())? {
                    Some(stat) if stat.size != size || stat.kind != crate::sys::Kind::File => false,
                    // Where no stamp can last, every push would read everything; `verify` is for that.
                    Some(_) if !keeps_stamps => true,
                    Some(stat) if !heap.fits(key, size, &stat) => false,
                    Some(stat) if heap.stamps.on(key.id, &stat) == Some(Stamp::Durable) => true,
                    Some(_) => {
                        let file = heap.blobs.file(&key.name())?;
                        file.evict_from_cache().is_ok()
                            && heap.hash_file(&file, key.id, size, |_| Ok(()))?
                    }
                    None => false,
                };
                Ok(())
            },
        )?;
        Ok(entries
            .into_iter()
            .zip(held)
            .filter(|(_, held)| !held)
            .map(|(entry, _)| entry)
            .collect())
    }

    fn put_blobs(&self, from: &Heap, mut entries: &[Entry<'_>]) -> Result<()> {
        while !entries.is_empty() {
            let mut bytes = 0u64;
            let fits = |entry: &&Entry<'_>| {
                bytes = bytes.saturating_add(entry.size());
                bytes <= BATCH_BYTES
            };
            let (batch, rest) = entries.split_at(
                entries
                    .iter()
                    .take(BATCH_FILES)
                    .take_while(fits)
                    .count()
                    .max(1),
            );
            self.put_batch(from, batch)?;
            entries = rest;
        }
        Ok(())
    }

    fn sync_blobs(&self, entries: &[Entry<'_>]) -> Result<()> {
        self.heap.sync_blobs(&self.syncer, entries)
    }

    fn put_index(&self, id: Id, text: Vec<u8>) -> Result<bool> {
        let (dir, name) = (self.heap.make_store(INDEXES)?, index_name(id));
        let existed = dir
            .read_file(&name)
            .if_exists()?
            .is_some_and(|there| there == text);
        if !existed {
            self.heap.replace_file(&dir, &name, &text, true)?;
        }
        self.heap.sync_index(&self.syncer, id)?;
        Ok(existed)
    }

    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer> {
        Ok(offer.apply(&mut self.heap.history(name)?, &self.heap.name_record(name)))
    }

    fn append(&self, name: &str, offer: &Offer) -> Result<Answer> {
        self.heap.edit_history(&self.guard, name, |history| {
            offer.apply(history, &self.heap.name_record(name))
        })
    }
}
