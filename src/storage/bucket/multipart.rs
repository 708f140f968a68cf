//! Stores a large object in parts, several at a time.
//!
//! An upload that was killed or has failed is left open, and the next one of the same object goes on
//! with it by its [`Journal`]. All of the content is read again then, and a part is skipped only if
//! it has the SHA-256 of the one that was sent. If the server has lost the upload, it starts over.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::thread::{self, Scope, ScopedJoinHandle};

use sha2::{Digest, Sha256};

use super::cause::Cause;
use super::client::Client;
use super::journal::{Journal, OpenUpload};
use super::parts;
use super::refusal::Refusal;
use super::request::{Operation, Payload};
use crate::base::error::{Doing, Error, Result};
use crate::storage::writable::Producer;

/// A larger object goes in parts of at least this size.
pub(super) const MIN_PART_SIZE: u64 = 8 << 20;
/// S3 takes 10,000 parts. This leaves room for rounding.
const MAX_PARTS: u64 = 9_000;
/// The running uploads share this much memory for parts on their way. Each may have one part anyway.
const BYTES_IN_FLIGHT: usize = 64 << 20;
/// How often an upload starts over because the server has lost it.
const MAX_RESTARTS: u32 = 2;

/// The uploads in parts to one bucket.
#[derive(Default)]
pub(super) struct Uploads {
    running: AtomicUsize,
}

impl Uploads {
    pub(super) fn put(
        &self,
        client: &Client,
        path: &str,
        size: u64,
        produce: &Producer<'_>,
    ) -> Result<()> {
        // Without a journal the upload works too, and only cannot be taken over.
        let journal = Journal::take(journal_name(client, path, size)?);
        let upload = Upload {
            client,
            path,
            part_size: MIN_PART_SIZE.max(size / MAX_PARTS) as usize,
            journal: journal.ok().flatten(),
            running: &self.running,
            reported_parts: AtomicU64::new(0),
        };
        self.running.fetch_add(1, Ordering::Relaxed);
        let result = upload.run(produce);
        self.running.fetch_sub(1, Ordering::Relaxed);
        result
    }
}

/// Differs for any two uploads of which one could not go on with the other.
fn journal_name(client: &Client, path: &str, size: u64) -> Result<String> {
    let options = &client.options;
    let key = client.key(path)?;
    let mut hasher = Sha256::new();
    hasher.update(format!(
        "{}/{key} {size} {:?}",
        options.bucket_url, options.checksum
    ));
    let encryption = options
        .encryption
        .headers_for(Operation::CreateMultipartUpload);
    for (name, value) in encryption.into_iter().flatten() {
        hasher.update(name);
        hasher.update(value);
    }
    Ok(const_hex::encode(hasher.finalize()))
}

/// Why one pass over the content has not made the object.
enum Setback {
    /// The content could not be read, or is damaged.
    Source(Error),
    Connection(Error),
    Refused(Box<Refusal>),
}

/// The upload of one object.
struct Upload<'a> {
    client: &'a Client,
    path: &'a str,
    part_size: usize,
    journal: Option<Journal>,
    running: &'a AtomicUsize,
    /// The parts that have counted as progress, which they do once even if they are sent again.
    reported_parts: AtomicU64,
}

impl Upload<'_> {
    fn run(self, produce: &Producer<'_>) -> Result<()> {
        let mut left_open = self.journal.as_ref().and_then(Journal::read);
        let mut restarts = 0;
        loop {
            let is_resumed = left_open.is_some();
            let open = match left_open.take().map_or_else(|| self.create(), Ok) {
                Ok(open) => open,
                Err(error) => return self.end(Err(error)),
            };
            let pass = Pass {
                upload: &self,
                open: &open,
                has_sent_part: AtomicBool::new(false),
            };
            let Err(setback) = pass.run(produce) else {
                return self.end(Ok(()));
            };
            let has_sent_part = pass.has_sent_part.into_inner();

            let error = match setback {
                Setback::Source(error) if self.client.cx.check().is_ok() => {
                    self.abort(&open);
                    return self.end(Err(error));
                }
                Setback::Source(error) | Setback::Connection(error) => error,
                Setback::Refused(refusal) => {
                    // Not all stores have the same code for an upload that they do not know.
                    let may_be_unknown =
                        is_resumed && !has_sent_part && refusal.cause.is_lack_of_support();
                    let is_lost = refusal.cause == Cause::UploadLost || may_be_unknown;
                    if is_lost && restarts < MAX_RESTARTS {
                        self.abort(&open);
                        restarts += 1;
                        continue;
                    }
                    refusal.into()
                }
            };
            // A cancelled operation can send no abort, so even an empty upload is kept then.
            let is_worth_keeping = is_resumed || has_sent_part || self.client.cx.check().is_err();
            if self.journal.is_some() && is_worth_keeping {
                return Err(error);
            }
            self.abort(&open);
            return self.end(Err(error));
        }
    }

    fn create(&self) -> Result<OpenUpload> {
        let open = parts::create(self.client, self.path)?;
        if let Some(journal) = &self.journal {
            let _ = journal.begin(&open);
        }
        Ok(open)
    }

    /// Asks the server once to drop the parts. If it does not, they are left for gc.
    fn abort(&self, open: &OpenUpload) {
        let request = parts::abort_request(self.path, &open.id);
        let _ = self.client.send_once(&request);
    }

    /// Ends the upload, with nothing left to go on with.
    fn end(self, result: Result<()>) -> Result<()> {
        if let Some(journal) = self.journal {
            journal.remove();
        }
        result
    }

    fn max_parts_in_flight(&self) -> usize {
        let share = BYTES_IN_FLIGHT / self.running.load(Ordering::Relaxed).max(1);
        let parts = (share / self.part_size).max(1);
        parts.min(self.client.cx.workers_or(parts))
    }
}

