//! Sends a snapshot to a remote: the blobs, then the index, then the name.

use std::path::Path;

use super::blobs::distinct_blobs;
use super::each_name::for_each_name;
use super::naming::{Direction, Naming};
use super::options::{Selection, SourceName, TransferOptions};
use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Index, Totals};
use crate::heap::state::names::PastValue;
use crate::heap::store::Guard;
use crate::heap::{Heap, check_name};
use crate::object::Id;
use crate::protect::check_outside_heaps;
use crate::remote::offer::{Offer, Verdict};
use crate::remote::{Found, Place, Remote, RemoteWriter, open_writer};
use crate::sys::Dir;

/// What a push did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Pushed {
    /// The snapshot.
    pub id: Id,
    /// The name that it is the current value of there.
    pub name: Option<String>,
    /// How much it holds.
    pub totals: Totals,
    /// The content that the remote lacked, with that of any earlier values that were sent.
    pub sent: Totals,
    /// The remote had its index before.
    pub existed: bool,
}

impl Heap {
    /// Sends the snapshot that [`resolve`](Self::resolve) finds for `snapshot`, and makes the
    /// remote if it is not there. Only missing blobs are sent, so an interrupted push resumes where
    /// it stopped.
    ///
    /// The name at the remote never rolls back. A warning tells of a value there that this heap
    /// never had.
    ///
    /// ```
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let project = tempfile::tempdir()?;
    /// # let disk = tempfile::tempdir()?;
    /// # let colleague = tempfile::tempdir()?;
    /// # let data = project.path().join("data");
    /// # std::fs::create_dir(&data)?;
    /// # std::fs::write(data.join("labels.csv"), "cat")?;
    /// # let heap = gar::Heap::init(&project)?;
    /// # heap.add(&data, &gar::AddOptions::default().name("images"))?;
    /// let remote = gar::Remote::new(&disk);
    /// let options = gar::TransferOptions::default();
    /// let pushed = heap.push("images", &remote, &options)?;
    ///
    /// let other_heap = gar::Heap::init(&colleague)?;
    /// other_heap.pull("images", &remote, &options)?;
    /// assert_eq!(other_heap.resolve("images")?, pushed.id);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// - Those of `resolve`, and [`Corrupt`](crate::ErrorKind::Corrupt) if this heap has some of
    ///   the content damaged.
    /// - [`Refused`](crate::ErrorKind::Refused) if the location is some other directory or lies in a
    ///   heap, or the credentials are missing or wrong.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for an HTTP remote.
    /// - [`Diverged`](crate::ErrorKind::Diverged) with [`ff_only`](TransferOptions::ff_only).
    /// - [`Io`](crate::ErrorKind::Io) or [`Network`](crate::ErrorKind::Network) if the remote
    ///   cannot be written.
    pub fn push(
        &self,
        snapshot: &str,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Pushed> {
        let mut push = Push::begin(self, remote, options)?;
        let id = self.resolve(snapshot)?;
        let source = source_name(self, snapshot, id)?;
        push.send(self.snapshot_store().load(id)?, source.as_ref())
    }

    /// Like [`push`](Self::push), for a listing whose content the heap has.
    ///
    /// # Errors
    ///
    /// Those of `push`.
    pub fn push_index(
        &self,
        index: &Index,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Pushed> {
        Push::begin(self, remote, options)?.send(index.clone(), None)
    }

    /// Pushes every name with its [history](TransferOptions::history), over one connection, and
    /// tells `report` of each when it has arrived. A warning counts the snapshots that stay behind
    /// because they have no name.
    ///
    /// # Errors
    ///
    /// Those of [`push`](Self::push), and [`InvalidInput`](crate::ErrorKind::InvalidInput) if the
    /// options have a name or a path. After [`Diverged`](crate::ErrorKind::Diverged), the other
    /// names have been pushed.
    pub fn push_all(
        &self,
        remote: &Remote,
        options: &TransferOptions,
        mut report: impl FnMut(&str, Pushed),
    ) -> Result<()> {
        let options = options.for_each_name()?;
        let mut push = Push::begin(self, remote, &options)?;
        let snapshots = self.snapshot_store().ids()?;
        let names = self.names()?;
        let read_history = |name: &str| self.log(name);
        let push_one = |source: &SourceName<'_>, current: Id| {
            let index = self.snapshot_store().load(current)?;
            report(source.name, push.send(index, Some(source))?);
            Ok(())
        };
        for_each_name(&self.cx, &names, snapshots, read_history, push_one)
    }
}

/// The name that `text` is, if it is one and its current value is `id`.
fn source_name<'a>(heap: &Heap, text: &'a str, id: Id) -> Result<Option<SourceName<'a>>> {
    if check_name(text).is_err() {
        return Ok(None);
    }
    let history = heap.history(text)?;
    if history.last().map(|current| current.id) != Some(id) {
        return Ok(None);
    }
    Ok(Some(SourceName {
        name: text,
        history,
    }))
}

struct Push<'a> {
    heap: &'a Heap,
    guard: Guard,
    remote: &'a Remote,
    options: &'a TransferOptions,
    /// `None` until there is something to send, so that a mistake makes no remote.
    writer: Option<Box<dyn RemoteWriter>>,
}

