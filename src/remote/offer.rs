//! Decides what a value that arrives by push or pull does to the receiver's name.
//!
//! Push and pull never roll a name back, unless the user chose that name. Replacing a value that
//! the sender never had causes a warning or a refusal.

use super::merge_history::merge_past;
use crate::base::error::Result;
use crate::heap::state::names::{NameRecord, PastValue};
use crate::heap::store::Guard;
use crate::heap::{Heap, Version};
use crate::object::Id;

/// A value on its way to a name, and what its sender knew.
pub(crate) struct Offer {
    pub(crate) version: Version,
    /// The user chose the name with `--name`, and so wants this value even if it is an old one.
    pub(crate) is_explicit: bool,
    /// A value that the sender never had must not be displaced.
    pub(crate) ff_only: bool,
    /// The sender's lines for the name, with those that it has dropped.
    pub(crate) sender_past: Vec<PastValue>,
    /// Other snapshots that the sender is known to have had.
    pub(crate) sender_had: Vec<Id>,
    /// The value that last went between the two sides.
    pub(crate) last_shared: Option<Id>,
    /// The sender's whole history, if that is to arrive too, and otherwise nothing. The receiver
    /// must have all these snapshots before it gets the offer.
    pub(crate) history: Vec<Version>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// The name has this value already.
    Current,
    /// The name is new, or the sender had its current value.
    FastForward,
    /// The name has a newer value than the offered one, and stays as it is.
    Stale,
    /// The name moves, away from this value that the sender never had.
    Displaces(Id),
    /// This value would be displaced, but `ff_only` forbids it.
    Refused(Id),
}

impl Verdict {
    /// Whether the receiver's history gets the line.
    pub(crate) fn appends(self) -> bool {
        matches!(self, Self::FastForward | Self::Displaces(_))
    }
}

/// What became of an offer.
pub(crate) struct Answer {
    pub(crate) verdict: Verdict,
    /// The receiver's history as the offer found it.
    pub(crate) history: Vec<Version>,
    /// The lines that it has gained from the sender's history.
    pub(crate) inserted: Vec<PastValue>,
}

impl Answer {
    pub(crate) fn has_changed_history(&self) -> bool {
        self.verdict.appends() || !self.inserted.is_empty()
    }
}

impl Offer {
    /// Judges the offer, and adds to `history` the lines that the verdict allows.
    pub(crate) fn apply(&self, history: &mut Vec<Version>, record: &NameRecord) -> Answer {
        let verdict = self.judge(history, record);
        let found = history.clone();
        let mut inserted = Vec::new();
        if verdict.appends() {
            history.push(self.version.clone());
        } else if verdict == Verdict::Current && self.has_left_and_returned(history) {
            history.push(self.version.clone());
            inserted.push(PastValue::from(&self.version));
        }

        if let Some(current) = history.pop() {
            let earlier_lines = self.earlier_lines(verdict, &current);
            inserted.extend(merge_past(history, &earlier_lines));
            history.push(current);
        }
        Answer {
            verdict,
            history: found,
            inserted,
        }
    }

    /// Applies the offer to a name of `heap`, durably.
    pub(crate) fn apply_to_heap(&self, heap: &Heap, guard: &Guard, name: &str) -> Result<Answer> {
        let answer = heap.edit_history(guard, name, |history| {
            let record = heap.state().name_record(name);
            self.apply(history, &record)
        })?;

        // A line that is both in the history and in the record would count as two.
        let is_back = |value: &PastValue| answer.inserted.contains(value);
        if heap.state().name_record(name).earlier.iter().any(is_back) {
            let forget = |record: &mut NameRecord| record.earlier.retain(|value| !is_back(value));
            heap.state().edit_name_record(guard, name, forget)?;
        }
        Ok(answer)
    }

    /// Whether the last line of the receiver's `history` is an earlier one of the sender's. The
    /// sender's later lines then belong after it, although the name keeps its snapshot.
    fn has_left_and_returned(&self, history: &[Version]) -> bool {
        let (Some(current), Some((_, earlier))) = (history.last(), self.history.split_last())
        else {
            return false;
        };
        let count = |lines: &[Version]| lines.iter().filter(|line| is_same(line, current)).count();
        count(earlier) >= count(history)
    }

    /// The sender's lines that belong before the receiver's `current` one.
    ///
    /// A second copy of that line would say that the receiver has returned to it, and could roll
    /// the sender back.
    fn earlier_lines(&self, verdict: Verdict, current: &Version) -> Vec<Version> {
        let mut lines = self.history.clone();
        match verdict {
            Verdict::Refused(_) => lines.clear(),
            Verdict::Stale => lines.retain(|line| !is_same(line, current)),
            Verdict::Current | Verdict::FastForward | Verdict::Displaces(_) => {
                lines.pop();
            }
        }
        lines
    }

