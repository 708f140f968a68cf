//! Joins the heap to git, archives and remotes.
//!
//! Every source hands content and an index to a transaction, and every destination reads them from
//! the heap. The formats and the remotes themselves are in `git`, `archive` and `remote`.

mod export;
mod git_tree;
mod import;
mod prune;
mod repair;
mod transfer;
mod upkeep;

pub use export::{ExportOptions, Exported, Output, Selection};
pub use import::{ImportOptions, Imported};
pub use repair::RepairOptions;
pub use transfer::{Pushed, TransferOptions};
