//! SHA-256 of several streams at once on one core.
//!
//! One stream leaves most of a core idle, since each round waits for the one before. Independent
//! streams fill those gaps. Each stream has a [`Lane`]. The caller loads a piece into every lane
//! that is drained, calls [`advance`], and repeats until a lane has its id.
//!
//! The kernel is chosen at run time, for the processor and for the number of lanes that have
//! data. Every kernel gives the same ids as the `sha2` crate.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod batch;
mod kernel;
mod lane;
mod sha256;
#[cfg(target_arch = "x86_64")]
mod sha_ni;
#[cfg(target_arch = "x86_64")]
mod vector;

pub(crate) use batch::blob_ids;
pub(crate) use kernel::{advance, best_width};
pub(crate) use lane::Lane;
