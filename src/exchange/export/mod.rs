//! Writes snapshots out as git repositories, packs, bundles and tars.
//!
//! An export to git has two steps. It first collects the objects, which reads every blob and checks
//! it against its id. Only then does it write them, and a branch moves last. Damage in the heap
//! therefore leaves the destination as it was.
//!
//! | file | job |
//! | --- | --- |
//! | `repository`, `bundle`, `pack`, `tar` | the public method for each destination |
//! | `collector`, `hashing`, `object_list` | find the objects that the destination lacks, and write them |
//! | `start_point`, `parent` | the commit that an export builds on |
//! | `prefix`, `outer_trees` | where the snapshot lies in a commit, and the rest of that commit's tree |
//! | `commits`, `message` | make the commits |
//! | `history`, `ancestry`, `matching` | find the values of a name that a branch lacks |
//! | `snapshot_reader`, `known` | tell whether a git tree came from this heap |
//! | `warnings`, `converted_files` | warn of what a checkout will lack or change |
//! | `foreign_files`, `untracked_files` | warn of files that the export or its merge replaces |

mod ancestry;
mod bundle;
mod collector;
mod commits;
mod converted_files;
mod foreign_files;
mod hashing;
mod history;
mod known;
mod matching;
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
mod start_point;
mod tar;
mod untracked_files;
mod warnings;

pub use options::{ExportOptions, Exported, Selection};
pub use output::Output;
