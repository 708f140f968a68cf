//! Turns a directory into an [`Index`](crate::Index).
//!
//! A [`Scan`] does this in three steps, each on several threads:
//!
//! 1. [`Scan::list`] walks the tree and applies the ignore rules. The index then has names only.
//! 2. [`Scan::inspect`] calls `stat` on each file, and takes its id from the [`StatCache`] if the
//!    file is unchanged.
//! 3. [`Scan::read`] hashes the remaining files and passes their content to a
//!    [`ContentSink`], which may store it. [`Scan::record`] then completes the
//!    index.
//!
//! A scan does not itself write to the source. A file that changes while it is read is read again,
//! and the scan fails if the file keeps changing.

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
mod options;
mod outer_rules;
mod racy;
mod read;
mod read_results;
mod rule_files;
mod rule_set;
mod rules;
mod select;
mod sink;
mod source;
pub(crate) mod streams;
mod walk;

pub use findings::LeftOut;
pub use hash::{Scanned, scan};
pub use options::ScanOptions;

pub(crate) use cache::{CacheHeader, CachedSnapshot, StatCache};
pub(crate) use file_state::FileState;
pub(crate) use fingerprint::Fingerprint;
pub(crate) use git_rules::git_files_above;
pub(crate) use glob::to_glob;
pub(crate) use hash::scan_with_cache;
pub(crate) use ignore_file::IgnoreFile;
pub(crate) use outer_rules::garignores_above;
pub(crate) use read::changed_while_reading;
pub(crate) use rule_files::{GARIGNORE, normalize_rules};
pub(crate) use rule_set::{RuleMatcher, RuleSet};
pub(crate) use select::Target;
pub(crate) use sink::{ContentSink, HashedFile, Prepared, ReadReason, SinkOutcome};
pub(crate) use source::Scan;
