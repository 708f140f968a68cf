//! Keeps what has arrived of a large blob in `tmp/`, so that the next pull can resume from there.

use crate::base::context::Context;
use crate::base::error::{ErrorKind, Result};
use crate::garidx::Entry;
use crate::heap::Heap;
use crate::heap::store::Key;
use crate::heap::store::layout::{PARTIAL, TMP};
use crate::heap::transaction::Writer;
use crate::object::Hasher;
use crate::remote::RemoteReader;
use crate::scan::streams::PIECE;
use crate::sys::{Dir, File, Lock, Sharing, SparseWriter};

/// How the attempt to complete a partial blob ended.
pub(super) enum Resumed {
    Done,
    /// The kept part was of no use, and is gone.
    StartOver,
}

/// The file in `tmp/` that has the start of a large blob, locked by this pull.
pub(super) struct PartialBlob<'a> {
    entry: Entry<'a>,
    tmp: Dir,
    name: Vec<u8>,
    file: File,
    length: u64,
    _lock: Lock,
}

impl<'a> PartialBlob<'a> {
    /// Opens or makes the file. It returns `None` if another pull, or another user, has it.
    pub(super) fn claim(heap: &Heap, entry: Entry<'a>) -> Result<Option<Self>> {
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
    pub(super) fn complete(
        self,
        reader: &RemoteReader,
        writer: &mut Writer<'_>,
    ) -> Result<Resumed> {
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
