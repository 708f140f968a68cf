//! Where a remote is.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote_path, shell_word};
use crate::net::{self, UrlChosenBy};
use crate::storage::BucketUrl;

/// The hint for text that was meant as a URL.
pub(super) const SCHEMES_HINT: &str = "start it with ssh://, s3://, s3+https:// or https://";

/// Where snapshots are shared: a directory, `ssh://[USER@]HOST[:PORT]/PATH`, `s3://BUCKET/PREFIX`,
/// `s3+http(s)://HOST[:PORT]/BUCKET/PREFIX`, or an `http(s)://` URL to pull from.
///
/// `Display` leaves out a URL's login and query. Only the user of an `ssh://` URL stays.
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
    region: Option<String>,
    profile: Option<String>,
    /// Its name, if it comes from a `config.toml`, which someone else may have written.
    pub(super) configured_name: Option<String>,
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
            region: None,
            profile: None,
            configured_name: None,
        }
    }

    /// The remote at an `ssh://`, `s3://`, `s3+http(s)://` or `http(s)://` URL. Nothing is sent
    /// there yet.
    ///
    /// # Errors
    ///
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if `url` starts in any other way.
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) for an `s3+http(s)://` URL that is
    ///   malformed or has a login.
    pub fn from_url(url: &str) -> Result<Self> {
        let remote = Self::new(url);
        remote.check_endpoint()?;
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

    /// Sets the region of an S3 remote, in place of the one from the variables or the profile.
    #[must_use]
    pub fn region(mut self, name: impl Into<String>) -> Self {
        self.region = Some(name.into());
        self
    }

    /// Makes an S3 remote use this profile of `~/.aws/config` and `~/.aws/credentials`, even if the
    /// `AWS_*` variables give credentials. They serve only if there is no such profile.
    #[must_use]
    pub fn profile(mut self, name: impl Into<String>) -> Self {
        self.profile = Some(name.into());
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

    /// What was given to [`region`](Self::region).
    pub fn region_name(&self) -> Option<&str> {
        self.region.as_deref()
    }

    /// What was given to [`profile`](Self::profile).
    pub fn profile_name(&self) -> Option<&str> {
        self.profile.as_deref()
    }

    pub(crate) fn place(&self) -> Place<'_> {
        let Some(url) = self.url() else {
            return Place::Directory(&self.location);
        };
        match net::scheme(url).as_deref() {
            Some("http" | "https") => Place::Http(url),
            Some("s3" | "s3+http" | "s3+https") => Place::Bucket(url),
            Some("ssh") => Place::Ssh(url),
            _ => Place::Unknown,
        }
    }

    /// Fails for an `s3+http(s)://` URL that is malformed or has a login.
    pub(super) fn check_endpoint(&self) -> Result<()> {
        if let Place::Bucket(url) = self.place()
            && net::scheme(url).as_deref() != Some("s3")
        {
            BucketUrl::parse(url)?;
        }
        Ok(())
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

    /// A URL from a file that came with a clone does not get the user's token.
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    pub(super) fn chosen_by(&self) -> UrlChosenBy {
        match self.configured_name {
            Some(_) => UrlChosenBy::ConfigFile,
            None => UrlChosenBy::User,
        }
    }

    /// The word that stands for it in a command that a hint suggests.
    pub(crate) fn as_argument(&self) -> String {
        let url_says_it_all = *self == Self::new(&self.location);
        match &self.configured_name {
            Some(name) if !url_says_it_all => shell_word(name),
            _ => shell_word(&self.to_string()),
        }
    }

    /// The error for a kind of remote that gar does not know, or was built without.
    pub(super) fn unsupported_error(&self) -> Error {
        Error::unsupported(format!("{self}: this gar cannot use such a remote")).with_hint(
            "a remote is a directory, ssh://HOST/PATH, s3://BUCKET/PREFIX, \
             s3+https://HOST/BUCKET/PREFIX or https://HOST/PATH",
        )
    }
}

fn no_url_error(text: &str) -> Error {
    // What stands before an `@` may be a password.
    let shown = Remote::new(text.rsplit('@').next().unwrap_or(text));
    Error::unsupported(format!("{shown} is no URL that gar takes")).with_hint(SCHEMES_HINT)
}

impl PartialEq for Remote {
    /// Where the location was written down makes no difference.
    fn eq(&self, other: &Self) -> bool {
        self.location == other.location
            && self.instance_credentials == other.instance_credentials
            && self.region == other.region
            && self.profile == other.profile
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
        for url in [
            "http://host/a",
            "HTTPS://host/a",
            "s3://bucket/prefix",
            "s3+https://host/bucket",
            "ssh://me@host/a",
        ] {
            assert_eq!(Remote::from_url(url).unwrap(), Remote::new(url));
        }
    }

    #[test]
    fn a_login_at_an_endpoint_is_refused_without_being_shown() {
        let error = Remote::from_url("s3+https://me:secret@host/bucket").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(!error.to_string().contains("secret"), "{error}");
    }

    #[test]
    fn an_ssh_url_is_shown_whole() {
        for url in [
            "ssh://me@host:22/a",
            "ssh://me@lab@[::1]/a",
            "ssh://host:22/a@b",
        ] {
            assert_eq!(Remote::new(url).to_string(), url);
        }
    }

    #[test]
    fn the_password_of_an_ssh_url_is_not_shown() {
        for login in ["me:secret", "me:sec/ret", "me:sec@ret"] {
            let remote = Remote::new(format!("ssh://{login}@host/a"));
            assert_eq!(remote.to_string(), "ssh://host/a");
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
