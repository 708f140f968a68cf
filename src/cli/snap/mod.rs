//! Works out what a `SNAP` argument stands for.
//!
//! An argument is a base, and may end in `:sub/path`. The base is a snapshot in the heap, a garidx
//! file or, for some commands, a directory. A base that is both a snapshot and a path is refused,
//! so a command never acts on a guess.
//!
//! With `--remote`, snapshots are that remote's. `R/SNAP` is a snapshot at the configured remote R,
//! unless the command takes a path and one of that spelling exists.

mod argument;
mod loaded;
mod misplaced;
mod remote;
mod source;
mod syntax;
mod tail;

pub use argument::{SnapArg, hint_if_swapped};
pub use loaded::{Part, Reading, Snap, without_heap};
pub use misplaced::{explain_if_remote, is_remote};
pub use remote::{RemotePrefix, refuse_remote_prefix};
pub use source::{Accept, Source};
pub use syntax::{as_name, as_path, is_always_path, split, strip_current};
pub use tail::{find_tail, hint_if_tail_exists, spell};
