//! Git's packs, their indexes, and deltas.
//!
//! A pack is a sequence of compressed *entries* and a checksum. An entry holds either a whole
//! object, or a *delta* that makes the object of another one, its *base*. A base may itself be a
//! delta, which gives a *chain*. A *thin* pack has deltas whose bases only its receiver has.
//!
//! | task | modules |
//! | --- | --- |
//! | the format of a pack | `entry`, `delta` |
//! | the files beside a pack | `index`, `reverse`, `midx`, `bitmap`, `siblings` |
//! | reading single objects | `open`, `file`, `chain`, `cache` |
//! | indexing a whole pack | `indexer`, `analysis`, and its two passes `scan` and `resolve` |
//! | writing a pack | `assemble`, `writer`, `similar`, `diff` |
//!
//! Every file is treated as untrusted: a malformed one gives an error that names the offset.

pub(super) mod analysis;
pub(crate) mod assemble;
mod bases;
pub(super) mod bitmap;
pub(super) mod cache;
mod chain;
pub(super) mod delta;
pub(super) mod diff;
pub(super) mod entry;
pub(super) mod file;
mod forest;
pub(crate) mod index;
pub(super) mod indexer;
mod large_offsets;
pub(super) mod midx;
mod open;
mod resolve;
pub(super) mod reverse;
mod scan;
pub(crate) mod siblings;
pub(crate) mod similar;
mod table;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
pub(crate) mod writer;
