//! Writes snapshots out as git repositories, packs, bundles and tars.
//!
//! An export to git has two steps. It first collects the objects, which reads every blob and checks
//! it against its id. Only then does it write them, and a branch moves last. Damage in the heap
//! therefore leaves the destination as it was.

mod ancestry;
mod bundle;
mod collector;
mod commits;
mod converted_files;
mod foreign_files;
mod hashing;
mod history;
mod matching;
mod merging;
mod message;
mod object_list;
mod options;
mod outer_trees;
mod output;
mod pack;
mod parent;
mod prefix;
mod repository;
mod snapshot_reader;
mod tar;
mod warnings;

pub use options::{ExportOptions, Exported, Selection};
pub use output::Output;
