//! Fetches a snapshot from a remote. Each blob is checked before it gets its name.

use super::naming::{Direction, Naming};
use super::offer::Verdict;
use super::{Remote, Site, SourceName, TransferOptions};
use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::{each_request, for_each};
use crate::garidx::{Entry, Index};
use crate::heap::store::Key;
use crate::heap::store::layout::{PARTIAL, TMP};
use crate::heap::transaction::{Transaction, TransactionOptions, Writer};
use crate::heap::{Added, Heap};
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
    ///
    /// The name here never rolls back, and a warning tells of a value here that the remote never had.
    pub fn pull(
        &self,
        snapshot: &str,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Added> {
        let site = Site::open(remote, &self.cx)?;
        let (id, history) = site.resolve(snapshot)?;
        let source = history.map(|history| SourceName {
            name: snapshot,
            history,
        });
        let local = self
            .contains(id)?
            .then(|| self.index(id).ok())
            .flatten()
            .filter(|index| index.id() == id);
        let whole = local.map_or_else(|| site.index(id), Ok)?;
        self.receive(whole, source, Some(site), remote, options)
    }

    /// The same for a listing that is at hand. If the heap has all its content, the remote need not be there.
    pub fn pull_index(
        &self,
        index: &Index,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Added> {
        self.receive(index.clone(), None, None, remote, options)
    }

    /// `site` is the remote, if it has been opened yet.
    fn receive(
        &self,
        whole: Index,
        source: Option<SourceName<'_>>,
        mut site: Option<Site>,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Added> {
        let (index, name) = options.select(whole, source.as_ref())?;
        let guard = self.locks().for_writing()?;
        let mut naming = name.map(|name| {
            let offer = options.offer(index.id(), source.as_ref());
            Naming {
                heap: self,
                remote,
                direction: Direction::Pull,
                name,
                offer,
            }
        });
        if let Some(naming) = &mut naming {
            self.preview_naming(naming, &mut site)?;
        }
        let blobs = super::distinct_blobs(&index)?;
        let transaction = Transaction::begin(self, &guard, TransactionOptions::default())?;
        let lacking = transaction.select_lacking(&blobs)?;
        if !lacking.is_empty() {
            let opened = site
                .take()
                .map_or_else(|| Site::open(remote, &self.cx), Ok)?;
            let site = &*site.insert(opened);
            self.cx.begin(
                "pulling",
                lacking.len() as u64,
                lacking
                    .iter()
                    .fold(0, |sum: u64, entry| sum.saturating_add(entry.size())),
            );
            let fetch = |writer: &mut Writer<'_>, &entry: &Entry<'_>| {
                site.retrying(|| fetch(site, writer, entry))
                    .map(|()| self.cx.advance(1, 0))
            };
            let fetched = transaction.gather(&index, || match site.is_far {
                true => each_request(&self.cx, REQUESTS, &lacking, || transaction.writer(), fetch),
                false => for_each(
                    &self.cx,
                    lacking.len(),
                    || transaction.writer(),
                    |writer, at| fetch(writer, &lacking[at]),
                ),
            });
            // What did arrive is sound, and need not come again. After a failed sync this publishes nothing.
            fetched.inspect_err(|_| drop(transaction.publish_blobs(&index)))?;
        }
        let committed = transaction.commit(&index)?;
        if site.is_some() {
            self.state().remember_remote(&remote.canonical_location())?;
        }
        if let Some(naming) = naming {
            let name = &naming.name;
            let answer = self.edit_history(&guard, name, |history| {
                naming.offer.apply(history, &self.state().name_record(name))
            })?;
            naming.conclude(&guard, &answer)?;
        }
        Ok(Added::new(index, committed))
    }

    /// Finds out whether the remote has had the name's current value. A refusal so comes before
    /// the work, though the check that counts is the one at the end.
    fn preview_naming(&self, naming: &mut Naming<'_>, site: &mut Option<Site>) -> Result<()> {
        naming.recall_shared_value();
        let history = self.history(&naming.name)?;
        let record = self.state().name_record(&naming.name);
        // The name that the user chose need not have a history there, so any snapshot of the remote counts as had.
        if let Verdict::Displaces(current) | Verdict::Refused(current) =
            naming.offer.judge(&history, &record)
            && naming.offer.is_explicit
        {
            if site.is_none() {
                *site = Site::open(naming.remote, &self.cx).ok();
            }
            if site.as_ref().is_some_and(|site| site.has_snapshot(current)) {
                naming.offer.sender_had.push(current);
            }
        }
        naming.check(&naming.offer.apply(&mut history.clone(), &record))
    }
}

fn fetch(site: &Site, writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<()> {
    if entry.size() >= RESUMED && fetch_resuming(site, writer, entry)? {
        return Ok(());
    }
    let (cx, mut draft) = (&writer.heap().cx, writer.draft(Some(entry), entry.mode())?);
    let mut each = |piece: &[u8]| {
        draft
            .append(piece)
            .map(|()| cx.advance(0, piece.len() as u64))
    };
    match site.blob(entry, (0, Hasher::for_blob(entry.size())), &mut each) {
        Ok(()) => writer.keep(draft, Key::of(entry), entry.size()).map(drop),
        Err(error) => writer.discard(draft).and(Err(error)),
    }
}

/// Goes on with the part that an earlier pull left in `tmp/`, unless another pull is at it.
fn fetch_resuming(site: &Site, writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<bool> {
    let (heap, key) = (writer.heap(), Key::of(entry));
    let (tmp, name) = (
        heap.layout.ensure_subdir(TMP)?,
        [PARTIAL, &key.name()].concat(),
    );
    let Ok(file) = tmp.open_or_create(&name, 0o600) else {
        return Ok(false);
    };
    let (lock, stat) = (
        Lock::try_take(file.duplicate()?, Sharing::Exclusive)?,
        file.stat()?,
    );
    // The last holder of the lock may have made the file a blob.
    if lock.is_none()
        || stat.links != 1
        || tmp
            .find(&name)?
            .is_none_or(|named| named.file_id() != stat.file_id())
    {
        return Ok(false);
    }
    let (from, mut hasher, mut buffer) = (
        stat.size.min(entry.size() - 1),
        Hasher::for_blob(entry.size()),
        vec![0; PIECE],
    );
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
    match site.blob(entry, (from, hasher), &mut |piece| {
        out.append(piece)
            .map(|()| heap.cx.advance(0, piece.len() as u64))
    }) {
        Ok(()) => writer
            .draft_from_file(&tmp, &name, out)
            .and_then(|draft| writer.keep(draft, key, entry.size()))
            .map(|_| true),
        // The old part may be what is wrong.
        Err(error) if error.kind() == ErrorKind::Corrupt => {
            tmp.unlink(&name)
                .and(if from > 0 { Ok(false) } else { Err(error) })
        }
        Err(error) => Err(error),
    }
}
