//! What no command may write over: heaps and remotes, and files of another kind than its output.

mod heaps;
mod output;

pub use heaps::check_outside_heaps;
pub(crate) use heaps::{
    enclosing_heap, is_heap, is_in_stored_tree, may_be_heap, mounted_heap_parts,
};
pub(crate) use output::{check_output, start_of};
