//! What the imports of tars and zips have in common.

mod batch;
mod failure;
mod large_file;
mod paths;
mod transaction;

pub(super) use batch::{Batch, ContentNumber, HashedContent, MAX_BATCHED_SIZE};
pub(super) use failure::explain_failure;
pub(super) use large_file::store_large_file;
pub(super) use paths::{MemberPaths, bad_symlink, check_symlink, warn_of_repeated_paths};
pub(super) use transaction::begin_transaction;
