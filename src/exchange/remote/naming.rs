//! What a push or a pull tells the user about a name, and what the heap remembers of it afterwards.

use foldhash::HashSet;

use super::Remote;
use super::offer::{Answer, Offer, Verdict};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::heap::Heap;
use crate::heap::state::names::PastValue;
use crate::heap::store::Guard;
use crate::object::Id;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Push,
    Pull,
}

/// One name's part in a transfer.
pub(super) struct Naming<'a> {
    pub(super) heap: &'a Heap,
    pub(super) remote: &'a Remote,
    pub(super) direction: Direction,
    pub(super) name: String,
    pub(super) offer: Offer,
}

impl Naming<'_> {
    /// Tells the offer which value last went between this heap and the remote.
    pub(super) fn recall_shared_value(&mut self) {
        let location = self.remote.canonical_location();
        let shared = self
            .heap
            .state()
            .name_record(&self.name)
            .shared
            .into_iter()
            .find(|(remote, _)| *remote == location);
        self.offer.last_shared = shared.map(|(_, id)| id);
    }

    /// Fails if the answer is a refusal.
    pub(super) fn check(&self, answer: &Answer) -> Result<()> {
        let Verdict::Refused(current) = answer.verdict else {
            return Ok(());
        };
        let why = format!(
            "{} has the value {current}, {}, so the name stays as it is",
            self.receiving_name(),
            self.never_had()
        );
        Err(Error::new(ErrorKind::Diverged, why).with_hint(self.how_to_merge(current, answer)))
    }

    /// Tells the user what the answer means, and puts it on record.
    pub(super) fn conclude(&self, guard: &Guard, answer: &Answer) -> Result<()> {
        self.check(answer)?;
        match (answer.verdict, self.direction) {
            (Verdict::Stale, Direction::Push) => {
                let remote = self.remote;
                self.heap.cx.warn(format!(
                    "the name stays as it is at {remote}, which has a newer value; `gar pull` fetches that, and --name overrides it"
                ));
                return Ok(());
            }
            (Verdict::Stale, Direction::Pull) => {
                self.heap.cx.warn("the name stays as it is, since it has a newer value here; `gar push` sends that, and --name overrides it");
                return Ok(());
            }
            (Verdict::Displaces(displaced), _) => self.heap.cx.warn(format!(
                "{} had the value {displaced}, {}. It is still in the history, but its changes are not in the new value; {}",
                self.receiving_name(),
                self.never_had(),
                self.how_to_merge(displaced, answer),
            )),
            _ => {}
        }
        if self.heap.state().is_kept()? {
            self.remember(guard, answer)
        } else {
            Ok(())
        }
    }

    fn remember(&self, guard: &Guard, answer: &Answer) -> Result<()> {
        let mut other_sides_past = match self.direction {
            // A name that the user chose has another past than the one that the value came from.
            _ if self.offer.is_explicit => Vec::new(),
            Direction::Push => answer.history.iter().map(PastValue::from).collect(),
            Direction::Pull => self.offer.sender_past.clone(),
        };
        let own: HashSet<PastValue> = self
            .heap
            .history(&self.name)
            .unwrap_or_default()
            .iter()
            .map(PastValue::from)
            .collect();
        other_sides_past.retain(|value| !own.contains(value));
        let location = self.remote.canonical_location();
        self.heap
            .state()
            .edit_name_record(guard, &self.name, |record| {
                match self.direction {
                    Direction::Push => record.pushed_over.extend(other_sides_past),
                    Direction::Pull => record.earlier.extend(other_sides_past),
                }
                record.shared.retain(|(remote, _)| *remote != location);
                record.shared.push((location, self.offer.version.id));
            })
    }

    fn receiving_name(&self) -> String {
        let name = quote(self.name.as_bytes());
        match self.direction {
            Direction::Push => format!("{name} at {}", self.remote),
            Direction::Pull => format!("{name} here"),
        }
    }

    fn never_had(&self) -> String {
        match self.direction {
            Direction::Push => "which this heap never had".into(),
            Direction::Pull => format!("which {} never had", self.remote),
        }
    }

    /// The commands that merge the receiver's value `unseen` with the offered one, and give the result the name.
    fn how_to_merge(&self, unseen: Id, answer: &Answer) -> String {
        let name = shell_word(&self.name);
        let remote = shell_word(&self.remote.to_string());
        let offered = self.offer.version.id;
        let is_here = |id: &Id| matches!(self.heap.contains(*id), Ok(true));
        let base = self.offer.common_ancestor(&answer.history).filter(is_here);
        let base = base.map_or_else(|| "/dev/null".into(), |id| format!("{id:.12}"));
        let mut steps = Vec::new();
        let (ours, theirs) = match self.direction {
            Direction::Push => (offered, unseen),
            Direction::Pull => (unseen, offered),
        };
        // With the name, the other side's value enters this history, and the merge then counts as having had it.
        if self.direction == Direction::Push || !answer.verdict.appends() {
            steps.push(format!("gar pull {theirs} {remote}"));
            steps.push(format!("gar name {name} {theirs:.12}"));
        }
        steps.push(format!(
            "gar merge {base} {ours:.12} {theirs:.12} -o merged.garidx"
        ));
        steps.push(format!("gar name {name} merged.garidx"));
        if self.direction == Direction::Push {
            steps.push(format!("gar push {name} {remote}"));
        }
        format!("to merge the two:\n  {}", steps.join("\n  "))
    }
}

/// `text` as one word of a shell command.
fn shell_word(text: &str) -> String {
    let is_plain = text
        .chars()
        .all(|c| c.is_alphanumeric() || "/:._-+@".contains(c));
    if is_plain {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
