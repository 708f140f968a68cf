//! Ids, modes and git's object hashing. Nothing in this module does I/O.
//!
//! Gar names content as git does: an id is the hash of a short header and the object's body.
//! A heap uses SHA-256 only, and [`Id`] is the type of its ids. A git repository may use SHA-1
//! instead, so code that talks to git uses [`ObjectId`], which carries its [`Algorithm`].

mod algorithm;
mod base58;
mod encoding;
mod hasher;
mod id;
mod kind;
pub(crate) mod lanes;
mod mode;
mod object_id;

pub use algorithm::Algorithm;
pub(crate) use encoding::{Header, push_tree_entry, tree_entry_size};
pub(crate) use hasher::Hasher;
pub use id::Id;
pub use kind::ObjectKind;
pub use mode::Mode;
pub use object_id::ObjectId;
