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

use crate::base::text::quote_path;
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

    /// The part of `index` to take. A part does not keep the whole's name.
    fn select(&self, index: crate::Index, own_name: Option<&str>) -> crate::Result<(crate::Index, Option<String>)> {
        self.name.as_deref().map(crate::check_name).transpose()?;
        let missing = || crate::Error::not_found(format!("the snapshot has no {}", crate::quote(&self.path)));
        let entry = index.get(&self.path).ok_or_else(missing)?;
        if entry.parent().is_some() {
            return Ok((entry.to_index(), self.name.clone()));
        }
        Ok((index, self.name.as_deref().or(own_name).map(String::from)))
    }
}
