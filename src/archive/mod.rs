//! Archive formats, as streams of bytes. Nothing here knows of the heap.

mod compression;
mod recognise;
pub(crate) mod tar;

pub use compression::Compression;
pub(crate) use recognise::{is_tar_file, require_tar_start};
