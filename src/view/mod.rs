//! Reads the snapshots of a remote without pulling them.
//!
//! A [`View`] is one snapshot. Its [`fetcher`] takes each file from the nearest place that has it
//! sound: a local heap, then the [`cache`], and then the remote. None of the three is trusted, so no
//! byte is handed out before its whole file has matched its id and size.
//!
//! [`survey`] has the jobs that read many snapshots, such as listing them.

mod cache;
mod fetcher;
mod file;
mod indexes;
mod snapshot;
mod survey;

pub use file::ViewFile;
pub use snapshot::View;
