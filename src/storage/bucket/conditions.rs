//! Finds out whether a store honours the conditions on a write.
//!
//! Some stores refuse a conditional write, and some ignore the condition. To learn which, the file
//! `format` is written with the bytes that it has, on a condition that is false. A sound store
//! writes nothing then, and any other changes nothing.

use std::io::Read;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::cause::Cause;
use super::client::Client;
use super::download::Download;
use super::request::{Operation, Payload, Request};
use crate::base::error::{Doing, Result};
use crate::base::mutex::lock;
use crate::storage::interface::Mutability;

/// Every location that gar writes to has this file, and it never changes.
const WITNESS_PATH: &str = "format";
const MAX_WITNESS_SIZE: u64 = 1024;
/// It has the form of an entity tag, and no content has it as its hash.
const IMPOSSIBLE_TAG: &str = "\"00000000000000000000000000000000\"";

/// What must hold of an object for a write to replace it.
#[derive(Clone, Copy)]
pub(super) enum Condition<'a> {
    Absent,
    HasTag(&'a str),
}

impl Condition<'_> {
    pub(super) fn add_to(self, request: Request<'_>) -> Result<Request<'_>> {
        match self {
            Self::Absent => request.header("if-none-match", "*"),
            Self::HasTag(tag) => request.header("if-match", tag),
        }
    }
}

/// What a store does with one kind of condition.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Support {
    Honoured,
    Ignored,
    /// The store refuses it, or the user has switched conditions off.
    Unavailable,
    /// There is nothing to try it on, or the user may not try.
    Unknown,
}

/// What has been found out so far. There are stores that honour only one of the two kinds.
#[derive(Default)]
pub(super) struct Conditions {
    absent: Mutex<Option<Support>>,
    has_tag: Mutex<Option<Support>>,
    has_warned: AtomicBool,
}

impl Conditions {
    /// What is known without asking the store.
    fn known(&self, condition: Condition<'_>) -> Option<Support> {
        *lock(self.slot(condition))
    }

    /// Asks the store, unless the answer is known.
    pub(super) fn find_out(&self, client: &Client, condition: Condition<'_>) -> Result<Support> {
        if let Some(support) = self.known(condition) {
            return Ok(support);
        }
        if !client.options.allows_conditions {
            self.record(condition, Support::Unavailable);
            return Ok(Support::Unavailable);
        }
        let Some(content) = read_witness(client)? else {
            return Ok(Support::Unknown);
        };
        let support = try_false_condition(client, WITNESS_PATH, content, condition)?;
        self.record(condition, support);
        Ok(support)
    }

    /// Finds out about [`Condition::Absent`] where there is no `format` to try it on. That takes a
    /// file of its own, which stays if the user may not delete.
    pub(super) fn find_out_with_own_file(&self, client: &Client) -> Result<Support> {
        let path = format!("tmp/probe-{:016x}", fastrand::u64(..));
        let request = client.upload_request(Operation::PutObject, &path, Payload::default())?;
        client.send(&request)??;
        let support = try_false_condition(client, &path, Vec::new(), Condition::Absent);
        let _ = client.send_once(&Request::new(Operation::DeleteObject, &path));
        let support = support?;
        self.record(Condition::Absent, support);
        Ok(support)
    }

    fn record(&self, condition: Condition<'_>, support: Support) {
        *lock(self.slot(condition)) = Some(support);
    }

    /// Says once that writes to this store are not safe from each other.
    pub(super) fn warn(&self, client: &Client, support: Support) {
        let reason = match support {
            Support::Honoured | Support::Unknown => return,
            _ if !client.options.allows_conditions => "AWS_CONDITIONAL_PUT is disabled",
            Support::Ignored => "the store ignores conditional writes",
            Support::Unavailable => "the store has no conditional writes",
        };
        if !self.has_warned.swap(true, Ordering::Relaxed) {
            let url = &client.shown_url;
            client.cx.warn(format!(
                "{url}: {reason}, so two writers who change one name at the same time can lose a value"
            ));
        }
    }

    fn slot(&self, condition: Condition<'_>) -> &Mutex<Option<Support>> {
        match condition {
            Condition::Absent => &self.absent,
            Condition::HasTag(_) => &self.has_tag,
        }
    }
}

/// All of the witness, if it can be read.
fn read_witness(client: &Client) -> Result<Option<Vec<u8>>> {
    let Ok(download) = Download::start(client, WITNESS_PATH, 0, Mutability::Changing)? else {
        return Ok(None);
    };
    let mut content = Vec::new();
    let mut start = download.take(MAX_WITNESS_SIZE);
    start
        .read_to_end(&mut content)
        .doing("read", WITNESS_PATH)?;
    let is_whole = (content.len() as u64) < MAX_WITNESS_SIZE;
    Ok(is_whole.then_some(content))
}

/// Writes `content` over the object at `path`, which has that content, on a false condition of the
/// same kind as `condition`.
fn try_false_condition(
    client: &Client,
    path: &str,
    content: Vec<u8>,
    condition: Condition<'_>,
) -> Result<Support> {
    let false_condition = match condition {
        Condition::Absent => Condition::Absent,
        Condition::HasTag(_) => Condition::HasTag(IMPOSSIBLE_TAG),
    };
    let request = client.upload_request(Operation::PutObject, path, Payload::new(content))?;
    let support = match client.send(&false_condition.add_to(request)?)? {
        Ok(_) => Support::Ignored,
        Err(refusal) => match refusal.cause {
            Cause::ConditionFailed => Support::Honoured,
            Cause::NotImplemented => Support::Unavailable,
            _ => Support::Unknown,
        },
    };
    Ok(support)
}
