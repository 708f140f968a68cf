//! What a heap must remember and cannot rebuild. `docs/formats.md` specifies the files in `state/`.
//!
//! The first release neither reads nor updates them, so any record can be missing or out of date.
//! Without its record, a command must be no less safe than the first release was.
//!
//! [`files`] reads and writes records, and each other module adds the methods for one topic.

pub(super) mod directories;
mod files;
mod listings;
pub(crate) mod names;
mod record;
mod remotes;
mod uses;

pub(crate) use files::{Recorded, State};
