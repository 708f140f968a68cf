//! Snapshots on a storage, where others can fetch them.
//!
//! A [`Remote`] says where one is, and [`config`] keeps such locations in a heap. [`plain`] has the
//! format, with a reader and a writer for each kind of storage. [`offer`] has the rule for what a
//! transfer does to a name. Push and pull themselves are in `exchange`.

mod config;
mod location;
mod merge_history;
pub(crate) mod offer;
mod open;
pub(crate) mod plain;
mod spelling;
#[cfg(test)]
mod testing;
mod trust;

pub(crate) use location::Place;
pub use location::Remote;
pub use open::OpenRemote;
pub(crate) use plain::{Found, RemoteReader, RemoteWriter, open_writer};
