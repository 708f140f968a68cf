//! The listing of a snapshot, and garidx, its text form. Nothing here touches the file system.
//!
//! An [`Index`] lists every path of a snapshot with its mode, size and id. Whatever its source,
//! it is made by a [`Builder`], so it always has safe names, git's order and no repeats.
//!
//! - To make one, feed a [`Builder`] in order, or an [`Outline`] in any order.
//! - [`Index::write_to`] and [`Index::parse`] convert to and from a garidx file.
//! - [`Diff`] compares two indexes, and [`Index::merge`] merges two that came from a third.

mod builder;
mod change;
mod conflict;
mod diff;
mod header;
mod index;
mod lines;
mod lookup;
mod merge;
mod merged;
mod moves;
mod names;
mod outline;
mod pairs;
mod parser;
mod read;
mod roots;
mod sort_key;
#[cfg(test)]
mod testing;
mod totals;
mod tree_ids;
mod walk;
mod write;

pub(crate) use builder::Builder;
pub use change::{Change, ChangeKind};
pub use conflict::{Conflict, ConflictKind};
pub use diff::Diff;
pub(crate) use header::{is_index_or_conflict, looks_like_index};
pub use index::{Entry, Index};
pub(crate) use index::{Pos, ROOT};
pub use lookup::EntryInfo;
pub(crate) use lookup::{Lookup, look_up};
pub use merged::Merged;
pub(crate) use outline::Outline;
pub(crate) use pairs::{Pair, differences};
pub(crate) use read::Input;
pub(crate) use roots::stated_roots;
pub(crate) use sort_key::SortKey;
pub use totals::Totals;
