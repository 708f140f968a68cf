//! Where each thing lies in a plain remote.

use crate::heap::store::Key;
use crate::object::Id;

pub(crate) const FORMAT_PATH: &str = "format";
/// That file is read only this far.
pub(super) const MAX_FORMAT_SIZE: u64 = 1024;
pub(crate) const BLOB_DIR: &str = "blobcas";
pub(crate) const INDEX_DIR: &str = "treeidx";
pub(crate) const NAME_DIR: &str = "names";
/// Only a heap has this one.
pub(crate) const TREE_DIR: &str = "treecas";
pub(crate) const QUARANTINE_DIR: &str = "quarantine";
pub(crate) const USE_DIR: &str = "state/used";
pub(crate) const INDEX_SUFFIX: &str = ".garidx";

pub(crate) fn blob_path(key: Key) -> String {
    format!("{BLOB_DIR}/{}", String::from_utf8_lossy(&key.name()))
}

pub(crate) fn index_path(id: Id) -> String {
    format!("{INDEX_DIR}/{id}{INDEX_SUFFIX}")
}

/// The snapshot whose index has this file name, if it is the name of an index.
pub(super) fn id_of_index_file(name: &[u8]) -> Option<Id> {
    let stem = name.strip_suffix(INDEX_SUFFIX.as_bytes())?;
    Id::from_file_name(stem)
}

pub(crate) fn name_path(name: &str) -> String {
    format!("{NAME_DIR}/{name}")
}

pub(crate) fn use_path(id: Id) -> String {
    format!("{USE_DIR}/{id}")
}

pub(super) fn name_record_path(name: &str) -> String {
    format!("state/names/{name}")
}
