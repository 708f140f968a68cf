//! Sends a snapshot to a remote: the blobs, then the index, then the name.

use std::path::Path;

use super::directory::Directory;
use super::store::{Sink, unknown_scheme};
use super::{Remote, TransferOptions};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::garidx::{Index, Totals};
use crate::heap::{Heap, Version, check_name};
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
    pub fn push(&self, snapshot: &str, remote: &Remote, options: &TransferOptions) -> Result<Pushed> {
        let _guard = self.read_guard()?;
        let id = self.resolve(snapshot)?;
        let line = check_name(snapshot)
            .map_or(Ok(Vec::new()), |()| self.history(snapshot))?
            .pop()
            .filter(|line| line.id == id);
        let (index, name) = options.select(self.load(id)?, line.is_some().then_some(snapshot))?;
        self.send(&index, remote, name, options.arriving(line, &index))
    }

    /// The same for a listing whose content the heap has.
    pub fn push_index(&self, index: &Index, remote: &Remote, options: &TransferOptions) -> Result<Pushed> {
        let _guard = self.read_guard()?;
        let (index, name) = options.select(index.clone(), None)?;
        self.send(&index, remote, name, None)
    }

    /// A push may go to another heap, but not to this one, and it makes no remote inside any.
    fn check_push_destination(&self, path: &Path) -> Result<()> {
        match Dir::open(&Self::location(path)).if_exists()? {
            Some(existing) if existing.stat_self()?.identity() != self.root.stat_self()?.identity() => Ok(()),
            Some(existing) => check_outside_heaps(existing.path()),
            None => check_outside_heaps(path),
        }
    }

    fn send(&self, index: &Index, remote: &Remote, mut name: Option<String>, line: Option<Version>) -> Result<Pushed> {
        let (cx, id, blobs) = (&self.cx, index.id(), super::distinct_blobs(index)?);
        let sink: Box<dyn Sink> = match remote.url() {
            None => {
                self.check_push_destination(&remote.location)?;
                Box::new(Directory::open_for_push(&remote.location, cx)?)
            }
            #[cfg(feature = "s3")]
            Some((scheme, url)) if scheme == "s3" => {
                Box::new(super::s3::Bucket::new(url, remote.instance_credentials, cx)?.prepared()?)
            }
            Some((scheme, _)) if scheme.starts_with("http") => {
                return Err(Error::unsupported(format!("{remote}: an HTTP remote is read-only"))
                    .with_hint("push to the directory or bucket that the server shows"));
            }
            Some(_) => return Err(unknown_scheme(remote)),
        };
        cx.begin("comparing", 0, 0);
        let lacking = sink.lacking(blobs.clone())?;
        let mut sent = Totals::default();
        lacking.iter().for_each(|entry| sent.add(entry.size()));
        cx.begin("pushing", sent.files, sent.bytes);
        sink.put_blobs(self, &lacking)?;
        sink.sync_blobs(&blobs)?;
        let mut text = Vec::new();
        index.write_to(&mut text).doing("write", "the index")?;
        let existed = sink.put_index(id, text)?;
        if let Some(wanted) = &name
            && !sink.append(wanted, &line.unwrap_or_else(|| Version::now(id, None)))?
        {
            cx.warn(format!("the name stays as it is at {remote}, which has a newer value; `gar pull` fetches that, and --name overrides it"));
            name = None;
        }
        Ok(Pushed { id, name, totals: index.root().totals(), sent, existed })
    }
}
