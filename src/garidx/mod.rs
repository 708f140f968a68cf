//! The listing of a snapshot, and garidx, its text form. No file system.

mod builder;
mod diff;
mod index;
mod lines;
mod merge;
mod outline;
mod pairs;
mod read;
mod write;

pub(crate) use builder::{Builder, check_name};
pub use diff::{Change, ChangeKind, Diff};
pub use index::{Entry, Index, Totals};
pub(crate) use index::{Pos, ROOT, order};
pub(crate) use lines::{is_index_or_conflict, looks_like_index};
pub use merge::{Conflict, ConflictKind, Merged};
pub(crate) use outline::Outline;
pub(crate) use pairs::{Pair, differences};
pub(crate) use read::Input;
