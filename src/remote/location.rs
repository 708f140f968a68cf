//! Where a remote is.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote_path};
use crate::net::{self, UrlChosenBy};
#[cfg(feature = "s3")]
use crate::{
    base::context::Context,
    storage::{Access, Bucket},
};

/// Where snapshots are shared: a directory, an `http(s)://` URL to pull from, or
/// `s3://BUCKET/PREFIX`.
///
/// `Display` leaves out a URL's user, password and query.
///
/// ```
/// # fn main() -> gar::Result<()> {
/// let disk = gar::Remote::new("/mnt/backup");
/// assert_eq!(disk.url(), None);
///
/// let bucket = gar::Remote::from_url("s3://datasets/images")?;
/// assert_eq!(bucket.url(), Some("s3://datasets/images"));
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Remote {
    location: PathBuf,
    instance_credentials: bool,
    /// A URL from a file that came with a clone does not get the user's token.
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    pub(super) chosen_by: UrlChosenBy,
}

/// The kind of storage that a location stands for.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "s3"), allow(dead_code))]
pub(crate) enum Place<'a> {
    Directory(&'a Path),
    Http(&'a str),
    Bucket(&'a str),
    Ssh(&'a str),
    /// A URL with some other scheme.
    Unknown,
}

impl Remote {
    /// The remote in a directory. Text that starts with a scheme and `://` is taken for a URL, but
    /// [`from_url`](Self::from_url) is the plainer way to give one.
    pub fn new(location: impl AsRef<Path>) -> Self {
        Self {
            location: location.as_ref().to_owned(),
            instance_credentials: false,
            chosen_by: UrlChosenBy::User,
        }
    }

    /// The remote at an `http://`, `https://` or `s3://` URL. Nothing is sent there yet.
    ///
    /// # Errors
    ///
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if `url` starts in any other way.
    pub fn from_url(url: &str) -> Result<Self> {
        let remote = Self::new(url);
        match remote.place() {
            Place::Http(_) | Place::Bucket(_) | Place::Ssh(_) => Ok(remote),
            Place::Directory(_) | Place::Unknown => Err(no_url_error(url)),
        }
    }

    /// Lets an S3 remote ask the instance metadata service, if the `AWS_*` variables give no
    /// credentials.
    #[must_use]
    pub fn instance_credentials(mut self, yes: bool) -> Self {
        self.instance_credentials = yes;
        self
    }

    /// Its path or URL, as it was given.
    pub fn location(&self) -> &Path {
        &self.location
    }

    /// Its URL as it was given, with any password, or `None` for a directory.
    pub fn url(&self) -> Option<&str> {
        let text = self.location.to_str()?;
        net::scheme(text)?;
        Some(text)
    }

    /// Whether it may ask the instance metadata service.
    pub fn uses_instance_credentials(&self) -> bool {
        self.instance_credentials
    }

    pub(crate) fn place(&self) -> Place<'_> {
        let Some(url) = self.url() else {
            return Place::Directory(&self.location);
        };
        match net::scheme(url).as_deref() {
            Some("http" | "https") => Place::Http(url),
            Some("s3") => Place::Bucket(url),
            Some("ssh") => Place::Ssh(url),
            _ => Place::Unknown,
        }
    }

    /// What a heap knows it by: its canonical path, or its URL without secrets.
    pub(crate) fn canonical_location(&self) -> Vec<u8> {
        if let Some(url) = self.url() {
            return net::without_secrets(url).trim_end_matches('/').into();
        }
        match self.location.canonicalize() {
            Ok(canonical) => bytes_of(&canonical).to_vec(),
            Err(_) => bytes_of(&self.location).to_vec(),
        }
    }

    #[cfg(feature = "s3")]
    pub(super) fn open_bucket(&self, url: &str, cx: &Context) -> Result<Bucket> {
        let access = Access {
            instance_credentials: self.instance_credentials,
            ..Access::default()
        };
        Bucket::new(url, &access, cx)
    }

    /// The error for a kind of remote that gar does not know, or was built without.
    pub(super) fn unsupported_error(&self) -> Error {
        Error::unsupported(format!("{self}: this gar cannot use such a remote"))
            .with_hint("a remote is a directory, http(s)://HOST/PATH or s3://BUCKET/PREFIX")
    }
}

fn no_url_error(text: &str) -> Error {
    // What stands before an `@` may be a password.
    let shown = Remote::new(text.rsplit('@').next().unwrap_or(text));
    Error::unsupported(format!("{shown} is no URL that gar takes"))
        .with_hint("start it with http://, https:// or s3://")
}

impl PartialEq for Remote {
    /// Where the location was written down makes no difference.
    fn eq(&self, other: &Self) -> bool {
        self.location == other.location && self.instance_credentials == other.instance_credentials
    }
}

impl Eq for Remote {}

impl fmt::Display for Remote {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.url() {
            Some(url) => formatter.pad(&net::shown(url)),
            None => formatter.pad(&quote_path(&self.location)),
        }
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Remote({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    #[test]
    fn a_url_gives_the_same_remote_both_ways() {
        for url in ["http://host/a", "HTTPS://host/a", "s3://bucket/prefix"] {
            assert_eq!(Remote::from_url(url).unwrap(), Remote::new(url));
        }
    }

    #[test]
    fn a_path_or_another_scheme_is_refused_without_its_password() {
        for text in ["/mnt/disk", "me:secret@host/a", "ftp://me:secret@host/a"] {
            let error = Remote::from_url(text).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Unsupported);
            assert!(!error.to_string().contains("secret"), "{error}");
        }
    }
}
