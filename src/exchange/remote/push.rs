//! Sends a snapshot to a remote: the blobs, then the index, then the name.

use std::path::Path;

use super::directory::Directory;
use super::naming::{Direction, Naming};
use super::offer::Verdict;
use super::store::{Found, Sink, unknown_scheme};
use super::{Remote, SourceName, TransferOptions};
use crate::base::error::{Error, IfExists, Result};
use crate::garidx::{Index, Totals};
use crate::heap::state::names::PastValue;
use crate::heap::store::Guard;
use crate::heap::{Heap, check_name};
use crate::object::Id;
use crate::protect::check_outside_heaps;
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
    /// The content that the remote lacked.
    pub sent: Totals,
    /// The remote had its index before.
    pub existed: bool,
}

impl Heap {
    /// Sends the snapshot that [`resolve`](Self::resolve) finds for `snapshot`. Only missing blobs
    /// move, so a push that was stopped goes on where it was.
    ///
    /// The name at the remote never rolls back, and a warning tells of a value there that this heap never had.
    pub fn push(
        &self,
        snapshot: &str,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Pushed> {
        let guard = self.locks().for_reading()?;
        let id = self.resolve(snapshot)?;
        let history = if check_name(snapshot).is_ok() {
            self.history(snapshot)?
        } else {
            Vec::new()
        };
        let is_by_name = history.last().is_some_and(|current| current.id == id);
        let source = is_by_name.then_some(SourceName {
            name: snapshot,
            history,
        });
        self.send(
            &guard,
            self.snapshot_store().load(id)?,
            source,
            remote,
            options,
        )
    }

    /// The same for a listing whose content the heap has.
    pub fn push_index(
        &self,
        index: &Index,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Pushed> {
        self.send(
            &self.locks().for_reading()?,
            index.clone(),
            None,
            remote,
            options,
        )
    }

    fn send(
        &self,
        guard: &Guard,
        whole: Index,
        source: Option<SourceName<'_>>,
        remote: &Remote,
        options: &TransferOptions,
    ) -> Result<Pushed> {
        let (index, name) = options.select(whole, source.as_ref())?;
        let id = index.id();
        let blobs = super::distinct_blobs(&index)?;
        let sink = self.open_sink(remote)?;
        let naming = name
            .map(|name| self.naming_for_push(name, id, source, remote, options))
            .transpose()?;
        // A refusal comes before the work, though the check that counts is the one at the end.
        if let Some(naming) = naming.as_ref().filter(|naming| naming.offer.ff_only) {
            naming.check(&sink.preview(&naming.name, &naming.offer)?)?;
        }

        self.cx.begin("comparing", 0, 0);
        let delivery = sink.put_snapshot(self, &index, &blobs)?;

        let mut name = None;
        if let Some(naming) = naming {
            let answer = sink.append(&naming.name, &naming.offer)?;
            naming.conclude(guard, &answer)?;
            name = (answer.verdict != Verdict::Stale).then_some(naming.name);
        }
        Ok(Pushed {
            id,
            name,
            totals: index.root().totals(),
            sent: delivery.sent,
            existed: delivery.existed,
        })
    }

    fn naming_for_push<'a>(
        &'a self,
        name: String,
        id: Id,
        source: Option<SourceName<'_>>,
        remote: &'a Remote,
        options: &TransferOptions,
    ) -> Result<Naming<'a>> {
        let mut offer = options.offer(id, source.as_ref());
        if let Some(source) = &source {
            offer
                .sender_past
                .extend(self.state().name_record(source.name).earlier);
        }
        // The name that the user chose need not have a history here, so any snapshot of this heap counts as had.
        if offer.is_explicit {
            offer.sender_past.extend(
                self.history(&name)
                    .unwrap_or_default()
                    .iter()
                    .map(PastValue::from),
            );
            offer.sender_had = self.snapshot_store().ids()?;
        }
        let mut naming = Naming {
            heap: self,
            remote,
            direction: Direction::Push,
            name,
            offer,
        };
        naming.recall_shared_value();
        Ok(naming)
    }

    /// Opens the remote, and makes it if it is not there.
    fn open_sink(&self, remote: &Remote) -> Result<Box<dyn Sink>> {
        let (sink, found): (Box<dyn Sink>, Found) = match remote.url() {
            None => {
                self.check_push_destination(&remote.location)?;
                let (directory, found) = Directory::open_for_push(&remote.location, &self.cx)?;
                (Box::new(directory), found)
            }
            #[cfg(feature = "s3")]
            Some((scheme, url)) if scheme == "s3" => {
                let bucket = super::s3::Bucket::new(url, remote.instance_credentials, &self.cx)?;
                let found = bucket.prepare()?;
                (Box::new(bucket), found)
            }
            Some((scheme, _)) if scheme.starts_with("http") => {
                return Err(
                    Error::unsupported(format!("{remote}: an HTTP remote is read-only"))
                        .with_hint("push to the directory or bucket that the server shows"),
                );
            }
            Some(_) => return Err(unknown_scheme(remote)),
        };
        let location = remote.canonical_location();
        if found == Found::Nothing && self.state().has_seen_remote(&location) {
            self.cx.warn(format!(
                "the remote at {remote} is gone, so this push makes a new one there, without the earlier snapshots: is a disk not mounted?"
            ));
        }
        if self.state().is_kept()? {
            self.state().remember_remote(&location)?;
        }
        Ok(sink)
    }

    /// A push may go to another heap, but not to this one, and it makes no remote inside any.
    fn check_push_destination(&self, path: &Path) -> Result<()> {
        // This comes first, because another push may make the remote at any moment.
        let as_new_remote = check_outside_heaps(path);
        match Dir::open(&Self::location(path)).if_exists()? {
            Some(existing)
                if existing.stat_self()?.file_id() != self.layout.root.stat_self()?.file_id() =>
            {
                Ok(())
            }
            Some(existing) => check_outside_heaps(existing.path()),
            None => as_new_remote,
        }
    }
}