    /// `history` and `record` are the receiver's.
    pub(crate) fn judge(&self, history: &[Version], record: &NameRecord) -> Verdict {
        let Some(current) = history.last() else {
            return Verdict::FastForward;
        };
        if current.id == self.version.id {
            Verdict::Current
        } else if !self.is_explicit && self.is_stale(current, history, record) {
            Verdict::Stale
        } else if self.has_had(current.id) {
            Verdict::FastForward
        } else if self.ff_only {
            Verdict::Refused(current.id)
        } else {
            Verdict::Displaces(current.id)
        }
    }

    /// The newest value in the receiver's `history` that the sender had too.
    pub(crate) fn common_ancestor(&self, history: &[Version]) -> Option<Id> {
        history
            .iter()
            .rev()
            .map(|version| version.id)
            .find(|&id| self.has_in_past(id))
    }

    fn has_had(&self, id: Id) -> bool {
        self.has_in_past(id) || self.sender_had.contains(&id) || self.last_shared == Some(id)
    }

    fn has_in_past(&self, id: Id) -> bool {
        self.sender_past.iter().any(|value| value.id == id)
    }

    /// Whether the offered value is older than the receiver's current one.
    fn is_stale(&self, current: &Version, history: &[Version], record: &NameRecord) -> bool {
        let offered = PastValue::from(&self.version);
        let mut receiver_past: Vec<_> = history.iter().map(PastValue::from).collect();
        receiver_past.extend(&record.earlier);
        receiver_past.extend(&record.pushed_over);

        // The receiver has had this very line. A name can go from A to B and back within one
        // second, so it must have had it as often as the sender.
        let count = |past: &[PastValue]| past.iter().filter(|&&value| value == offered).count();
        if count(&receiver_past) >= count(&self.sender_past).max(1) {
            return true;
        }
        // The sender knew the receiver's value, and chose the offered one after that.
        if self.sender_past.contains(&PastValue::from(current)) {
            return false;
        }
        // Each side has had both snapshots, but not by the same lines, so the later choice counts.
        let had_this_snapshot = receiver_past.iter().any(|value| value.id == offered.id);
        if self.has_in_past(current.id) {
            return had_this_snapshot && offered.time < current.time;
        }
        // Both sides added the same snapshot independently, and the receiver has a later value.
        if had_this_snapshot && offered.time <= current.time {
            return true;
        }
        // The sender has gone back in time, as a remote does that is restored from a backup.
        self.last_shared == Some(current.id) && offered.time < current.time
    }
}

