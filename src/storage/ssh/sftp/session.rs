//! One SFTP server process: what it can do, and the requests that name a path.
//!
//! Paths are relative to the directory in the URL.

use std::io::BufReader;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use super::exchange::{Exchange, Pending};
use super::reply::{Attributes, Limits, Reply, parse_free_space};
use super::request::{FSYNC, Kind, LIMITS, POSIX_RENAME, Request, STATVFS};
use super::slots::Slots;
use crate::net::Failure;
use crate::storage::ssh::transport::{Channel, Link};

/// The protocol asks every server to take reads and writes of this size. ssh cuts larger ones into
/// packets of this size anyway, and on a slow line their replies would come too seldom.
const BLOCK_SIZE: usize = 32 << 10;
/// A server that states a smaller limit is not believed.
const MIN_BLOCK_SIZE: usize = 512;

pub(crate) struct Session {
    pub(super) exchange: Arc<Exchange>,
    pub(super) slots: Arc<Slots>,
    /// The most bytes in one read or write.
    pub(crate) block_size: usize,
    pub(crate) has_fsync: bool,
    pub(crate) has_posix_rename: bool,
    has_statvfs: bool,
}

impl Session {
    /// Takes over a channel to which the greeting has been sent.
    pub(crate) fn start(
        channel: Channel,
        output: BufReader<UnixStream>,
    ) -> Result<Arc<Self>, Failure> {
        let (exchange, version) = Exchange::start(channel, output)?;
        let has = |name: &[u8]| version.extensions.iter().any(|extension| extension == name);
        let limits = if has(LIMITS) {
            ask_for_limits(&exchange)?
        } else {
            Limits::default()
        };
        let transfer_limit = limit_of(limits.read_size).min(limit_of(limits.write_size));
        Ok(Arc::new(Self {
            exchange,
            slots: Slots::new(limit_of(limits.handles)),
            block_size: transfer_limit.clamp(MIN_BLOCK_SIZE, BLOCK_SIZE),
            has_fsync: has(FSYNC),
            has_posix_rename: has(POSIX_RENAME),
            has_statvfs: has(STATVFS),
        }))
    }

    pub(crate) fn link(&self) -> &Arc<Link> {
        self.exchange.link()
    }

    pub(crate) fn is_open(&self) -> bool {
        self.exchange.is_open()
    }

    pub(crate) fn open_files(&self) -> usize {
        self.slots.taken()
    }

    /// Follows a symlink.
    pub(crate) fn stat(&self, path: &str) -> Pending<Attributes> {
        let request = self.request(Kind::Stat, path);
        self.exchange.send(request, "look up", path, attributes)
    }

    pub(crate) fn lstat(&self, path: &str) -> Pending<Attributes> {
        let request = self.request(Kind::Lstat, path);
        self.exchange.send(request, "look up", path, attributes)
    }

    /// Like [`lstat`](Self::lstat), for a path that starts at the server's root.
    pub(crate) fn lstat_absolute(&self, path: &[u8]) -> Pending<Attributes> {
        let request = Request::new(Kind::Lstat).string(path);
        let shown_path = String::from_utf8_lossy(path);
        self.exchange
            .send(request, "look up", &shown_path, attributes)
    }

    /// The absolute path without symlinks. OpenSSH also gives it if the last name does not exist.
    pub(crate) fn real_path(&self, path: &str) -> Pending<Vec<u8>> {
        let request = self.request(Kind::RealPath, path);
        self.exchange.send(request, "resolve", path, only_name)
    }

    pub(crate) fn set_permissions(&self, path: &str, permissions: u32) -> Pending<()> {
        let request = self.request(Kind::SetStat, path).permissions(permissions);
        self.exchange.send(request, "set the mode of", path, done)
    }

    /// The server's umask, or a default ACL, applies to `permissions`.
    pub(crate) fn create_dir(&self, path: &str, permissions: u32) -> Pending<()> {
        let request = self.request(Kind::MakeDir, path).permissions(permissions);
        self.exchange.send(request, "create", path, done)
    }

    pub(crate) fn remove(&self, path: &str) -> Pending<()> {
        let request = self.request(Kind::Remove, path);
        self.exchange.send(request, "remove", path, done)
    }

    /// Replaces a file at `to` only if the server [can](Self::has_posix_rename), and else fails.
    pub(crate) fn rename(&self, from: &str, to: &str) -> Pending<()> {
        let request = if self.has_posix_rename {
            Request::extended(POSIX_RENAME)
        } else {
            Request::new(Kind::Rename)
        };
        let request = request.string(&self.full_path(from));
        let request = request.string(&self.full_path(to));
        self.exchange.send(request, "rename a file to", to, done)
    }

    /// The bytes that are left on the disk, if the server tells.
    pub(crate) fn free_space(&self) -> Option<u64> {
        if !self.has_statvfs {
            return None;
        }
        let request = Request::extended(STATVFS).string(&self.full_path(""));
        let pending = self.exchange.send(request, "measure", "", extended);
        parse_free_space(&pending.wait().ok()?)
    }

    pub(super) fn request(&self, kind: Kind, path: &str) -> Request {
        Request::new(kind).string(&self.full_path(path))
    }

    fn full_path(&self, path: &str) -> Vec<u8> {
        self.link().server.address.path_of(path)
    }
}

fn ask_for_limits(exchange: &Arc<Exchange>) -> Result<Limits, Failure> {
    let request = Request::extended(LIMITS);
    let pending = exchange.send(request, "get the limits of", "", extended);
    match pending.wait() {
        Ok(data) => Ok(Limits::parse(&data).unwrap_or_default()),
        Err(error) if error.is_refusal() => Ok(Limits::default()),
        Err(error) => Err(error.into()),
    }
}

fn limit_of(stated: u64) -> usize {
    match usize::try_from(stated) {
        Ok(0) | Err(_) => usize::MAX,
        Ok(limit) => limit,
    }
}

pub(super) fn done(reply: Reply) -> Option<()> {
    matches!(reply, Reply::Status(..)).then_some(())
}

pub(super) fn attributes(reply: Reply) -> Option<Attributes> {
    match reply {
        Reply::Attributes(attributes) => Some(attributes),
        _ => None,
    }
}

fn only_name(reply: Reply) -> Option<Vec<u8>> {
    match reply {
        Reply::Names(mut entries) => Some(entries.pop()?.name),
        _ => None,
    }
}

fn extended(reply: Reply) -> Option<Vec<u8>> {
    match reply {
        Reply::Extended(data) => Some(data),
        _ => None,
    }
}
