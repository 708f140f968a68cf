//! The plain format of a remote: a heap's `format`, `blobcas`, `treeidx` and `names`, one file for
//! each blob, on any storage. So a heap is a plain remote too.
//!
//! A push writes blobs, then the index, then the name. A reader that finds a name therefore finds
//! all that it stands for.

mod directory;
mod fetch_blob;
mod inventory;
mod network;
mod open_storage;
pub(crate) mod paths;
mod reader;
pub(crate) mod requests;
pub(crate) mod sharing;
pub(crate) mod state;
mod writer;

use directory::DirectoryWriter;
use network::NetworkWriter;
pub(crate) use open_storage::{open_storage, read_only_error};
pub(crate) use reader::RemoteReader;
pub(crate) use writer::{Found, RemoteWriter};

use super::location::{Place, Remote};
use crate::base::context::Context;
use crate::base::error::Result;

/// Opens a remote for a push, and makes it if it is not there.
pub(crate) fn open_writer(remote: &Remote, cx: &Context) -> Result<Box<dyn RemoteWriter>> {
    if let Place::Directory(path) = remote.place() {
        return Ok(Box::new(DirectoryWriter::open(path, cx)?));
    }
    let storage = open_storage(remote, cx)?;
    Ok(Box::new(NetworkWriter::open(storage, remote, cx)?))
}
