//! An open directory, and the calls on the names in it.
//!
//! Each call is relative to the directory's descriptor, so it keeps working if the directory is
//! moved, and at any depth. No call follows a symlink unless it says so.
//!
//! | file | job |
//! | --- | --- |
//! | `handle` | the type, its errors, and opening a path that the user gave |
//! | `open` | opening and creating what is below a directory |
//! | `inspect` | `stat` and `readlink` |
//! | `list`, `listing` | reading the entries |
//! | `change` | making, linking, renaming and removing names; modes and times |
//! | `remove` | removing a whole tree |
//! | `lost_and_found` | the directory that every new volume has |
//! | `owner` | who owns what root creates |
//! | `sync` | making names durable |

mod change;
mod handle;
mod inspect;
mod list;
mod listing;
mod lost_and_found;
mod open;
mod owner;
mod remove;
mod sync;

pub(crate) use change::{DirCreation, ignore_unsupported};
pub(crate) use handle::Dir;
pub(crate) use listing::Listing;
pub(crate) use lost_and_found::LOST_AND_FOUND;
