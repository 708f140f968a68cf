//! Tar, in and out.

mod compression;
mod export;
mod import;
pub(crate) mod members;

pub use compression::Compression;
pub(super) use compression::check_start;
pub(super) use import::import;
