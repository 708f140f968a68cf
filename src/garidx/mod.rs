//! The listing of a snapshot, and garidx, its text form. No file system.

mod builder;
mod change;
mod diff;
mod index;
mod lines;
mod merge;
mod moves;
mod names;
mod outline;
mod pairs;
mod read;
mod sort_key;
#[cfg(test)]
mod testing;
mod totals;
mod tree_ids;
mod walk;
mod write;

pub(crate) use builder::Builder;
pub use change::{Change, ChangeKind};
pub use diff::Diff;
pub use index::{Entry, Index};
pub(crate) use index::{Pos, ROOT};
pub(crate) use lines::{is_index_or_conflict, looks_like_index};
pub use merge::{Conflict, ConflictKind, Merged};
pub(crate) use outline::Outline;
pub(crate) use pairs::{Pair, differences};
pub(crate) use read::Input;
pub(crate) use sort_key::SortKey;
pub use totals::Totals;

// OLD-FORM: compare two `SortKey`s.
pub(crate) fn order(left: (&[u8], bool), right: (&[u8], bool)) -> std::cmp::Ordering {
    let left = SortKey {
        name: left.0,
        is_dir: left.1,
    };
    let right = SortKey {
        name: right.0,
        is_dir: right.1,
    };
    left.compare(right)
}
