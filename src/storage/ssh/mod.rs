//! A directory on a server, reached through the system's `ssh` and its SFTP subsystem.
//!
//! The user's ssh configuration, agent and jump hosts apply, and the server needs no gar. From the
//! bottom up:
//!
//! - `transport` runs `ssh`, and `sftp` speaks the protocol through it.
//! - `client` keeps a connection open, and `layout` knows the directory.
//! - `download`, `upload`, `listing` and `update` do the storage's work, and survive a reconnection.
//! - `shell` and `locks` run `flock` on the server, since SFTP has no locks.

mod address;
mod client;
mod download;
mod layout;
mod leftovers;
mod listing;
mod locks;
mod nesting;
mod replace;
mod sftp;
mod shell;
mod storage;
mod temp_file;
mod temp_names;
mod transport;
mod update;
mod upload;

pub(crate) use address::check_ssh_url;
pub(crate) use storage::Ssh;

/// Parses `data` as each kind of packet that a server sends.
#[cfg(fuzzing)]
pub(crate) fn parse_packet(data: &[u8]) {
    let _ = sftp::parse_version(data);
    let _ = sftp::parse_reply(data);
    let _ = sftp::Limits::parse(data);
}
