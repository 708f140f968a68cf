//! Writes a temporary file with many requests on their way, and goes on where a connection has
//! broken.
//!
//! A connection may break because the server has lost power, so only what was synced counts as
//! written. The file is synced every few megabytes, and what came since is kept in memory to be sent
//! again. Those syncs also keep the last one short enough not to look like a stall.

use std::collections::VecDeque;
use std::sync::Arc;

use super::client::Client;
use super::layout::Layout;
use super::sftp::{Attributes, Handle, Opening, Pending, RequestError, Session, Status};
use super::temp_file::{TempFile, exists};
use crate::base::error::{Error, ErrorKind, Result};
use crate::net::{Failure, Retries};
use crate::storage::writable::Producer;

/// The bytes between two syncs.
const SYNC_INTERVAL: u64 = 8 << 20;
/// The same after a failure, so that even a short-lived connection makes progress. It doubles with
/// each sync.
const FIRST_SYNC_INTERVAL_AFTER_FAILURE: u64 = 32 << 10;
/// With blocks of 32 KiB, this keeps ssh's window full.
const MAX_REQUESTS: usize = 96;

const OWNER_WRITE: u32 = 0o200;
const PERMISSION_BITS: u32 = 0o7777;

/// What to upload.
pub(super) struct NewFile<'a> {
    pub(super) size: u64,
    pub(super) permissions: u32,
    pub(super) produce: &'a Producer<'a>,
    /// Makes a path for the temporary file that nothing else uses.
    pub(super) new_temp_path: &'a dyn Fn() -> String,
    /// Is told how many of the bytes the server has taken, whenever that may have grown.
    pub(super) report: &'a dyn Fn(u64),
}

/// A temporary file that is whole and on disk.
pub(super) struct Uploaded<'a> {
    pub(super) temp: TempFile<'a>,
    pub(super) attributes: Attributes,
}

/// Returns `None` if somebody has removed the temporary file while the connection was down.
pub(super) fn upload<'a>(
    client: &'a Client,
    layout: &'a Layout,
    file: &NewFile<'_>,
) -> Result<Option<Uploaded<'a>>> {
    let mut upload = Upload {
        client,
        layout,
        file,
        writer: None,
        temp: None,
        unsynced: VecDeque::new(),
        synced: 0,
        sync_interval: SYNC_INTERVAL,
        mode_to_restore: None,
        has_vanished: false,
        retries: client.policy.start(),
    };
    let produced = (file.produce)(&mut |piece| upload.append(piece));
    let finished = produced.and_then(|()| upload.retrying(Upload::finish));
    if upload.has_vanished {
        return Ok(None);
    }
    let attributes = finished?;
    Ok(upload.temp.map(|temp| Uploaded { temp, attributes }))
}

/// One file's upload, across all connections.
struct Upload<'a, 'f> {
    client: &'a Client,
    layout: &'a Layout,
    file: &'f NewFile<'f>,
    writer: Option<Writer>,
    temp: Option<TempFile<'a>>,
    /// The content from the offset `synced` on.
    unsynced: VecDeque<u8>,
    synced: u64,
    sync_interval: u64,
    /// The mode that the file was made with, once it has had to be changed.
    mode_to_restore: Option<u32>,
    has_vanished: bool,
    retries: Retries,
}

/// The upload on one connection.
struct Writer {
    file: Handle,
    requests: VecDeque<Request>,
    /// The offset for the next write.
    sent: u64,
    /// The offset up to which a sync has been asked for.
    sync_requested: u64,
}

/// A request that covers the file up to the offset `end`.
enum Request {
    Write {
        reply: Pending<()>,
        end: u64,
    },
    /// It has no reply if the server cannot sync.
    Sync {
        reply: Option<Pending<()>>,
        end: u64,
    },
}

impl Upload<'_, '_> {
    fn append(&mut self, piece: &[u8]) -> Result<()> {
        for part in piece.chunks(SYNC_INTERVAL as usize) {
            self.unsynced.extend(part);
            self.retrying(Self::send)?;
        }
        Ok(())
    }

    /// Runs `step` with an open file, again and again until it succeeds or its failure is final.
    fn retrying<T>(
        &mut self,
        step: fn(&mut Self, &mut Writer) -> Result<T, RequestError>,
    ) -> Result<T> {
        loop {
            self.client.server.cx.check()?;
            let failure = match self.attempt(step) {
                Ok(value) => return Ok(value),
                Err(error) => self.explain(error),
            };
            self.sync_interval = FIRST_SYNC_INTERVAL_AFTER_FAILURE;
            self.retries.reached(self.synced);
            self.retries.wait_after(failure)?;
        }
    }