/// One pass over the content, into one upload on the server.
struct Pass<'a> {
    upload: &'a Upload<'a>,
    open: &'a OpenUpload,
    /// Whether the server has accepted a part, which shows that the upload was still open.
    has_sent_part: AtomicBool,
}

impl Pass<'_> {
    fn run(&self, produce: &Producer<'_>) -> Result<(), Setback> {
        let Upload { client, path, .. } = *self.upload;
        let elements = thread::scope(|scope| PartQueue::new(self, scope).send_all(produce))?;
        let reply = parts::complete(client, path, &self.open.id, &elements);
        let Err(refusal) = reply.map_err(Setback::Connection)? else {
            return Ok(());
        };
        // An attempt whose answer was lost may have completed the upload.
        let is_complete = self.has_sent_part.load(Ordering::Relaxed)
            && parts::has_mark(client, path, &self.open.mark).map_err(Setback::Connection)?;
        if is_complete {
            return Ok(());
        }
        Err(Setback::Refused(refusal))
    }

    /// Sends a part unless the server has it, and returns the element that lists it.
    fn put_part(&self, number: u32, content: Vec<u8>) -> Result<String, Setback> {
        let Upload { client, path, .. } = *self.upload;
        let payload = Payload::new(content);
        let checksum = parts::checksum_element(client, &payload);
        if let Some(earlier) = self.open.earlier_parts.get(&number)
            && earlier.sha256 == *payload.sha256()
        {
            return Ok(parts::part_element(number, &earlier.entity_tag, &checksum));
        }

        let part = parts::send(client, path, &self.open.id, number, payload)
            .map_err(Setback::Connection)?
            .map_err(Setback::Refused)?;
        self.has_sent_part.store(true, Ordering::Relaxed);
        if let Some(journal) = &self.upload.journal {
            let _ = journal.add_part(number, &part);
        }
        Ok(parts::part_element(number, &part.entity_tag, &checksum))
    }
}

struct PartInFlight<'scope> {
    number: u32,
    size: u64,
    thread: ScopedJoinHandle<'scope, Result<String, Setback>>,
}

/// Cuts the content into parts, and gives each a thread. All but the last have exactly the same
/// size, as some stores demand.
struct PartQueue<'scope, 'env> {
    pass: &'env Pass<'env>,
    scope: &'scope Scope<'scope, 'env>,
    next_part: Vec<u8>,
    started_parts: u32,
    in_flight: VecDeque<PartInFlight<'scope>>,
    /// The elements that list the finished parts.
    elements: String,
}

impl<'scope, 'env> PartQueue<'scope, 'env> {
    fn new(pass: &'env Pass<'env>, scope: &'scope Scope<'scope, 'env>) -> Self {
        Self {
            pass,
            scope,
            next_part: Vec::new(),
            started_parts: 0,
            in_flight: VecDeque::new(),
            elements: String::new(),
        }
    }

    /// Returns the elements that list all parts.
    fn send_all(mut self, produce: &Producer<'_>) -> Result<String, Setback> {
        let mut setback = None;
        let produced = produce(&mut |piece| {
            self.append(piece).map_err(|cause| {
                setback = Some(cause);
                // This only stops the producer.
                Error::cancelled()
            })
        });
        if let Some(setback) = setback {
            return Err(setback);
        }
        produced.map_err(Setback::Source)?;
        if !self.next_part.is_empty() {
            self.start_next_part()?;
        }
        self.wait_until_in_flight(0)?;
        Ok(self.elements)
    }

    fn append(&mut self, mut bytes: &[u8]) -> Result<(), Setback> {
        let part_size = self.pass.upload.part_size;
        while !bytes.is_empty() {
            let room = part_size - self.next_part.len();
            let (fitting, rest) = bytes.split_at(room.min(bytes.len()));
            self.next_part.reserve_exact(room);
            self.next_part.extend_from_slice(fitting);
            bytes = rest;
            if self.next_part.len() == part_size {
                self.start_next_part()?;
            }
        }
        Ok(())
    }

    fn start_next_part(&mut self) -> Result<(), Setback> {
        let pass = self.pass;
        self.wait_until_in_flight(pass.upload.max_parts_in_flight() - 1)?;
        self.started_parts += 1;
        let number = self.started_parts;
        let content = std::mem::take(&mut self.next_part);
        let size = content.len() as u64;
        let thread = thread::Builder::new()
            .spawn_scoped(self.scope, move || pass.put_part(number, content))
            .doing("start a thread to upload", pass.upload.path)
            .map_err(Setback::Connection)?;
        self.in_flight.push_back(PartInFlight {
            number,
            size,
            thread,
        });
        Ok(())
    }

    /// Waits for the oldest parts, until no more than `count` are on their way.
    fn wait_until_in_flight(&mut self, count: usize) -> Result<(), Setback> {
        let upload = self.pass.upload;
        while self.in_flight.len() > count
            && let Some(part) = self.in_flight.pop_front()
        {
            let joined = part.thread.join();
            let element = joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            self.elements.push_str(&element);
            let number = u64::from(part.number);
            if upload.reported_parts.fetch_max(number, Ordering::Relaxed) < number {
                upload.client.cx.advance(0, part.size);
            }
        }
        Ok(())
    }
}
