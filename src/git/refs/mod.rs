//! Reads a repository's refs, from loose files and `packed-refs` or from a reftable.
//!
//! Nothing here writes. A name is checked against git's rules before it becomes a path, so no
//! revision or symbolic ref can name a file outside of the repository.

mod log;
mod loose;
mod name;
mod packed;
pub(super) mod reftable;
mod store;
mod target;

pub(super) use log::LogEntry;
pub(crate) use name::check_branch;
pub(super) use name::full_names;
pub(super) use store::MAX_SYMBOLIC_DEPTH;
pub(crate) use store::Refs;
pub(super) use target::Target;
