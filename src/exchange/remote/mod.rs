//! Remotes: plain storage with a heap's `format`, `blobcas`, `treeidx` and `names`.

mod config;
mod directory;
#[cfg(feature = "http")]
mod http;
mod pull;
mod push;
#[cfg(feature = "s3")]
mod s3;
mod store;

use std::path::Path;

pub use push::Pushed;
pub(super) use store::Site;

use crate::base::error::{Error, Result};
use crate::base::text::{quote, quote_path};
use crate::garidx::{Entry, Index};
use crate::heap::blob::Key;
use crate::heap::{Version, check_name};
use crate::net;

/// Where snapshots are shared: a directory, an `http(s)://` URL to pull from, or `s3://BUCKET/PREFIX`.
///
/// `Display` leaves out a URL's user, password and query.
#[derive(Clone, PartialEq, Eq)]
pub struct Remote {
    location: std::path::PathBuf,
    instance_credentials: bool,
}

impl Remote {
    /// The remote at a path or URL.
    pub fn new(location: impl AsRef<Path>) -> Self {
        Self { location: location.as_ref().to_owned(), instance_credentials: false }
    }

    /// Lets an S3 remote ask the instance metadata service, when the `AWS_*` variables give no credentials.
    #[must_use]
    pub fn instance_credentials(mut self, yes: bool) -> Self {
        self.instance_credentials = yes;
        self
    }

    /// Its path or URL, as it was given.
    pub fn location(&self) -> &Path {
        &self.location
    }

    /// Whether it may ask the instance metadata service.
    pub fn uses_instance_credentials(&self) -> bool {
        self.instance_credentials
    }

    /// The scheme and the whole, if it is a URL.
    pub(super) fn url(&self) -> Option<(String, &str)> {
        self.location.to_str().and_then(|url| Some((net::scheme(url)?, url)))
    }
}

impl std::fmt::Display for Remote {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.url().map_or_else(|| quote_path(&self.location).into_owned(), |(_, url)| net::shown(url)))
    }
}

impl std::fmt::Debug for Remote {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Remote({self})")
    }
}

/// What a push or a pull does beside moving content.
#[derive(Debug, Clone, Default)]
pub struct TransferOptions {
    name: Option<String>,
    path: Vec<u8>,
}

impl TransferOptions {
    /// The name to set where the snapshot arrives. By default, a snapshot that is given by its name keeps that.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Takes only this part, as a snapshot of its own.
    #[must_use]
    pub fn path(mut self, path: impl Into<Vec<u8>>) -> Self {
        self.path = path.into();
        self
    }

    /// The line for the name that `index` gets. A name that is asked for gets it as of now.
    fn arriving(&self, line: Option<Version>, index: &Index) -> Option<Version> {
        let line = line.filter(|line| line.id == index.id())?;
        Some(if self.name.is_some() { Version::now(line.id, line.message.as_deref()) } else { line })
    }

    /// The part of `index` to take. A part does not keep the whole's name.
    fn select(&self, index: Index, own_name: Option<&str>) -> Result<(Index, Option<String>)> {
        self.name.as_deref().map(check_name).transpose()?;
        let missing = || Error::not_found(format!("the snapshot has no {}", quote(&self.path)));
        let entry = index.get(&self.path).ok_or_else(missing)?;
        if entry.parent().is_some() {
            return Ok((entry.to_index(), self.name.clone()));
        }
        Ok((index, self.name.as_deref().or(own_name).map(String::from)))
    }
}

/// One entry for each blob. Ids do not cover sizes, and a transfer checks only these, so the others must agree.
fn distinct_blobs(index: &Index) -> Result<Vec<Entry<'_>>> {
    let (mut sizes, mut entries) = (foldhash::HashMap::default(), Vec::new());
    for entry in index.leaves() {
        match sizes.insert(Key::of(entry), entry.size()) {
            None => entries.push(entry),
            Some(size) if size == entry.size() => {}
            Some(size) => {
                return Err(Error::corrupt(format!(
                    "the index gives {} {} bytes, and the same content elsewhere {size}",
                    entry.shown(),
                    entry.size()
                )));
            }
        }
    }
    Ok(entries)
}

/// Adds `version` to a history, and tells whether it is current then. A line that
/// the history has left behind does not come back, or a stale copy would undo newer work.
fn advance(history: &mut Vec<Version>, version: &Version) -> bool {
    match history.last() {
        Some(current) if current.id == version.id => {}
        Some(current) if current.time > version.time && history.contains(version) => return false,
        _ => history.push(version.clone()),
    }
    true
}