    /// A failure drops the writer.
    fn attempt<T>(
        &mut self,
        step: fn(&mut Self, &mut Writer) -> Result<T, RequestError>,
    ) -> Result<T, RequestError> {
        let mut writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.open()?,
        };
        let value = step(self, &mut writer)?;
        self.writer = Some(writer);
        Ok(value)
    }

    fn open(&mut self) -> Result<Writer, RequestError> {
        let size_left = self.file.size.saturating_sub(self.synced);
        let session = self.client.session_for_file(size_left)?;
        let file = match &self.temp {
            Some(temp) if self.synced > 0 => {
                let reopened = self.reopen(&session, &self.layout.locate(&temp.path));
                self.has_vanished = matches!(&reopened, Err(error) if error.is(Status::NoSuchFile));
                reopened?
            }
            _ => self.create(&session)?,
        };
        Ok(Writer {
            file,
            requests: VecDeque::new(),
            sent: self.synced,
            sync_requested: self.synced,
        })
    }

    fn create(&mut self, session: &Arc<Session>) -> Result<Handle, RequestError> {
        let mut has_met_taken_name = false;
        loop {
            // This removes the file of an earlier attempt.
            let new_temp = TempFile::new(self.client, self.layout, (self.file.new_temp_path)());
            let temp = self.temp.insert(new_temp);
            let created = self
                .layout
                .create_file(session, &temp.path, self.file.permissions);
            let refusal = match created {
                Err(error) if error.is_refusal() => error,
                result => return result,
            };
            temp.forget();
            if has_met_taken_name || !exists(session, &self.layout.locate(&temp.path))? {
                return Err(refusal);
            }
            has_met_taken_name = true;
        }
    }

    /// A blob is read-only from the start, so that the umask or an ACL gives it its final mode. Its
    /// owner may write to it for as long as it takes to open it.
    fn reopen(&mut self, session: &Arc<Session>, path: &str) -> Result<Handle, RequestError> {
        let file = match Handle::open(session, path, Opening::Write) {
            Err(error) if error.is(Status::PermissionDenied) => {
                let found = session.lstat(path).wait()?.mode;
                let found = found.unwrap_or(self.file.permissions) & PERMISSION_BITS;
                let mode = *self.mode_to_restore.get_or_insert(found);
                session.set_permissions(path, mode | OWNER_WRITE).wait()?;
                Handle::open(session, path, Opening::Write)?
            }
            result => result?,
        };
        if let Some(mode) = self.mode_to_restore {
            file.set_permissions(mode).wait()?;
        }
        Ok(file)
    }

    /// Sends all that has not been sent on this connection.
    fn send(&mut self, writer: &mut Writer) -> Result<(), RequestError> {
        loop {
            while writer.requests.len() >= MAX_REQUESTS {
                self.receive(writer)?;
            }
            let block = self.block_at(writer.sent, writer.file.session.block_size);
            if block.is_empty() {
                return Ok(());
            }
            writer.write(block);
            let is_sync_due = writer.sent - writer.sync_requested >= self.sync_interval;
            if is_sync_due && writer.sent < self.file.size {
                writer.sync();
                self.sync_interval = (2 * self.sync_interval).min(SYNC_INTERVAL);
            }
        }
    }

    /// Up to `limit` bytes from `offset` on. There are none only at the end.
    fn block_at(&self, offset: u64, limit: usize) -> &[u8] {
        let start = (offset - self.synced) as usize;
        let (front, back) = self.unsynced.as_slices();
        let rest = match start.checked_sub(front.len()) {
            Some(start_in_back) => &back[start_in_back..],
            None => &front[start..],
        };
        &rest[..rest.len().min(limit)]
    }

    /// Waits for the oldest request.
    fn receive(&mut self, writer: &mut Writer) -> Result<(), RequestError> {
        match writer.requests.pop_front() {
            Some(Request::Write { reply, end }) => {
                reply.wait()?;
                (self.file.report)(end);
            }
            Some(Request::Sync { reply, end }) => {
                if let Some(reply) = reply {
                    reply.wait()?;
                }
                self.unsynced.drain(..(end - self.synced) as usize);
                self.synced = end;
            }
            None => {}
        }
        Ok(())
    }

    fn finish(&mut self, writer: &mut Writer) -> Result<Attributes, RequestError> {
        self.send(writer)?;
        writer.sync();
        let stat = writer.file.stat();
        let closed = writer.file.close();
        while !writer.requests.is_empty() {
            self.receive(writer)?;
        }
        let attributes = stat.wait()?;
        closed.wait()?;

        let size = attributes.size.unwrap_or(self.synced);
        if size != self.file.size {
            let location = &self.client.server.address.shown;
            let expected = self.file.size;
            let message = format!("{location}: the server has stored {size} of {expected} bytes");
            return Err(Failure::permanent(Error::new(ErrorKind::Network, message)).into());
        }
        Ok(attributes)
    }

    /// SFTP has no status for a full disk.
    fn explain(&self, error: RequestError) -> Failure {
        if !error.is(Status::Failure) {
            return error.failure;
        }
        let free_space = self
            .client
            .existing_session()
            .and_then(|session| session.free_space());
        let hint = match free_space {
            Some(free_space) if free_space < self.file.size.max(SYNC_INTERVAL) => {
                "the disk there is full; make room, and try again"
            }
            _ => "the disk there may be full or read-only, or your quota used up",
        };
        error.failure.error.with_hint(hint).into()
    }
}

impl Writer {
    fn write(&mut self, block: &[u8]) {
        let reply = self.file.write(self.sent, block);
        self.sent += block.len() as u64;
        let end = self.sent;
        self.requests.push_back(Request::Write { reply, end });
    }

    fn sync(&mut self) {
        let reply = self.file.sync();
        let end = self.sent;
        self.requests.push_back(Request::Sync { reply, end });
        self.sync_requested = end;
    }
}
