//! An open file or directory on the server.
//!
//! A server carries out the requests for one file in the order in which they were sent.

use std::sync::Arc;

use super::error::RequestError;
use super::exchange::Pending;
use super::reply::{Attributes, DirEntry, Owner, Reply, Status};
use super::request::{FSYNC, Kind, Request};
use super::session::{Session, attributes, done};
use super::slots::Slot;
use crate::net::Failure;

const READ: u32 = 0x01;
const WRITE: u32 = 0x02;
const CREATE: u32 = 0x08;
const EXCLUSIVE: u32 = 0x20;

/// What a path is opened for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Opening {
    Read,
    /// To write to a file that exists.
    Write,
    /// To write to a new file. The server's umask, or a default ACL, applies to the permissions.
    Create(u32),
    List,
}

/// Dropping it closes it, without waiting for the answer.
pub(crate) struct Handle {
    pub(crate) session: Arc<Session>,
    path: String,
    id: Vec<u8>,
    is_closed: bool,
    _slot: Slot,
}

impl Handle {
    pub(crate) fn open(
        session: &Arc<Session>,
        path: &str,
        opening: Opening,
    ) -> Result<Self, RequestError> {
        loop {
            let cx = &session.link().server.cx;
            let slot = session.slots.take(cx).map_err(Failure::permanent)?;
            match send_open(session, path, opening).wait() {
                Ok(id) => {
                    return Ok(Self {
                        session: Arc::clone(session),
                        path: path.to_owned(),
                        id,
                        is_closed: false,
                        _slot: slot,
                    });
                }
                Err(error) if error.is(Status::Failure) && slot.may_be_too_many() => {
                    slot.lower_limit();
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// May give fewer bytes than `length`. At the end of the file, the status says so.
    pub(crate) fn read(&self, offset: u64, length: usize) -> Pending<Vec<u8>> {
        let request = self.request(Kind::Read).u64(offset).u32(length as u32);
        self.send(request, "read", |reply| match reply {
            Reply::Data(data) if !data.is_empty() => Some(data),
            _ => None,
        })
    }

    /// The next entries of a directory. After the last, the status says so.
    pub(crate) fn read_dir(&self) -> Pending<Vec<DirEntry>> {
        self.send(self.request(Kind::ReadDir), "list", |reply| match reply {
            Reply::Names(entries) => Some(entries),
            _ => None,
        })
    }

    pub(crate) fn write(&self, offset: u64, data: &[u8]) -> Pending<()> {
        let request = self.request(Kind::Write).u64(offset).string(data);
        self.send(request, "write", done)
    }

    pub(crate) fn stat(&self) -> Pending<Attributes> {
        self.send(self.request(Kind::Fstat), "look up", attributes)
    }

    pub(crate) fn set_permissions(&self, permissions: u32) -> Pending<()> {
        let request = self.request(Kind::FsetStat).permissions(permissions);
        self.send(request, "set the mode of", done)
    }

    pub(crate) fn set_owner(&self, owner: Owner) -> Pending<()> {
        let request = self.request(Kind::FsetStat).owner(owner);
        self.send(request, "change the owner of", done)
    }

    /// Returns `None` if the server cannot sync.
    pub(crate) fn sync(&self) -> Option<Pending<()>> {
        if !self.session.has_fsync {
            return None;
        }
        let request = Request::extended(FSYNC).string(&self.id);
        Some(self.send(request, "sync", done))
    }

    /// On a network file system, this may be the request that reports a failed write.
    pub(crate) fn close(&mut self) -> Pending<()> {
        self.is_closed = true;
        self.send(self.request(Kind::Close), "close", done)
    }

    fn request(&self, kind: Kind) -> Request {
        Request::new(kind).string(&self.id)
    }

    fn send<T>(
        &self,
        request: Request,
        action: &'static str,
        extract: fn(Reply) -> Option<T>,
    ) -> Pending<T> {
        let exchange = &self.session.exchange;
        exchange.send(request, action, &self.path, extract)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if !self.is_closed {
            let _ = self.close();
        }
    }
}

fn send_open(session: &Session, path: &str, opening: Opening) -> Pending<Vec<u8>> {
    let open = |flags: u32| session.request(Kind::Open, path).u32(flags);
    let (request, action) = match opening {
        Opening::Read => (open(READ).no_attributes(), "open"),
        Opening::Write => (open(WRITE).no_attributes(), "open"),
        Opening::Create(permissions) => {
            let request = open(WRITE | CREATE | EXCLUSIVE).permissions(permissions);
            (request, "create")
        }
        Opening::List => (session.request(Kind::OpenDir, path), "list"),
    };
    let extract = |reply| match reply {
        Reply::Handle(id) => Some(id),
        _ => None,
    };
    session.exchange.send(request, action, path, extract)
}
