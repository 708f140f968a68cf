//! Fetches a snapshot from a remote: the blobs and the index in a transaction, and then the name.

use std::sync::Arc;

use super::blobs::distinct_blobs;
use super::each_name::for_each_name;
use super::fetch::fetch_all;
use super::naming::{Direction, Naming};
use super::options::{SourceName, TransferOptions};
use crate::base::error::Result;
use crate::garidx::Index;
use crate::heap::store::Guard;
use crate::heap::transaction::{Committed, Transaction, TransactionOptions, Trees};
use crate::heap::{Added, Heap};
use crate::object::Id;
use crate::remote::offer::Verdict;
use crate::remote::{Remote, RemoteReader};

impl Heap {
    /// Fetches the snapshot that `snapshot` stands for at the remote: a name, `name~N`, an id, or
    /// its first digits where the remote can be listed. [`push`](Self::push) has an example.
    ///
    /// Only missing blobs are fetched, so an interrupted pull resumes where it stopped. The
    /// snapshot is as durable as one from [`add`](Self::add).
    ///
    /// The name here never rolls back. A warning tells of a value here that the remote never had.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no remote, or it lacks the snapshot or
    ///   some of its content.
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if what it sends does not match its id.
    /// - [`Diverged`](crate::ErrorKind::Diverged) with [`ff_only`](TransferOptions::ff_only).
    /// - [`Refused`](crate::ErrorKind::Refused) or [`Network`](crate::ErrorKind::Network) if the
    ///   server refuses or cannot be reached, and [`Io`](crate::ErrorKind::Io) if the heap cannot be
    ///   written.
    pub fn pull(
        &self,
        snapshot: &str,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Added> {
        let reader = RemoteReader::open(remote, &self.cx)?;
        let resolved = reader.resolve(snapshot)?;
        let source = resolved.history.map(|history| SourceName {
            name: snapshot,
            history,
        });
        let mut pull = Pull {
            heap: self,
            remote,
            options,
            reader: Some(Arc::new(reader)),
        };
        let whole = pull.index(resolved.id)?;
        pull.receive(whole, source.as_ref())
    }

    /// Like [`pull`](Self::pull), for a listing that is at hand. If the heap has all its content,
    /// the remote need not be there.
    ///
    /// # Errors
    ///
    /// Those of `pull`.
    pub fn pull_index(
        &self,
        index: &Index,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Added> {
        let mut pull = Pull {
            heap: self,
            remote,
            options,
            reader: None,
        };
        pull.receive(index.clone(), None)
    }

    /// Pulls every name with its [history](TransferOptions::history), over one connection, and
    /// tells `report` of each when it has arrived. A warning counts the snapshots that stay behind
    /// because they have no name.
    ///
    /// # Errors
    ///
    /// - Those of [`pull`](Self::pull), and [`InvalidInput`](crate::ErrorKind::InvalidInput) if the
    ///   options have a name or a path. After [`Diverged`](crate::ErrorKind::Diverged), the other
    ///   names have been pulled.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the remote cannot be listed.
    pub fn pull_all(
        &self,
        remote: &Remote,
        options: &TransferOptions,
        mut report: impl FnMut(&str, Added),
    ) -> Result<()> {
        let options = options.for_each_name()?;
        let reader = Arc::new(RemoteReader::open(remote, &self.cx)?);
        let names = reader.names()?;
        let snapshots = reader.list_snapshots()?.unwrap_or_default();
        let mut pull = Pull {
            heap: self,
            remote,
            options: &options,
            reader: Some(Arc::clone(&reader)),
        };
        let read_history = |name: &str| reader.log(name);
        let pull_one = |source: &SourceName<'_>, current: Id| {
            let index = pull.index(current)?;
            report(source.name, pull.receive(index, Some(source))?);
            Ok(())
        };
        for_each_name(&self.cx, &names, snapshots, read_history, pull_one)
    }
}

/// The heap's own listing of `id`, if it has a sound one. That saves fetching it.
fn local_index(heap: &Heap, id: Id) -> Result<Option<Index>> {
    if heap.contains(id)?
        && let Ok(index) = heap.index(id)
        && index.id() == id
    {
        return Ok(Some(index));
    }
    Ok(None)
}

struct Pull<'a> {
    heap: &'a Heap,
    remote: &'a Remote,
    options: &'a TransferOptions,
    /// `None` until something is needed from the remote.
    reader: Option<Arc<RemoteReader>>,
}

