//! Remotes: plain storage with a heap's `format`, `blobcas`, `treeidx` and `names`.

mod config;
mod directory;
#[cfg(feature = "http")]
mod http;
mod naming;
mod offer;
mod pull;
mod push;
#[cfg(feature = "s3")]
mod s3;
mod store;

use std::path::Path;

use offer::Offer;
pub use push::Pushed;
pub(super) use store::Site;

use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote, quote_path};
use crate::garidx::{Entry, Index};
use crate::heap::state::names::PastValue;
use crate::heap::store::Key;
use crate::heap::{Version, check_name};
use crate::net;
use crate::object::Id;

/// Where snapshots are shared: a directory, an `http(s)://` URL to pull from, or `s3://BUCKET/PREFIX`.
///
/// `Display` leaves out a URL's user, password and query.
#[derive(Clone)]
pub struct Remote {
    location: std::path::PathBuf,
    instance_credentials: bool,
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    chosen_by: net::UrlChosenBy,
}

impl PartialEq for Remote {
    /// Where the location was written down makes no difference.
    fn eq(&self, other: &Self) -> bool {
        self.location == other.location && self.instance_credentials == other.instance_credentials
    }
}

impl Eq for Remote {}

impl Remote {
    /// The remote at a path or URL.
    pub fn new(location: impl AsRef<Path>) -> Self {
        Self {
            location: location.as_ref().to_owned(),
            instance_credentials: false,
            chosen_by: net::UrlChosenBy::User,
        }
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

    /// What a heap knows it by: its canonical path, or its URL without secrets.
    fn canonical_location(&self) -> Vec<u8> {
        match self.url() {
            Some((_, url)) => net::without_secrets(url).trim_end_matches('/').into(),
            None => bytes_of(
                &self
                    .location
                    .canonicalize()
                    .unwrap_or_else(|_| self.location.clone()),
            )
            .to_vec(),
        }
    }

    /// The scheme and the whole, if it is a URL.
    pub(super) fn url(&self) -> Option<(String, &str)> {
        self.location
            .to_str()
            .and_then(|url| Some((net::scheme(url)?, url)))
    }
}

impl std::fmt::Display for Remote {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.url().map_or_else(
            || quote_path(&self.location).into_owned(),
            |(_, url)| net::shown(url),
        ))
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
    ff_only: bool,
}

/// The name that a snapshot was given by, with its history on the sending side.
struct SourceName<'a> {
    name: &'a str,
    history: Vec<Version>,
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

    /// Fails with [`ErrorKind::Diverged`](crate::ErrorKind::Diverged), and leaves the name as it is,
    /// if the name has a value that the sender never had. By default that value is displaced, with a warning.
    #[must_use]
    pub fn ff_only(mut self, yes: bool) -> Self {
        self.ff_only = yes;
        self
    }

    /// The offer of the snapshot `id`. Its line keeps its time, unless the user chose the name.
    fn offer(&self, id: Id, source: Option<&SourceName<'_>>) -> Offer {
        let history = source.map_or(&[][..], |source| &source.history);
        let is_explicit = self.name.is_some();
        let version = match history.last().filter(|line| line.id == id) {
            Some(line) if is_explicit => Version::now(id, line.message.as_deref()),
            Some(line) => line.clone(),
            None => Version::now(id, None),
        };
        let sender_past = history.iter().map(PastValue::from).collect();
        Offer {
            version,
            is_explicit,
            ff_only: self.ff_only,
            sender_past,
            sender_had: Vec::new(),
            last_shared: None,
        }
    }

    /// The part of `index` to take, and the name that it gets. A part does not keep the whole's name.
    fn select(
        &self,
        index: Index,
        source: Option<&SourceName<'_>>,
    ) -> Result<(Index, Option<String>)> {
        let own_name = source.map(|source| source.name);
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
