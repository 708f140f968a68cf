//! Ids, modes and git's object hashing. No I/O.

mod hasher;
mod id;
pub(crate) mod lanes;
mod mode;

pub(crate) use hasher::{Hasher, Header, push_tree_entry, tree_entry_size};
pub use id::{Algorithm, Id, ObjectId};
pub use mode::{Mode, ObjectKind};
