//! Packs, their indexes, and deltas.

pub(crate) mod assemble;
mod bases;
pub(super) mod bitmap;
pub(super) mod cache;
pub(super) mod delta;
pub(super) mod diff;
pub(super) mod entry;
pub(super) mod file;
pub(crate) mod index;
pub(super) mod indexer;
mod large_offsets;
pub(super) mod midx;
mod resolve;
pub(super) mod reverse;
mod scan;
pub(crate) mod siblings;
pub(crate) mod similar;
mod table;
#[cfg(test)]
mod testing;
pub(crate) mod writer;
