//! Finds the heaps and remotes on the server that have the URL's directory inside them.
//!
//! The rules are those for a local directory. No remote is made inside another or inside a heap,
//! whose commands may delete it, and one that was stored in a snapshot is only read.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::client::Client;
use super::sftp::{Optional, Session};
use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, quote_path};
use crate::net::Failure;

/// A directory with two of these counts as a heap or a remote.
const SIGNS_OF_HEAP: [&str; 4] = ["format", "blobcas", "treeidx", "treecas"];
/// Linux has no longer path, and this bounds the number of requests.
const MAX_PATH_LENGTH: usize = 4096;

pub(super) struct Nesting {
    /// It is empty if the server does not give it.
    real_path: PathBuf,
    is_in_stored_tree: bool,
}

impl Nesting {
    /// `real_path` is that of the URL's directory. Most paths need no request here.
    pub(super) fn find(session: &Session, real_path: Option<Vec<u8>>) -> Result<Self, Failure> {
        let bytes = real_path.filter(|path| path.len() <= MAX_PATH_LENGTH);
        let real_path = PathBuf::from(OsString::from_vec(bytes.unwrap_or_default()));
        let above_tree_stores = real_path
            .ancestors()
            .filter(|dir| dir.ends_with("treecas"))
            .filter_map(Path::parent);
        let is_in_stored_tree = find_heap(session, above_tree_stores)?.is_some();
        Ok(Self {
            real_path,
            is_in_stored_tree,
        })
    }

    pub(super) fn check_outside_heaps(&self, client: &Client) -> Result<()> {
        let heap = client.run(|session| find_heap(session, self.real_path.ancestors().skip(1)))?;
        let Some(heap) = heap else {
            return Ok(());
        };
        let location = &client.server.address.shown;
        let heap = quote_path(heap);
        let message = format!("{location} is inside the heap or remote at {heap}");
        Err(Error::refused(message).with_hint("give a place outside it"))
    }

    pub(super) fn check_outside_snapshots(&self, client: &Client) -> Result<()> {
        if !self.is_in_stored_tree {
            return Ok(());
        }
        let message = "this heap or remote is part of a snapshot, which must not change";
        Err(Error::refused(message)
            .within(&client.server.address.shown)
            .with_hint("`gar checkout` makes a copy that may"))
    }
}

/// The first of `dirs` that is a heap or a remote. One that cannot be read counts as none.
fn find_heap<'a>(
    session: &Session,
    dirs: impl Iterator<Item = &'a Path>,
) -> Result<Option<&'a Path>, Failure> {
    let mut lookups = Vec::new();
    for dir in dirs {
        let look_up = |sign: &str| session.lstat_absolute(bytes_of(&dir.join(sign)));
        lookups.push((dir, SIGNS_OF_HEAP.map(look_up)));
    }
    for (dir, replies) in lookups {
        let mut signs = 0;
        for reply in replies {
            if reply.wait().unless_refused()?.is_some() {
                signs += 1;
            }
        }
        if signs >= 2 {
            return Ok(Some(dir));
        }
    }
    Ok(None)
}