/// Whether two lines are one value. Their messages play no part.
fn is_same(first: &Version, second: &Version) -> bool {
    PastValue::from(first) == PastValue::from(second)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::remote::testing::{history, id};

    fn past(text: &str) -> Vec<PastValue> {
        history(text).iter().map(PastValue::from).collect()
    }

    fn offer(sender: &str) -> Offer {
        let version = history(sender).pop().unwrap();
        Offer {
            version,
            is_explicit: false,
            ff_only: false,
            sender_past: past(sender),
            sender_had: Vec::new(),
            last_shared: None,
            history: Vec::new(),
        }
    }

    fn judge(sender: &str, receiver: &str) -> Verdict {
        offer(sender).judge(&history(receiver), &NameRecord::default())
    }

    #[test]
    fn a_sender_that_had_the_current_value_moves_the_name() {
        assert_eq!(judge("A1", ""), Verdict::FastForward);
        assert_eq!(judge("A1 B2", "A1"), Verdict::FastForward);
        assert_eq!(judge("A1 B2", "B7"), Verdict::Current);
    }

    #[test]
    fn a_return_to_an_old_snapshot_is_a_new_value() {
        assert_eq!(judge("A1 B2 A3", "A1 B2"), Verdict::FastForward);
        assert_eq!(
            judge("A1 B1 A1", "A1 B1"),
            Verdict::FastForward,
            "within one second"
        );
        assert_eq!(
            judge("A1 B9 A3", "A1 B9"),
            Verdict::FastForward,
            "with a clock that is behind"
        );
    }

    #[test]
    fn a_value_that_was_left_behind_stays_behind() {
        assert_eq!(judge("A1", "A1 B2"), Verdict::Stale);
        assert_eq!(judge("A1", "A1 B1"), Verdict::Stale, "within one second");
        assert_eq!(
            judge("A5", "A5 B3"),
            Verdict::Stale,
            "with a clock that is behind"
        );
        assert_eq!(judge("A0", "A1 B2"), Verdict::Stale, "added on both sides");
        assert_eq!(judge("A1 B1 A1", "A1 B1 A1 B1"), Verdict::Stale);
    }

    #[test]
    fn a_pruned_value_stays_behind_too() {
        let record = NameRecord {
            earlier: past("A1"),
            ..NameRecord::default()
        };
        assert_eq!(offer("A1").judge(&history("B2"), &record), Verdict::Stale);
    }

    #[test]
    fn a_sender_that_has_lost_the_shared_value_moves_the_name_only_forward() {
        let after_sharing_b = |sender: &str| Offer {
            last_shared: Some(id('B')),
            ..offer(sender)
        };
        assert_eq!(
            after_sharing_b("C3").judge(&history("B2"), &NameRecord::default()),
            Verdict::FastForward
        );
        assert_eq!(
            after_sharing_b("A1").judge(&history("B2"), &NameRecord::default()),
            Verdict::Stale
        );
    }

    fn apply_with_history(sender: &str, receiver: &str, ff_only: bool) -> Vec<Version> {
        let offer = Offer {
            history: history(sender),
            ff_only,
            ..offer(sender)
        };
        let mut result = history(receiver);
        offer.apply(&mut result, &NameRecord::default());
        result
    }

    #[test]
    fn earlier_values_go_before_the_current_one() {
        let result = apply_with_history("A1 B2 C3", "C3", false);
        assert_eq!(result, history("A1 B2 C3"));
    }

    #[test]
    fn a_stale_sender_adds_its_past_and_does_not_move_the_name() {
        let result = apply_with_history("A1 B2", "B2 C3", false);
        assert_eq!(result, history("A1 B2 C3"));
    }

    #[test]
    fn a_return_to_the_receivers_snapshot_arrives_as_the_last_line() {
        for sender in ["A1 B2 A3", "A1 B1 A1"] {
            assert_eq!(apply_with_history(sender, "A1", false), history(sender));
            assert_eq!(apply_with_history(sender, sender, false), history(sender));
        }
    }

    #[test]
    fn a_stale_sender_adds_no_second_copy_of_the_current_line() {
        let result = apply_with_history("B2 A1", "A1 B2", false);
        assert_eq!(result, history("A1 B2"));
    }

    fn offer_of(lines: &[Version], with_history: bool) -> Offer {
        let mut offer = offer("A0");
        offer.version = lines.last().unwrap().clone();
        offer.sender_past = lines.iter().map(PastValue::from).collect();
        if with_history {
            offer.history = lines.to_vec();
        }
        offer
    }

    /// Tries every sequence of up to `steps` changes and pushes by the only writer of a name.
    fn assert_writer_leads(writer: &[Version], remote: &[Version], steps: i64) {
        let record = NameRecord::default();
        if !remote.is_empty() {
            let verdict = offer_of(remote, false).judge(writer, &record);
            assert!(!verdict.appends(), "pull: {writer:?}\n{remote:?}");
        }
        if steps == 0 {
            return;
        }
        let now = 100 - steps;
        let current = writer.last().unwrap().id;
        for other in ['A', 'B', 'C'].map(id) {
            if other != current {
                let changed = [writer, &[Version::at(now, other, None)]].concat();
                assert_writer_leads(&changed, remote, steps - 1);
            }
        }
        for (with_history, is_explicit) in
            [(false, false), (true, false), (false, true), (true, true)]
        {
            let mut offer = offer_of(writer, with_history);
            if is_explicit {
                offer.is_explicit = true;
                offer.version = Version::at(now, current, None);
            }
            let mut pushed = remote.to_vec();
            offer.apply(&mut pushed, &record);
            assert_eq!(pushed.last().unwrap().id, current, "{writer:?}\n{remote:?}");
            assert_writer_leads(writer, &pushed, steps - 1);
        }
    }

    #[test]
    fn the_only_writer_of_a_name_always_moves_the_remote_and_is_never_moved_by_it() {
        assert_writer_leads(&history("A1"), &[], 6);
    }

    #[test]
    fn a_refused_offer_adds_no_earlier_values() {
        let result = apply_with_history("A1 B2", "C3", true);
        assert_eq!(result, history("C3"));
    }

    #[test]
    fn a_value_that_the_sender_never_had_is_named() {
        assert_eq!(judge("A1 C3", "A1 B2"), Verdict::Displaces(id('B')));
        let careful = Offer {
            ff_only: true,
            ..offer("A1 C3")
        };
        assert_eq!(
            careful.judge(&history("A1 B2"), &NameRecord::default()),
            Verdict::Refused(id('B'))
        );
        assert_eq!(careful.common_ancestor(&history("A1 B2")), Some(id('A')));
    }
}