impl<'a> Pull<'a> {
    fn receive(&mut self, whole: Index, source: Option<&SourceName<'_>>) -> Result<Added> {
        let heap = self.heap;
        let selection = self.options.select(whole, source)?;
        let index = selection.index;
        let guard = heap.locks().for_writing()?;
        let naming = match selection.name {
            Some(name) => Some(self.prepare_naming(name, index.id(), source)?),
            None => None,
        };

        let mut committed = self.store(&guard, &index, Trees::LayOut)?;
        if let Some(naming) = &naming {
            naming.for_each_earlier_snapshot(|id| {
                // A tree takes a link for each file, and most earlier values are never opened.
                let earlier = self.index(id)?;
                committed.add(self.store(&guard, &earlier, Trees::Skip)?);
                Ok(())
            })?;
        }

        if self.reader.is_some() {
            let location = self.remote.canonical_location();
            heap.state().remember_remote(&location)?;
        }
        if let Some(naming) = naming {
            let answer = naming.offer.apply_to_heap(heap, &guard, &naming.name)?;
            naming.conclude(&guard, &answer)?;
        }
        Ok(Added::new(index, committed))
    }

    fn reader(&mut self) -> Result<&RemoteReader> {
        let reader = match self.reader.take() {
            Some(reader) => reader,
            None => Arc::new(RemoteReader::open(self.remote, &self.heap.cx)?),
        };
        Ok(self.reader.insert(reader))
    }

    fn index(&mut self, id: Id) -> Result<Index> {
        match local_index(self.heap, id)? {
            Some(index) => Ok(index),
            None => self.reader()?.index(id),
        }
    }

    fn store(&mut self, guard: &Guard, index: &Index, trees: Trees) -> Result<Committed> {
        let blobs = distinct_blobs(index)?;
        let options = TransactionOptions {
            trees,
            ..TransactionOptions::default()
        };
        let transaction = Transaction::begin(self.heap, guard, options)?;
        let lacking = transaction.select_lacking(&blobs)?;
        drop(blobs);
        if !lacking.is_empty() {
            let cx = &self.heap.cx;
            let reader = self.reader()?;
            let fetched =
                transaction.sync_during(index, || fetch_all(reader, &transaction, &lacking, cx));
            if let Err(error) = fetched {
                // What did arrive is sound, and need not come again. If the error was a failed
                // sync, this fails too and publishes nothing.
                let _ = transaction.publish_blobs(index);
                return Err(error);
            }
        }
        match trees {
            Trees::LayOut => transaction.commit(index),
            Trees::Skip => transaction.commit_without_tree(index),
        }
    }

    fn prepare_naming(
        &mut self,
        name: String,
        id: Id,
        source: Option<&SourceName<'_>>,
    ) -> Result<Naming<'a>> {
        let heap = self.heap;
        let offer = self.options.offer(id, source);
        let mut naming = Naming::new(heap, self.remote, Direction::Pull, name, offer);
        let mut history = heap.history(&naming.name)?;
        let record = heap.state().name_record(&naming.name);

        // A name that the user chose need not have a history at the remote, so every snapshot there
        // counts as one that it has had.
        let verdict = naming.offer.judge(&history, &record);
        if let Verdict::Displaces(current) | Verdict::Refused(current) = verdict
            && naming.offer.is_explicit
            && self.remote_has_snapshot(current)
        {
            naming.offer.sender_had.push(current);
        }

        // This spares the user a long wait for a refusal. The check that counts comes at the end.
        let answer = naming.offer.apply(&mut history, &record);
        naming.fail_if_refused(&answer)?;
        Ok(naming)
    }

    /// A remote that cannot be opened is no error here, since the heap may have all the content.
    fn remote_has_snapshot(&mut self, id: Id) -> bool {
        self.reader().is_ok_and(|reader| reader.has_snapshot(id))
    }
}
