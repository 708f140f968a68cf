//! The flags and outputs that more than one command has, so that no command imports another.

pub mod added;
pub mod all_names;
pub mod binary_output;
pub mod conflicts;
pub mod damage;
pub mod decisions;
pub mod idx_version;
pub mod labels;
pub mod listing;
pub mod removed;
pub mod scan;
