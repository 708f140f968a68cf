//! Loose objects, each of which is one compressed file at `objects/ab/cdef…`.
//!
//! The file holds the header `KIND SIZE\0` and the content, compressed together.

mod batch;
mod layout;
mod read;

pub(crate) use batch::{Batch, BatchWriter};
pub(crate) use layout::path;
#[cfg(fuzzing)]
pub(super) use read::parse;
pub(super) use read::{open, with_prefix};
