//! Lists a directory on the server.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128;

use super::client::Client;
use super::layout::{join, refuse_unless_real_dir};
use super::sftp::{DirEntry, Handle, Opening, Optional, Status};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::MAX_ENTRIES;
use crate::base::text::quote;
use crate::net::Failure;
use crate::storage::interface::{FileInfo, Listed, Visitor};

/// OpenSSH sends 100 entries in a reply. The requests on their way grow in number up to this.
const MAX_REQUESTS: usize = 64;
/// A server has no reason to send so many replies in a row without a new name.
const MAX_IDLE_REPLIES: usize = 1000;

/// Shows `visit` each entry of `dir` once, even if the listing has to start again.
pub(super) fn visit(client: &Client, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed> {
    let mut listing = Listing {
        client,
        dir,
        visit,
        seen: HashSet::default(),
    };
    let mut retries = client.policy.start();
    loop {
        match listing.attempt() {
            Ok(listed) => return Ok(listed),
            Err(failure) => {
                retries.reached(listing.seen.len() as u64);
                retries.wait_after(failure)?;
            }
        }
    }
}

struct Listing<'a, 'v> {
    client: &'a Client,
    dir: &'a str,
    visit: &'a mut Visitor<'v>,
    /// The hashes of the names that have been shown.
    seen: HashSet<u128>,
}

impl Listing<'_, '_> {
    fn attempt(&mut self) -> Result<Listed, Failure> {
        let session = self.client.session()?;
        // Otherwise a dangling symlink would seem empty, and another would lead a gc elsewhere.
        refuse_unless_real_dir(&session, self.dir)?;
        // OpenSSH leaves out what it cannot look up, so a directory that may be read but not entered
        // would seem empty.
        let entered = session.stat(&join(self.dir, "."));
        let opened = Handle::open(&session, self.dir, Opening::List);
        let dir = match entered.wait().and(opened).if_present() {
            Ok(Some(dir)) => dir,
            Ok(None) => return Ok(Listed::All),
            Err(error) if error.is(Status::PermissionDenied) => return Ok(Listed::Unavailable),
            Err(error) => return Err(error.into()),
        };

        let allowed_idle_replies = MAX_IDLE_REPLIES + self.seen.len();
        let mut idle_replies = 0;
        let mut has_ended = false;
        let mut requests = VecDeque::from([dir.read_dir(), dir.read_dir()]);
        while let Some(request) = requests.pop_front() {
            self.client.server.cx.check()?;
            let seen_before = self.seen.len();
            match request.wait() {
                Ok(entries) => {
                    if self.show(entries).is_break() {
                        return Ok(Listed::Part);
                    }
                }
                Err(error) if error.is(Status::EndOfFile) => has_ended = true,
                Err(error) => return Err(error.into()),
            }
            if self.seen.len() == seen_before {
                idle_replies += 1;
            }
            if idle_replies > allowed_idle_replies || self.seen.len() > MAX_ENTRIES {
                return Err(self.endless_error().into());
            }
            if !has_ended {
                requests.push_back(dir.read_dir());
                if requests.len() < MAX_REQUESTS {
                    requests.push_back(dir.read_dir());
                }
            }
        }
        Ok(Listed::All)
    }

    fn show(&mut self, entries: Vec<DirEntry>) -> ControlFlow<()> {
        for DirEntry { name, attributes } in entries {
            if !is_name_of_entry(&name) || !self.seen.insert(xxh3_128(&name)) {
                continue;
            }
            (self.visit)(FileInfo {
                name,
                size: attributes.file_size(),
                modified: attributes.modified.map(time_of),
            })?;
        }
        ControlFlow::Continue(())
    }

    fn endless_error(&self) -> Error {
        let location = &self.client.server.address.shown;
        let dir = quote(self.dir.as_bytes());
        let message = format!("{location}: the listing of {dir}/ does not end");
        Error::new(ErrorKind::LimitExceeded, message)
    }
}

/// A caller may use the name in a path, which must not lead anywhere else.
fn is_name_of_entry(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && !name.contains(&b'/') && !name.contains(&0)
}

fn time_of(seconds: u32) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into())
}
