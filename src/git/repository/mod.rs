//! Opens git and verz repositories, makes new ones, and moves their branches.
//!
//! A repository with a format or an extension that gar does not know is refused, as git refuses
//! it. A branch moves durably, under git's own lock, and only where that does no harm.

mod branches;
mod completeness;
mod create;
mod format;
mod open;
mod sharing;
mod submodules;
mod work_trees;

pub(super) use create::InitialFile;
pub use open::Repository;
pub(crate) use open::{REPOSITORY_NAMES, VERZ_DIR};
pub(crate) use work_trees::WorkTrees;
