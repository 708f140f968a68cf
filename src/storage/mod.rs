//! Bytes by path, in a directory, behind a web server or ssh, or in a bucket.
//!
//! Nothing here knows what the files mean. The `remote` module lays snapshots out on them.

#[cfg(feature = "s3")]
mod bucket;
mod bucket_url;
mod directory;
#[cfg(feature = "http")]
mod http;
mod interface;
mod ssh;
mod writable;

#[cfg(feature = "s3")]
pub(crate) use bucket::{Access, Bucket};
pub(crate) use bucket_url::{BucketUrl, check_region};
pub(crate) use directory::Directory;
pub(crate) use interface::{FileInfo, Listed, Storage};
#[cfg(fuzzing)]
pub(crate) use ssh::parse_packet as parse_sftp_packet;
pub(crate) use ssh::{Ssh, check_ssh_url};
pub(crate) use writable::{Edit, Locking, StorageLock, Sweep, WritableStorage};
