//! Records which endpoints and profiles from a `config.toml` the user has accepted.
//!
//! That file arrives with a clone, and so can anything else below `.gar`. The records are therefore
//! in the user's own state directory. Each is a file that is named after the hash of its text, so
//! making or removing one needs no lock, and checking one needs no parser.

use std::path::PathBuf;

use sha2::{Digest, Sha256};

use super::location::{Place, Remote};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::quote;
use crate::base::user_dirs::state_dir;
use crate::storage::BucketUrl;
use crate::sys::{Dir, save};

impl Remote {
    /// Lets any heap's `config.toml` use this remote's endpoint with this remote's profile. It is
    /// recorded for the user, in `$XDG_STATE_HOME/gar/trusted`. A remote that names neither needs
    /// no record.
    ///
    /// # Errors
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) for a malformed URL.
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the user has no home directory.
    /// - [`Io`](crate::ErrorKind::Io) if the record cannot be written.
    pub fn trust(&self) -> Result<()> {
        let Some(record) = Record::of(self)? else {
            return Ok(());
        };
        Dir::create_all(&records_dir()?)?;
        let path = record.path()?;
        save(&path, |file| {
            file.write_all(record.text.as_bytes()).doing("write", &path)
        })
    }

    /// Takes back [`trust`](Self::trust), for every remote with the same endpoint and profile.
    ///
    /// # Errors
    ///
    /// Those of [`trust`](Self::trust).
    pub fn revoke_trust(&self) -> Result<()> {
        let Some(record) = Record::of(self)? else {
            return Ok(());
        };
        let path = record.path()?;
        let removed = std::fs::remove_file(&path).doing("remove", &path);
        removed.if_exists()?;
        Ok(())
    }

    /// Whether it comes from a `config.toml`, and names an S3 endpoint or a profile that the user
    /// has not accepted with [`trust`](Self::trust). Such a remote gets credentials only where the
    /// user's own AWS settings name the same.
    pub fn is_untrusted(&self) -> bool {
        if self.configured_name.is_none() {
            return false;
        }
        match Record::of(self) {
            Ok(Some(record)) => !record.path().is_ok_and(|path| path.is_file()),
            // Nothing is sent to a malformed URL.
            Ok(None) | Err(_) => false,
        }
    }
}

/// All that decides who gets which credentials.
struct Record {
    text: String,
}

impl Record {
    /// There is none for a remote that leaves both the endpoint and the profile to the user.
    fn of(remote: &Remote) -> Result<Option<Self>> {
        let Place::Bucket(url) = remote.place() else {
            return Ok(None);
        };
        let mut text = String::new();
        if let Some(endpoint) = BucketUrl::parse(url)?.endpoint {
            text += &format!("endpoint {endpoint}\n");
        }
        if let Some(profile) = remote.profile_name() {
            text += &format!("profile {}\n", quote(profile.as_bytes()));
        }
        if text.is_empty() {
            return Ok(None);
        }
        if remote.uses_instance_credentials() {
            text += "instance-credentials\n";
        }
        Ok(Some(Self { text }))
    }

    fn path(&self) -> Result<PathBuf> {
        let name = const_hex::encode(Sha256::digest(&self.text));
        Ok(records_dir()?.join(name))
    }
}

fn records_dir() -> Result<PathBuf> {
    match state_dir() {
        Some(dir) => Ok(dir.join("trusted")),
        None => Err(
            Error::not_found("there is no home directory to record trust in")
                .with_hint("set HOME or XDG_STATE_HOME to a full path"),
        ),
    }
}
