//! Every call that reads or changes files, and all that differs between systems.
//!
//! Calls are relative to open directories, so a path can be of any length. They
//! follow no symlink unless they say so, so a path cannot lead outside its tree.
//! Each call that changes something passes [`fault`], where a test can fail it.

mod access;
mod causes;
mod cursor;
mod detach;
mod dir;
mod fault;
mod file;
mod file_system;
mod lock;
mod map;
mod mounts;
mod open_files;
#[cfg_attr(not(target_os = "linux"), path = "portable.rs")]
#[cfg_attr(target_os = "linux", path = "linux.rs")]
mod platform;
mod remove;
mod replace;
mod sparse;
mod stat;
mod sync;
mod writers;

pub(crate) use cursor::Cursor;
pub(crate) use dir::{Dir, Listing, Rename, ignore_unsupported};
pub(crate) use file::{File, touch};
pub(crate) use file_system::{Ctime, FileSystem, FileSystems};
pub(crate) use lock::{Lock, Sharing};
pub(crate) use map::Bytes;
pub(crate) use mounts::{Mount, mounts};
pub(crate) use platform::{boot_id, coarse_now, unique_mount_id};
pub(crate) use replace::{Replacement, is_temp_name, save, temp_name, temp_name_for};
pub(crate) use sparse::SparseWriter;
pub(crate) use stat::{FileId, Kind, Stat, Time};
pub(crate) use sync::{FEW_TO_SYNC, SyncAll, Syncer};
pub(crate) use writers::{WriterCheck, Writers};
