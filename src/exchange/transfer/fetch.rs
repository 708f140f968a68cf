//! Brings blobs from a remote into a transaction. Each is checked before it is handed over.
//!
//! What has arrived of a large blob is kept in `tmp/`, so that the next pull can resume from there.

use crate::base::context::Context;
use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::{for_each, for_each_request};
use crate::garidx::{Entry, Totals};
use crate::heap::Heap;
use crate::heap::store::Key;
use crate::heap::store::layout::{PARTIAL, TMP};
use crate::heap::transaction::{Transaction, Writer};
use crate::object::Hasher;
use crate::remote::RemoteReader;
use crate::scan::streams::PIECE;
use crate::sys::{Dir, File, Lock, Sharing, SparseWriter};

/// The number of requests to a server at one time. They mostly wait.
const CONCURRENT_REQUESTS: usize = 64;
/// A smaller blob is fetched again from its start.
const MIN_RESUMABLE_SIZE: u64 = 16 << 20;

pub(super) fn fetch_all(
    reader: &RemoteReader,
    transaction: &Transaction<'_>,
    entries: &[Entry<'_>],
    cx: &Context,
) -> Result<()> {
    let mut totals = Totals::default();
    for entry in entries {
        totals.add(entry.size());
    }
    cx.begin("pulling", totals.files, totals.bytes);

    let new_writer = || transaction.writer();
    let fetch_one = |writer: &mut Writer<'_>, &entry: &Entry<'_>| {
        reader.retrying(|| fetch(reader, writer, entry))?;
        cx.advance(1, 0);
        Ok(())
    };
    if reader.is_network() {
        return for_each_request(cx, CONCURRENT_REQUESTS, entries, new_writer, fetch_one);
    }
    for_each(cx, entries.len(), new_writer, |writer, number| {
        fetch_one(writer, &entries[number])
    })
}

fn fetch(reader: &RemoteReader, writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<()> {
    if entry.size() >= MIN_RESUMABLE_SIZE
        && let Some(partial) = PartialBlob::claim(writer.heap(), entry)?
    {
        match partial.complete(reader, writer)? {
            Resumed::Done => return Ok(()),
            Resumed::StartOver => {}
        }
    }
    fetch_from_start(reader, writer, entry)
}

fn fetch_from_start(
    reader: &RemoteReader,
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
) -> Result<()> {
    let cx = &writer.heap().cx;
    let mut draft = writer.draft(Some(entry), entry.mode())?;
    let fetched = reader.blob(entry, &mut |piece| {
        draft.append(piece)?;
        cx.advance(0, piece.len() as u64);
        Ok(())
    });
    if let Err(error) = fetched {
        writer.discard(draft)?;
        return Err(error);
    }
    writer.keep(draft, Key::of(entry), entry.size())?;
    Ok(())
}

enum Resumed {
    Done,
    /// The kept part was of no use, and is gone.
    StartOver,
}

/// The file in `tmp/` that has the start of a large blob, locked by this pull.
struct PartialBlob<'a> {
    entry: Entry<'a>,
    tmp: Dir,
    name: Vec<u8>,
    file: File,
    length: u64,
    _lock: Lock,
}

impl<'a> PartialBlob<'a> {
    /// Opens or makes the file. It returns `None` if another pull, or another user, has it.
    fn claim(heap: &Heap, entry: Entry<'a>) -> Result<Option<Self>> {
        let tmp = heap.layout.ensure_subdir(TMP)?;
        let name = [PARTIAL, &Key::of(entry).name()].concat();
        let Ok(file) = tmp.open_or_create(&name, 0o600) else {
            return Ok(None);
        };
        let Some(lock) = Lock::try_take(file.duplicate()?, Sharing::Exclusive)? else {
            return Ok(None);
        };

        // The last holder of the lock may have made this very file a blob.
        let stat = file.stat()?;
        let named = tmp.stat_if_exists(&name)?;
        let is_still_named = named.is_some_and(|named| named.file_id() == stat.file_id());
        if stat.links != 1 || !is_still_named {
            return Ok(None);
        }
        Ok(Some(Self {
            entry,
            tmp,
            name,
            file,
            length: stat.size,
            _lock: lock,
        }))
    }

    /// Fetches the rest, and hands the whole to `writer`. After an error the file stays as far as
    /// it got, unless its content was wrong.
    fn complete(self, reader: &RemoteReader, writer: &mut Writer<'_>) -> Result<Resumed> {
        let cx = &writer.heap().cx;
        let entry = self.entry;
        // At least one byte is asked for, since a server refuses a range that starts at the end.
        let offset = self.length.min(entry.size() - 1);
        self.file.set_len(offset)?;
        // The kept part was never synced, so it is read from the disk and not from the page cache.
        if self.file.evict_from_cache().is_err() {
            self.tmp.unlink(&self.name)?;
            return Ok(Resumed::StartOver);
        }
        let hasher = self.hash_start(offset, cx)?;

        let mut out = SparseWriter::resume(self.file, offset);
        let fetched = reader.rest_of_blob(entry, offset, hasher, &mut |piece| {
            out.append(piece)?;
            cx.advance(0, piece.len() as u64);
            Ok(())
        });
        match fetched {
            Ok(()) => {
                let draft = writer.draft_from_file(&self.tmp, &self.name, out)?;
                writer.keep(draft, Key::of(entry), entry.size())?;
                Ok(Resumed::Done)
            }
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                self.tmp.unlink(&self.name)?;
                // If a part was kept, that part may be what is wrong.
                if offset > 0 {
                    return Ok(Resumed::StartOver);
                }
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    /// A hasher that has seen the file, which has `length` bytes.
    fn hash_start(&self, length: u64, cx: &Context) -> Result<Hasher> {
        let mut hasher = Hasher::for_blob(self.entry.size());
        let mut buffer = vec![0; PIECE];
        for offset in (0..length).step_by(PIECE) {
            cx.check()?;
            let count = self.file.read_at(&mut buffer, offset, PIECE)?;
            hasher.update(&buffer[..count]);
            cx.advance(0, count as u64);
        }
        Ok(hasher)
    }
}
