//! Changes a small object without losing another writer's change.
//!
//! The object is replaced on the condition that it is still as it was read. A write is never simply
//! repeated: after any failure the object is read again, which also shows a write that succeeded
//! although its answer was lost. Unless the store is known to honour the condition, the object is
//! read back after a success too, which catches most races.

use std::io::Read;
use std::time::{Duration, Instant};

use super::cause::Cause;
use super::client::Client;
use super::conditions::{Condition, Conditions, Support};
use super::lookup::{Finder, Lookup};
use super::refusal::Refusal;
use super::request::{Operation, Payload, Request};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::net::{self, Retries};
use crate::storage::interface::Mutability;
use crate::storage::writable::{Edit, Editor};

/// No larger object is read into memory.
const MAX_SIZE: u64 = 64 << 20;
/// The longest wait between a write and reading it back.
const MAX_PAUSE: Duration = Duration::from_secs(1);

/// A small object, as it was read.
struct Stored {
    content: Vec<u8>,
    entity_tag: Option<String>,
}

/// What follows one read of the object, and the write after it.
enum Next {
    Done,
    ReadAgain,
    /// Another writer came first.
    WaitForRival,
}

pub(super) struct Update<'a> {
    client: &'a Client,
    finder: &'a Finder,
    conditions: &'a Conditions,
    path: &'a str,
    retries: Retries,
    /// The last change that was sent, whether or not it is known to have been made.
    sent: Option<Edit>,
    /// Whether the store has refused this update's condition as not implemented.
    omits_condition: bool,
    /// Whether the last write was turned down because the hidden object is there.
    is_hidden_but_there: bool,
}

impl<'a> Update<'a> {
    pub(super) fn new(
        client: &'a Client,
        finder: &'a Finder,
        conditions: &'a Conditions,
        path: &'a str,
    ) -> Self {
        Self {
            client,
            finder,
            conditions,
            path,
            retries: client.policy.start(),
            sent: None,
            omits_condition: false,
            is_hidden_but_there: false,
        }
    }

    pub(super) fn run(mut self, edit: &mut Editor<'_>) -> Result<()> {
        let client = self.client;
        let finished = net::retry_if_contended(&client.cx, || {
            loop {
                match self.read_and_write(edit)? {
                    Next::Done => return Ok(Some(())),
                    Next::ReadAgain => {}
                    Next::WaitForRival => return Ok(None),
                }
            }
        })?;
        finished.ok_or_else(|| {
            let reason = "other writers keep changing it";
            client.error(self.path, ErrorKind::Changed, reason).with_hint(
                "try again; if there is no other writer, the store's conditional writes are broken, \
                 and AWS_CONDITIONAL_PUT=disabled does without them",
            )
        })
    }

    fn read_and_write(&mut self, edit: &mut Editor<'_>) -> Result<Next> {
        let start = Instant::now();
        let found = match self.read() {
            Err(error) if error.kind() == ErrorKind::Changed => return Ok(Next::WaitForRival),
            result => result?,
        };
        if self.shows_sent_change(&found) {
            return Ok(Next::Done);
        }
        let (change, condition) = match &found {
            Lookup::Found(stored) => {
                let condition = stored.entity_tag.as_deref().map(Condition::HasTag);
                (edit(Some(&stored.content))?, condition)
            }
            Lookup::Hidden(refusal) if self.is_hidden_but_there => {
                return Err(
                    refusal.error_with(ErrorKind::Refused, "it is there, but may not be read")
                );
            }
            Lookup::Missing | Lookup::Hidden(_) => (edit(None)?, Some(Condition::Absent)),
        };

        let is_found = matches!(found, Lookup::Found(_));
        let request = match &change {
            Edit::Keep => return Ok(Next::Done),
            Edit::Delete if !is_found => return Ok(Next::Done),
            Edit::Delete => Request::new(Operation::DeleteObject, self.path),
            Edit::Replace(content) => {
                let payload = Payload::new(content.clone());
                self.client
                    .upload_request(Operation::PutObject, self.path, payload)?
            }
        };
        let support = self.support_for(condition, &found)?;
        let condition =
            condition.filter(|_| support != Support::Unavailable && !self.omits_condition);
        self.sent = Some(change);

        if let Some(next) = self.write(request, condition, &found)? {
            return Ok(next);
        }
        if self.omits_condition {
            self.conditions.warn(self.client, Support::Unavailable);
        } else if support == Support::Honoured {
            return Ok(Next::Done);
        }
        self.conditions.warn(self.client, support);
        self.read_back(start)
    }

