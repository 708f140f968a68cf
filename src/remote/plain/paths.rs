//! Where each thing lies in a plain remote.

use crate::heap::store::Key;
use crate::object::Id;

pub(super) const FORMAT_PATH: &str = "format";
pub(super) const BLOB_DIR: &str = "blobcas";
pub(super) const INDEX_DIR: &str = "treeidx";
pub(super) const NAME_DIR: &str = "names";
/// Only a heap has this one.
pub(super) const TREE_DIR: &str = "treecas";
pub(super) const INDEX_SUFFIX: &str = ".garidx";

pub(super) fn blob_path(key: Key) -> String {
    format!("{BLOB_DIR}/{}", String::from_utf8_lossy(&key.name()))
}

pub(super) fn index_path(id: Id) -> String {
    format!("{INDEX_DIR}/{id}{INDEX_SUFFIX}")
}

pub(super) fn name_path(name: &str) -> String {
    format!("{NAME_DIR}/{name}")
}
