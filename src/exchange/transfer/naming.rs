//! What a push or a pull tells the user about a name, and what the heap remembers of it afterwards.

use foldhash::HashSet;

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::{quote, shell_word};
use crate::heap::Heap;
use crate::heap::state::names::{NameRecord, PastValue};
use crate::heap::store::Guard;
use crate::object::Id;
use crate::remote::Remote;
use crate::remote::offer::{Answer, Offer, Verdict};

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
    /// The name at the receiver.
    pub(super) name: String,
    pub(super) offer: Offer,
}

impl<'a> Naming<'a> {
    /// Fills in `offer.last_shared` from the heap's record of the name.
    pub(super) fn new(
        heap: &'a Heap,
        remote: &'a Remote,
        direction: Direction,
        name: String,
        mut offer: Offer,
    ) -> Self {
        let location = remote.canonical_location();
        let record = heap.state().name_record(&name);
        let shared = record.shared.iter().find(|(known, _)| *known == location);
        offer.last_shared = shared.map(|&(_, id)| id);
        Self {
            heap,
            remote,
            direction,
            name,
            offer,
        }
    }

    /// Runs `transfer` for each other snapshot that the offer lists, the oldest first.
    pub(super) fn for_each_earlier_snapshot(
        &self,
        mut transfer: impl FnMut(Id) -> Result<()>,
    ) -> Result<()> {
        let mut done = HashSet::default();
        done.insert(self.offer.version.id);
        for version in &self.offer.history {
            let id = version.id;
            if done.insert(id) {
                transfer(id)
                    .map_err(|error| error.within(format_args!("the earlier value {id:.12}")))?;
            }
        }
        Ok(())
    }

    pub(super) fn fail_if_refused(&self, answer: &Answer) -> Result<()> {
        let Verdict::Refused(current) = answer.verdict else {
            return Ok(());
        };
        let name = self.describe_name();
        let never_had = self.describe_never_had();
        let message =
            format!("{name} has the value {current}, {never_had}, so the name stays as it is");
        let hint = self.how_to_merge(current, answer);
        Err(Error::new(ErrorKind::Diverged, message).with_hint(hint))
    }

    /// Tells the user what the receiver's answer means, and puts it on record.
    pub(super) fn conclude(&self, guard: &Guard, answer: &Answer) -> Result<()> {
        self.fail_if_refused(answer)?;
        if answer.verdict == Verdict::Stale {
            self.warn_of_stale_value();
            return Ok(());
        }
        if let Verdict::Displaces(displaced) = answer.verdict {
            self.warn_of_displaced_value(displaced, answer);
        }
        if self.heap.state().is_kept()? {
            self.remember(guard, answer)?;
        }
        Ok(())
    }

    fn warn_of_stale_value(&self) {
        let remote = self.remote;
        let warning = match self.direction {
            Direction::Push => format!(
                "the name stays as it is at {remote}, which has a newer value; \
                 `gar pull` fetches that, and --name overrides it"
            ),
            Direction::Pull => "the name stays as it is, since it has a newer value here; \
                                `gar push` sends that, and --name overrides it"
                .to_owned(),
        };
        let name = quote(self.name.as_bytes());
        self.heap.cx.warn(format!("{name}: {warning}"));
    }

    fn warn_of_displaced_value(&self, displaced: Id, answer: &Answer) {
        let name = self.describe_name();
        let never_had = self.describe_never_had();
        let how_to_merge = self.how_to_merge(displaced, answer);
        self.heap.cx.warn(format!(
            "{name} had the value {displaced}, {never_had}. It is still in the history, \
             but its changes are not in the new value; {how_to_merge}"
        ));
    }

    /// Records the value that both sides now share, and the values that only the other side had.
    fn remember(&self, guard: &Guard, answer: &Answer) -> Result<()> {
        let own_history = self.heap.history(&self.name).unwrap_or_default();
        let own_past: HashSet<PastValue> = own_history.iter().map(PastValue::from).collect();
        let mut foreign_past = self.past_of_other_side(answer);
        foreign_past.retain(|value| !own_past.contains(value));

        let location = self.remote.canonical_location();
        let edit = |record: &mut NameRecord| {
            match self.direction {
                Direction::Push => record.pushed_over.extend(foreign_past),
                Direction::Pull => record.earlier.extend(foreign_past),
            }
            record.shared.retain(|(known, _)| *known != location);
            record.shared.push((location, self.offer.version.id));
        };
        self.heap.state().edit_name_record(guard, &self.name, edit)
    }

    fn past_of_other_side(&self, answer: &Answer) -> Vec<PastValue> {
        // If the user chose the name, the two sides' histories may belong to different names.
        if self.offer.is_explicit {
            return Vec::new();
        }
        match self.direction {
            Direction::Push => answer.history.iter().map(PastValue::from).collect(),
            Direction::Pull => self.offer.sender_past.clone(),
        }
    }

    fn describe_name(&self) -> String {
        let name = quote(self.name.as_bytes());
        match self.direction {
            Direction::Push => format!("{name} at {}", self.remote),
            Direction::Pull => format!("{name} here"),
        }
    }

    fn describe_never_had(&self) -> String {
        match self.direction {
            Direction::Push => "which this heap never had".to_owned(),
            Direction::Pull => format!("which {} never had", self.remote),
        }
    }

    /// The commands that merge the receiver's value `unseen` with the offered one, and give the
    /// result the name.
    fn how_to_merge(&self, unseen: Id, answer: &Answer) -> String {
        let name = shell_word(&self.name);
        let remote = self.remote.as_argument();
        let base = self.merge_base(answer);
        let offered = self.offer.version.id;
        let is_push = self.direction == Direction::Push;
        let ours = if is_push { offered } else { unseen };
        let theirs = if is_push { unseen } else { offered };

        let mut steps = Vec::new();
        // Their value must enter the history here, so that the merge counts as having had it. A
        // pull that went through has done that.
        if is_push || !answer.verdict.appends() {
            steps.push(format!("gar pull {theirs} {remote}"));
            steps.push(format!("gar name {name} {theirs:.12}"));
        }
        steps.push(format!(
            "gar merge {base} {ours:.12} {theirs:.12} -o merged.garidx"
        ));
        steps.push(format!("gar name {name} merged.garidx"));
        if is_push {
            steps.push(format!("gar push {name} {remote}"));
        }
        format!("to merge the two:\n  {}", steps.join("\n  "))
    }

    /// The last value that both sides had, if this heap still has it, or else an empty listing.
    fn merge_base(&self, answer: &Answer) -> String {
        if let Some(id) = self.offer.common_ancestor(&answer.history)
            && self.heap.contains(id).unwrap_or(false)
        {
            return format!("{id:.12}");
        }
        "/dev/null".to_owned()
    }
}
