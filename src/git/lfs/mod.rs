//! Reads what Git LFS keeps in a repository.
//!
//! In place of a large file, git has a small [`Pointer`] with the file's SHA-256 and size. The
//! content is an object in the repository's [`Store`], if someone has fetched it. Nothing here
//! contacts an LFS server.

mod pointer;
mod store;

pub(crate) use pointer::{Pointer, Recognised, recognise};
pub(crate) use store::{Object, Store};
