//! Fetches a snapshot from a remote. Each blob is checked before it gets its name.

use super::{Remote, Site, TransferOptions};
use crate::base::error::{ErrorKind, Result};
use crate::base::pool::{each_request, for_each};
use crate::garidx::{Entry, Index};
use crate::heap::blob::Key;
use crate::heap::layout::{PARTIAL, TMP};
use crate::heap::transaction::{Terms, Transaction, Writer};
use crate::heap::{Added, Heap, Version};
use crate::object::Hasher;
use crate::scan::streams::PIECE;
use crate::sys::{Lock, Sharing, SparseWriter};

/// Requests at once. They mostly wait.
const REQUESTS: usize = 64;
/// What has arrived of a blob this large is kept for the next pull.
const RESUMED: u64 = 16 << 20;

impl Heap {
    /// Fetches the snapshot that `snapshot` stands for at the remote: a name, `name~N`, an id,
    /// or its first digits where the remote can be listed.
    ///
    /// Only missing blobs move, so a pull that was stopped goes on where it was. The
    /// snapshot is as durable as one from [`add`](Self::add).
    pub fn pull(&self, snapshot: &str, remote: &Remote, options: &TransferOptions) -> Result<Added> {
        let site = Site::open(remote, &self.cx)?;
        let (id, line) = site.resolve(snapshot)?;
        let local = self.contains(id)?.then(|| self.index(id).ok()).flatten().filter(|index| index.id() == id);
        let (index, name) =
            options.select(local.map_or_else(|| site.index(id), Ok)?, line.is_some().then_some(snapshot))?;
        let line = options.arriving(line, &index);
        self.receive(index, || Ok(site), name, line)
    }

    /// The same for a listing that is at hand. If the heap has all its content, the remote is not asked.
    pub fn pull_index(&self, index: &Index, remote: &Remote, options: &TransferOptions) -> Result<Added> {
        let (index, name) = options.select(index.clone(), None)?;
        self.receive(index, || Site::open(remote, &self.cx), name, None)
    }

    fn receive(
        &self,
        index: Index,
        site: impl FnOnce() -> Result<Site>,
        name: Option<String>,
        line: Option<Version>,
    ) -> Result<Added> {
        let (guard, id, mut lacking) = (self.write_guard()?, index.id(), super::distinct_blobs(&index)?);
        let transaction = Transaction::begin(self, &guard, Terms::default())?;
        let places = self.lacking_in(&index, &transaction, |_| true)?;
        lacking.retain(|entry| places.binary_search(&(entry.pos as u32)).is_ok());
        if !lacking.is_empty() {
            let site = site()?;
            self.cx.begin(
                "pulling",
                lacking.len() as u64,
                lacking.iter().fold(0, |sum: u64, entry| sum.saturating_add(entry.size())),
            );
            let fetch = |writer: &mut Writer<'_>, &entry: &Entry<'_>| {
                site.retrying(|| fetch(&site, writer, entry)).map(|()| self.cx.advance(1, 0))
            };
            let fetched = transaction.gather(&index, || match site.is_far {
                true => each_request(&self.cx, REQUESTS, &lacking, || transaction.writer(), fetch),
                false => {
                    for_each(&self.cx, lacking.len(), || transaction.writer(), |writer, at| fetch(writer, &lacking[at]))
                }
            });
            // What did arrive is sound, and need not come again. After a failed sync this publishes nothing.
            fetched.inspect_err(|_| drop(transaction.publish_blobs(&index)))?;
        }
        let committed = transaction.commit(&index)?;
        let line = line.unwrap_or_else(|| Version::now(id, None));
        if let Some(name) = name
            && !self.edit_history(&guard, &name, |history| super::advance(history, &line))?
        {
            self.cx.warn("the name stays as it is, since it has a newer value here; `gar push` sends that, and --name overrides it");
        }
        drop(transaction);
        Ok(Added::new(index, committed))
    }
}

fn fetch(site: &Site, writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<()> {
    if entry.size() >= RESUMED && fetch_resuming(site, writer, entry)? {
        return Ok(());
    }
    let (cx, mut draft) = (&writer.transaction.heap.cx, writer.draft(Some(entry), entry.mode())?);
    let mut each = |piece: &[u8]| draft.append(piece).map(|()| cx.advance(0, piece.len() as u64));
    match site.blob(entry, (0, Hasher::for_blob(entry.size())), &mut each) {
        Ok(()) => writer.keep(draft, Key::of(entry), entry.size()).map(drop),
        Err(error) => writer.discard(draft).and(Err(error)),
    }
}

/// Goes on with the part that an earlier pull left in `tmp/`, unless another pull is at it.
fn fetch_resuming(site: &Site, writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<bool> {
    let (heap, key) = (writer.transaction.heap, Key::of(entry));
    let (tmp, name) = (heap.make_store(TMP)?, [PARTIAL, &key.name()].concat());
    let Ok(file) = tmp.open_or_create(&name, 0o600) else { return Ok(false) };
    let (lock, stat) = (Lock::try_take(file.duplicate()?, Sharing::Exclusive)?, file.stat()?);
    // The last holder of the lock may have made the file a blob.
    if lock.is_none() || stat.links != 1 || tmp.find(&name)?.is_none_or(|named| named.identity() != stat.identity()) {
        return Ok(false);
    }
    let (from, mut hasher, mut buffer) =
        (stat.size.min(entry.size() - 1), Hasher::for_blob(entry.size()), vec![0; PIECE]);
    file.set_len(from)?;
    // No sync has vouched for the kept part, so it is hashed as the disk has it.
    if file.evict_from_cache().is_err() {
        tmp.unlink(&name)?;
        return Ok(false);
    }
    for offset in (0..from).step_by(PIECE) {
        heap.cx.check()?;
        let length = file.read_at(&mut buffer, offset, PIECE)?;
        hasher.update(&buffer[..length]);
        heap.cx.advance(0, length as u64);
    }
    let mut out = SparseWriter::resume(file, from);
    match site
        .blob(entry, (from, hasher), &mut |piece| out.append(piece).map(|()| heap.cx.advance(0, piece.len() as u64)))
    {
        Ok(()) => {
            writer.draft_of(&tmp, &name, out).and_then(|draft| writer.keep(draft, key, entry.size())).map(|_| true)
        }
        // The old part may be what is wrong.
        Err(error) if error.kind() == ErrorKind::Corrupt => {
            tmp.unlink(&name).and(if from > 0 { Ok(false) } else { Err(error) })
        }
        Err(error) => Err(error),
    }
}
