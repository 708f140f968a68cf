//! The objects of a repository: loose, packed, and borrowed from alternates.
//!
//! Every object that is read is checked against its id. A damaged copy of an object is no failure
//! as long as another copy is sound. A `git gc` beside a reader hides no object from it.

mod all_ids;
mod database;
mod new_packs;
mod packs;
mod required;

pub use database::ObjectDatabase;
pub(super) use packs::{Location, warn_skipped};
