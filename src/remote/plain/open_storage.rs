//! Chooses the storage for a remote on a network.

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::remote::location::{Place, Remote};
use crate::storage::WritableStorage;

/// Opens the storage of a remote that can be written over a network. It creates nothing.
#[cfg_attr(not(feature = "s3"), allow(unused_variables))]
pub(crate) fn open_storage(remote: &Remote, cx: &Context) -> Result<Box<dyn WritableStorage>> {
    match remote.place() {
        #[cfg(feature = "s3")]
        Place::Bucket(url) => Ok(Box::new(remote.open_bucket(url, cx)?)),
        Place::Http(_) if cfg!(feature = "http") => {
            let message = format!("{remote}: an HTTP remote is read-only");
            let hint = "use the directory or bucket that the server shows";
            Err(Error::unsupported(message).with_hint(hint))
        }
        _ => Err(remote.unsupported_error()),
    }
}
