//! Chooses the storage for a remote on a network.

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::remote::location::{Place, Remote};
#[cfg(feature = "s3")]
use crate::storage::{Access, Bucket};
use crate::storage::{Ssh, WritableStorage};

/// Opens the storage of a remote that can be written over a network. It creates nothing.
pub(crate) fn open_storage(remote: &Remote, cx: &Context) -> Result<Box<dyn WritableStorage>> {
    match remote.place() {
        #[cfg(feature = "s3")]
        Place::Bucket(url) => Ok(Box::new(open_bucket(remote, url, cx)?)),
        Place::Ssh(url) => Ok(Box::new(Ssh::open(url, &remote.to_string(), cx)?)),
        Place::Http(_) if cfg!(feature = "http") => Err(read_only_error(remote)),
        _ => Err(remote.unsupported_error()),
    }
}

#[cfg(feature = "s3")]
fn open_bucket(remote: &Remote, url: &str, cx: &Context) -> Result<Bucket> {
    let name = remote.configured_name.clone();
    let access = Access {
        region: remote.region_name().map(str::to_owned),
        profile: remote.profile_name().map(str::to_owned),
        instance_credentials: remote.uses_instance_credentials(),
        untrusted_name: name.filter(|_| remote.is_untrusted()),
    };
    Bucket::new(url, &access, cx)
}

/// The error for changing a remote on a web server.
pub(crate) fn read_only_error(remote: &Remote) -> Error {
    let message = format!("{remote}: an HTTP remote is read-only");
    Error::unsupported(message).with_hint("use the directory or bucket that the server shows")
}
