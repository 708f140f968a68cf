//! The plain format of a remote: a heap's `format`, `blobcas`, `treeidx` and `names`, one file for
//! each blob, on any storage. So a heap is a plain remote too.
//!
//! A push writes blobs, then the index, then the name. A reader that finds a name therefore finds
//! all that it stands for.

#[cfg(feature = "s3")]
mod bucket;
mod directory;
mod fetch_blob;
mod paths;
mod reader;
mod sharing;
mod writer;

use directory::DirectoryWriter;
pub(crate) use reader::RemoteReader;
pub(crate) use writer::{Found, RemoteWriter};

use super::location::{Place, Remote};
use crate::base::context::Context;
use crate::base::error::{Error, Result};

/// Opens a remote for a push, and makes it if it is not there.
pub(crate) fn open_writer(remote: &Remote, cx: &Context) -> Result<Box<dyn RemoteWriter>> {
    match remote.place() {
        Place::Directory(path) => Ok(Box::new(DirectoryWriter::open(path, cx)?)),
        #[cfg(feature = "s3")]
        Place::Bucket(url) => {
            let bucket = remote.open_bucket(url, cx)?;
            Ok(Box::new(bucket::BucketWriter::open(bucket, cx)?))
        }
        Place::Http(_) => {
            let message = format!("{remote}: an HTTP remote is read-only");
            let hint = "push to the directory or bucket that the server shows";
            Err(Error::unsupported(message).with_hint(hint))
        }
        _ => Err(remote.unsupported_error()),
    }
}
