//! Counts the changes of a diff, in all or by group.

use std::collections::BTreeMap;

use gar::{ChangeKind, Diff, Entry, Mode, Totals};

use crate::cli::show;

/// Counts of changed files and symlinks. Directories are not counted.
#[derive(Default, Clone, Copy)]
pub struct Tally {
    pub added: u64,
    pub removed: u64,
    /// Changed in content, mode or type.
    pub modified: u64,
    pub moved: u64,
    /// The change in size. A moved file counts both where it leaves and where it arrives.
    pub growth: i128,
    /// The content that the old side has nowhere.
    pub new: Totals,
}

impl Tally {
    /// Counts all the changes of `diff`.
    pub fn of(diff: &Diff<'_>) -> Self {
        // With the same key for every entry, there is at most one group.
        let mut groups = Self::by_group(diff, |_| ());
        groups.remove(&()).unwrap_or_default()
    }

    /// Counts the changes of `diff` apart for each value of `group_of`.
    pub fn by_group<K: Ord>(
        diff: &Diff<'_>,
        group_of: impl Fn(Entry<'_>) -> K,
    ) -> BTreeMap<K, Self> {
        let mut groups: BTreeMap<K, Self> = BTreeMap::new();
        for change in diff.paths() {
            if change.entry().mode() == Mode::Directory {
                continue;
            }
            let tally = groups.entry(group_of(change.entry())).or_default();
            tally.count(change.kind);
            if let Some(new) = change.new {
                tally.growth += i128::from(new.size());
            }
            // A moved file may have left another group.
            if let Some(old) = change.old {
                let old_tally = groups.entry(group_of(old)).or_default();
                old_tally.growth -= i128::from(old.size());
            }
        }
        for entry in diff.new_content() {
            let tally = groups.entry(group_of(entry)).or_default();
            tally.new.files += 1;
            tally.new.bytes = tally.new.bytes.saturating_add(entry.size());
        }
        groups
    }

    /// The number of changes of all kinds.
    pub fn changes(&self) -> u64 {
        self.added + self.removed + self.modified + self.moved
    }

    fn count(&mut self, kind: ChangeKind) {
        match kind {
            ChangeKind::Added => self.added += 1,
            ChangeKind::Removed => self.removed += 1,
            ChangeKind::Moved => self.moved += 1,
            _ => self.modified += 1,
        }
    }

    /// Such as `2 files added, 1 moved`. Only the first count has the noun.
    fn describe_counts(&self) -> String {
        let counts = [
            (self.added, "added"),
            (self.removed, "removed"),
            (self.modified, "modified"),
            (self.moved, "moved"),
        ];
        let mut parts = Vec::new();
        for (count, verb) in counts {
            if count == 0 {
                continue;
            }
            if parts.is_empty() {
                parts.push(format!("{} {verb}", show::count(count, "file")));
            } else {
                parts.push(format!("{} {verb}", show::number(count)));
            }
        }
        parts.join(", ")
    }
}

/// Sums up `diff` in one line.
pub fn summary(diff: &Diff<'_>) -> String {
    let tally = Tally::of(diff);
    if tally.changes() > 0 {
        format!(
            "{}; size {}; new content: {}",
            tally.describe_counts(),
            show::growth(tally.growth),
            show::bytes(tally.new.bytes)
        )
    } else if diff.is_empty() {
        "no differences".to_owned()
    } else {
        "only empty directories differ".to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_count_that_is_not_zero_has_the_noun() {
        let tally = Tally {
            removed: 2,
            moved: 1,
            ..Tally::default()
        };
        assert_eq!(tally.describe_counts(), "2 files removed, 1 moved");
    }
}
