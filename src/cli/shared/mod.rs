//! The flags and outputs that more than one command has, so that no command imports another.

pub mod added;
pub mod damage;
pub mod labels;
pub mod listing;
pub mod removed;
pub mod scan;
