//! The archive formats tar and zip. Nothing here knows of the heap.

mod compression;
mod concatenated;
mod decoding;
mod recognise;
pub(crate) mod tar;
pub(crate) mod zip;

pub use compression::Compression;
pub(crate) use decoding::Decoding;
pub(crate) use recognise::{is_tar_file, may_be_tar, refuse_other_format, unknown_format};
