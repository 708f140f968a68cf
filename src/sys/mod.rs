//! Every call that reads or changes files, and all that differs between systems.
//!
//! Calls are relative to open directories, so a path can be of any length. They follow no symlink
//! unless they say so, so a path cannot lead outside its tree. Each call that changes something
//! passes through [`fault`], where a test can make it fail.
//!
//! The system calls are made with nix. rustix makes the few that nix lacks, and libc those that
//! both lack. All of these are in `platform/linux/`, but for one each in `file/read.rs` and
//! `groups.rs`.
//!
//! Start with [`Dir`] and [`File`]. [`Syncer`] makes their changes durable, and [`FileSystem`] says
//! what the file system below them can be relied on for.

mod access;
mod causes;
mod children;
mod cursor;
mod detach;
mod dir;
mod errno;
mod family;
mod fault;
mod file;
mod file_system;
mod groups;
mod lock;
mod map;
mod mounts;
mod open_files;
mod platform;
mod replace;
#[cfg(feature = "s3")]
mod send_queue;
mod sparse;
mod stat;
mod sync;
mod sync_policy;
mod temp_names;
mod walk_error;
mod writers;

pub(crate) use children::{end_with_this_thread, has_process_ended, terminate};
pub(crate) use cursor::Cursor;
pub(crate) use dir::{Dir, DirCreation, LOST_AND_FOUND, Listing, ignore_unsupported};
pub(crate) use file::{Dedupe, File, try_touch};
pub(crate) use file_system::{Ctime, FileSystem, FileSystems};
pub(crate) use groups::name_of_own_group;
pub(crate) use lock::{Lock, Sharing};
pub(crate) use map::Bytes;
pub(crate) use mounts::{Mount, mounts, unique_mount_id};
pub(crate) use platform::{Rename, boot_id, coarse_now};
pub(crate) use replace::{Replacement, save};
#[cfg(feature = "s3")]
pub(crate) use send_queue::{Ports, queued_bytes};
pub(crate) use sparse::SparseWriter;
pub(crate) use stat::{FileId, Kind, Stat, Time};
pub(crate) use sync::{SyncAll, Syncer};
pub(crate) use sync_policy::FEW_TO_SYNC;
pub(crate) use temp_names::{
    TEMP_PREFIX, is_temp_name, is_temp_name_for_copy_of, temp_name, temp_name_for,
    temp_name_for_copy_of,
};
pub(crate) use walk_error::describe_walk_error;
pub(crate) use writers::{WriterCheck, Writers};
