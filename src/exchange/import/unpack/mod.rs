//! What the imports of tars and zips have in common.

mod batch;
mod large_file;
mod paths;
mod steps;

pub(super) use batch::{Batch, ContentNumber, HashedContent, MAX_BATCHED_SIZE};
pub(super) use large_file::store_large_file;
pub(super) use paths::{MemberPaths, bad_symlink, check_symlink, warn_of_repeated_paths};
pub(super) use steps::{begin_transaction, explain_failure};