impl<'a> Push<'a> {
    fn begin(heap: &'a Heap, remote: &'a Remote, options: &'a TransferOptions) -> Result<Self> {
        Ok(Self {
            heap,
            guard: heap.locks().for_reading()?,
            remote,
            options,
            writer: None,
        })
    }

    fn send(&mut self, whole: Index, source: Option<&SourceName<'_>>) -> Result<Pushed> {
        let selection = self.options.select(whole, source)?;
        let blobs = distinct_blobs(&selection.index)?;
        let writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.open_remote()?,
        };
        let pushed = self.send_through(&*writer, &selection, &blobs, source);
        self.writer = Some(writer);
        pushed
    }

    fn send_through(
        &self,
        writer: &dyn RemoteWriter,
        selection: &Selection,
        blobs: &[Entry<'_>],
        source: Option<&SourceName<'_>>,
    ) -> Result<Pushed> {
        let index = &selection.index;
        let naming = match selection.name.clone() {
            Some(name) => Some(self.prepare_naming(name, index.id(), source, writer)?),
            None => None,
        };

        self.heap.cx.begin("comparing", 0, 0);
        let mut delivery = writer.put_snapshot(self.heap, index, blobs)?;
        if let Some(naming) = &naming {
            naming.for_each_earlier_snapshot(|id| {
                delivery.sent.add_all(self.send_earlier(writer, id)?);
                Ok(())
            })?;
        }

        let mut name_there = None;
        if let Some(naming) = naming {
            let answer = writer.offer(&naming.name, &naming.offer)?;
            naming.conclude(&self.guard, &answer)?;
            if answer.verdict != Verdict::Stale {
                name_there = Some(naming.name);
            }
        }
        Ok(Pushed {
            id: index.id(),
            name: name_there,
            totals: index.root().totals(),
            sent: delivery.sent,
            existed: delivery.existed,
        })
    }

    /// Returns the content that the remote lacked.
    fn send_earlier(&self, writer: &dyn RemoteWriter, id: Id) -> Result<Totals> {
        self.heap.cx.begin("comparing", 0, 0);
        let index = self.heap.snapshot_store().load(id)?;
        let blobs = distinct_blobs(&index)?;
        Ok(writer.put_snapshot(self.heap, &index, &blobs)?.sent)
    }

    fn open_remote(&self) -> Result<Box<dyn RemoteWriter>> {
        let remote = self.remote;
        if let Place::Directory(path) = remote.place() {
            check_destination(self.heap, path)?;
        }
        let writer = open_writer(remote, &self.heap.cx)?;

        let state = self.heap.state();
        let location = remote.canonical_location();
        if writer.found() == Found::Nothing && state.has_seen_remote(&location) {
            self.heap.cx.warn(format!(
                "the remote at {remote} is gone, so this push makes a new one there, \
                 without the earlier snapshots: is a disk not mounted?"
            ));
        }
        if state.is_kept()? {
            state.remember_remote(&location)?;
        }
        Ok(writer)
    }

    fn prepare_naming(
        &self,
        name: String,
        id: Id,
        source: Option<&SourceName<'_>>,
        writer: &dyn RemoteWriter,
    ) -> Result<Naming<'a>> {
        let offer = self.make_offer(&name, id, source)?;
        let naming = Naming::new(self.heap, self.remote, Direction::Push, name, offer);
        // This spares the user a long wait for a refusal. The check that counts comes at the end.
        if naming.offer.ff_only {
            let answer = writer.preview(&naming.name, &naming.offer)?;
            naming.fail_if_refused(&answer)?;
        }
        Ok(naming)
    }

    /// The offer of `id` to the name `name` at the remote, with all that this heap has had.
    fn make_offer(&self, name: &str, id: Id, source: Option<&SourceName<'_>>) -> Result<Offer> {
        let heap = self.heap;
        let mut offer = self.options.offer(id, source);
        if let Some(source) = source {
            let record = heap.state().name_record(source.name);
            offer.sender_past.extend(record.earlier);
        }
        // A name that the user chose need not have a history here, so every snapshot of this heap
        // counts as one that it has had.
        if offer.is_explicit {
            let history = heap.history(name).unwrap_or_default();
            offer
                .sender_past
                .extend(history.iter().map(PastValue::from));
            offer.sender_had = heap.snapshot_store().ids()?;
        }
        Ok(offer)
    }
}

/// A push may go to another heap, but not to this one, and it makes no remote inside any heap.
fn check_destination(heap: &Heap, path: &Path) -> Result<()> {
    // This check comes first. Another push may make the remote at any moment, and the path would
    // then lie inside that.
    let verdict_for_new_remote = check_outside_heaps(path);
    let Some(existing) = Dir::open(&Heap::location(path)).if_exists()? else {
        return verdict_for_new_remote;
    };
    let is_this_heap = existing.stat_self()?.file_id() == heap.layout.root.stat_self()?.file_id();
    if is_this_heap {
        return check_outside_heaps(existing.path());
    }
    Ok(())
}
