//! From a directory to an [`Index`](crate::Index): list it, inspect each file, read what is not known.

mod cache;
mod dereference;
mod findings;
mod git_rules;
mod glob;
mod hash;
mod heaps;
mod ignore_file;
mod index_file;
mod inspect;
mod listed_tree;
mod options;
mod read;
mod rule_set;
mod rules;
mod select;
pub(crate) mod streams;
mod walk;

pub(crate) use cache::{Fingerprint, StatCache};
pub use findings::LeftOut;
pub(crate) use git_rules::git_files_above;
pub use hash::{Scanned, scan};
pub(crate) use ignore_file::IgnoreFile;
pub(crate) use inspect::{Scan, Seen};
pub use options::ScanOptions;
pub(crate) use read::{Found, Keeper, Kept, changed};
pub(crate) use rule_set::{RuleMatcher, RuleSet};
pub(crate) use select::Target;
