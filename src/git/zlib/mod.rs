//! Zlib compression and decompression, as git's objects and packs use it.
//!
//! Whole buffers go through libdeflate, which is the faster library but cannot stream. Streams go
//! through zlib-rs. Decompression never allocates much on the strength of a stated size alone, and
//! compression gives the same bytes with any number of threads.

mod chunked;
mod deflate;
mod inflate;
mod memory;

pub(super) use chunked::ChunkedDeflater;
pub(crate) use deflate::DEFAULT_LEVEL;
pub(super) use deflate::Deflater;
pub(super) use inflate::{Inflater, inflate};
pub(super) use memory::{check_in_memory, out_of_memory};
