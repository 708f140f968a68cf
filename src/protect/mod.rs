//! Keeps commands from writing over what they must not: a heap, a remote, or a file of another kind
//! than their output.

mod heaps;
mod mounts;
mod output;
mod recognise;

pub use heaps::check_outside_heaps;
pub(crate) use heaps::{enclosing_heap, is_in_stored_tree, resolve};
pub(crate) use mounts::mounted_heap_parts;
pub(crate) use output::{check_output, read_start};
pub(crate) use recognise::{is_heap, may_be_heap};
