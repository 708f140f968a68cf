//! Imports git objects, from a repository, a pack or a bundle.

mod blob;
mod history;
mod lfs;
mod pack;
mod revision;
mod staged;
mod trees;
mod warnings;

pub(super) use pack::{import_pack_file, import_pack_or_bundle};
pub(super) use revision::import_repository;
#[cfg(feature = "http")]
pub(super) use revision::import_revision;
