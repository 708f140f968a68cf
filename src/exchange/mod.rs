//! Joins the heap to git, tar and remotes. Every source hands blobs and an
//! index to a transaction, and every destination reads them.

mod export;
mod git_tree;
mod import;

mod repair;
pub(crate) mod tar;
mod transfer;

pub use export::{ExportOptions, Exported, Output, Selection};
pub use import::{ImportOptions, Imported};

pub use repair::RepairOptions;
pub use tar::Compression;
pub use transfer::{Pushed, TransferOptions};
