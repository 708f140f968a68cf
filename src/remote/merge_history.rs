//! Fits the earlier values of a sender's name into the receiver's history.
//!
//! The receiver's lines all stay, in their order, and its current value stays the last. The sender's
//! lines keep their order too. Between the two, times decide.

use foldhash::{HashMap, HashSet};

use crate::heap::Version;
use crate::heap::state::names::PastValue;

/// Inserts those of the `incoming` lines that `past` lacks, and returns them.
///
/// `past` is the receiver's history without its current value.
pub(super) fn merge_past(past: &mut Vec<Version>, incoming: &[Version]) -> Vec<PastValue> {
    let from_sender: HashSet<PastValue> = incoming.iter().map(PastValue::from).collect();
    let is_from_sender = |line: &Version| from_sender.contains(&PastValue::from(line));

    // A name can have the same line twice, if it changed back within one second.
    let mut unmatched: HashMap<PastValue, usize> = HashMap::default();
    for line in past.iter() {
        *unmatched.entry(PastValue::from(line)).or_default() += 1;
    }

    let mut inserted = Vec::new();
    // The lines are placed from the newest to the oldest, and each goes before the last one placed.
    let mut end = past.len();
    for line in incoming.iter().rev() {
        let value = PastValue::from(line);
        if let Some(count @ 1..) = unmatched.get_mut(&value) {
            *count -= 1;
            let is_same = |other: &Version| PastValue::from(other) == value;
            end = past[..end].iter().rposition(is_same).unwrap_or(end);
            continue;
        }

        while end > 0 && past[end - 1].time > line.time && !is_from_sender(&past[end - 1]) {
            end -= 1;
        }
        // If both sides added the same snapshot on their own, one line for it is enough.
        let neighbours = &past[end.saturating_sub(1)..past.len().min(end + 1)];
        let is_twin = |other: &Version| other.id == line.id && !is_from_sender(other);
        if !neighbours.iter().any(is_twin) {
            past.insert(end, line.clone());
            inserted.push(value);
        }
    }
    inserted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::remote::testing::history;

    #[track_caller]
    fn assert_merges(past: &str, incoming: &str, expected: &str) {
        let mut merged = history(past);
        merge_past(&mut merged, &history(incoming));
        assert_eq!(merged, history(expected));

        let inserted_again = merge_past(&mut merged, &history(incoming));
        assert_eq!(inserted_again, []);
    }

    #[test]
    fn an_empty_past_becomes_the_senders_whatever_its_times() {
        assert_merges("", "A5 B1 B3 A5", "A5 B1 B3 A5");
    }

    #[test]
    fn gaps_are_filled() {
        assert_merges("B2 D4", "A1 B2 C3 D4 E5", "A1 B2 C3 D4 E5");
    }

    #[test]
    fn the_senders_order_counts_for_more_than_its_clock() {
        assert_merges("A5 C6", "A5 B1 C6", "A5 B1 C6");
    }

    #[test]
    fn lines_of_the_two_sides_are_ordered_by_time() {
        assert_merges("A1 X3 Y5", "A1 B2 C4 D6", "A1 B2 X3 C4 Y5 D6");
    }

    #[test]
    fn a_line_that_the_sender_has_twice_arrives_twice() {
        assert_merges("A1", "A1 B1 A1", "A1 B1 A1");
    }

    #[test]
    fn a_snapshot_that_both_sides_added_gets_one_line() {
        assert_merges("A5", "A1", "A5");
        assert_merges("A1", "A5", "A1");
    }
}