    /// Sends one write. Returns what to do next, unless it has succeeded.
    fn write(
        &mut self,
        mut request: Request<'_>,
        condition: Option<Condition<'_>>,
        found: &Lookup<Stored>,
    ) -> Result<Option<Next>> {
        if let Some(condition) = condition {
            request = condition.add_to(request)?;
        }
        let refusal = match self.client.send_once(&request) {
            Ok(Ok(_)) => return Ok(None),
            Ok(Err(refusal)) => refusal,
            Err(failure) => {
                self.retries.wait_after(failure)?;
                return Ok(Some(Next::ReadAgain));
            }
        };
        let is_hidden = matches!(found, Lookup::Hidden(_));
        match (refusal.cause, condition) {
            // S3 says "no such key" if the object that should have the tag has been deleted.
            (Cause::ConditionFailed, Some(_)) | (Cause::NoSuchKey, Some(Condition::HasTag(_))) => {
                self.is_hidden_but_there = is_hidden;
                Ok(Some(Next::WaitForRival))
            }
            (Cause::NotImplemented, Some(_)) if !is_hidden => {
                self.omits_condition = true;
                Ok(Some(Next::ReadAgain))
            }
            _ => Err(refusal.into()),
        }
    }

    /// What the store does with `condition`. Fails if a write could replace a hidden object.
    fn support_for(
        &self,
        condition: Option<Condition<'_>>,
        found: &Lookup<Stored>,
    ) -> Result<Support> {
        let Some(condition) = condition else {
            return Ok(Support::Unavailable);
        };
        let mut support = self.conditions.find_out(self.client, condition)?;
        if let Lookup::Hidden(refusal) = found {
            if support == Support::Unknown {
                support = self.conditions.find_out_with_own_file(self.client)?;
            }
            if support != Support::Honoured {
                return Err(unsafe_to_create_error(refusal));
            }
        }
        Ok(support)
    }

    /// Looks whether the change that was made since `start` has lasted.
    fn read_back(&self, start: Instant) -> Result<Next> {
        // A rival who read the object before the change needs about as long to write over it.
        let pause = start.elapsed().min(MAX_PAUSE);
        std::thread::sleep(pause);
        match self.read() {
            Ok(found) if self.shows_sent_change(&found) => Ok(Next::Done),
            Err(error) if error.kind() != ErrorKind::Changed => Err(error),
            _ => Ok(Next::WaitForRival),
        }
    }

    fn shows_sent_change(&self, found: &Lookup<Stored>) -> bool {
        match (&self.sent, found) {
            (Some(Edit::Replace(content)), Lookup::Found(stored)) => stored.content == *content,
            (Some(Edit::Delete), Lookup::Missing | Lookup::Hidden(_)) => true,
            _ => false,
        }
    }

    fn read(&self) -> Result<Lookup<Stored>> {
        let download = match self
            .finder
            .open(self.client, self.path, 0, Mutability::Changing)?
        {
            Lookup::Found(download) => download,
            Lookup::Missing => return Ok(Lookup::Missing),
            Lookup::Hidden(refusal) => return Ok(Lookup::Hidden(refusal)),
        };
        let entity_tag = download.entity_tag().map(str::to_owned);
        let mut content = Vec::new();
        let mut start = download.take(MAX_SIZE + 1);
        start.read_to_end(&mut content).doing("read", self.path)?;
        if content.len() as u64 > MAX_SIZE {
            let reason = format!("it is past the limit of {} MiB", MAX_SIZE >> 20);
            return Err(self
                .client
                .error(self.path, ErrorKind::LimitExceeded, reason));
        }
        Ok(Lookup::Found(Stored {
            content,
            entity_tag,
        }))
    }
}

fn unsafe_to_create_error(refusal: &Refusal) -> Error {
    let reason =
        "it is missing or forbidden, and without conditional writes gar could overwrite it";
    let hint = "the credentials need the rights s3:GetObject and s3:ListBucket there";
    refusal
        .error_with(ErrorKind::Refused, reason)
        .with_hint(hint)
}
