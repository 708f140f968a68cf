//! From a directory to an [`Index`](crate::Index): list it, inspect each file, read what is not known.

mod cache;
mod dereference;
mod file_state;
mod findings;
mod fingerprint;
mod git_rules;
mod glob;
mod hash;
mod heaps;
mod ignore_file;
mod index_file;
mod inspect;
mod listed_tree;
mod old_forms;
mod options;
mod racy;
mod read;
mod rule_set;
mod rules;
mod select;
mod source;
pub(crate) mod streams;
mod walk;

pub(crate) use cache::StatCache;
pub(crate) use file_state::FileState as Seen;
pub use findings::LeftOut;
pub(crate) use fingerprint::Fingerprint;
pub(crate) use git_rules::git_files_above;
pub use hash::{Scanned, scan};
pub(crate) use ignore_file::IgnoreFile;
pub use options::ScanOptions;
pub(crate) use read::{Found, Keeper, Kept, changed};
pub(crate) use rule_set::{RuleMatcher, RuleSet};
pub(crate) use select::Target;
pub(crate) use source::Scan;
