//! Decides which snapshots a removal takes, and what the names are afterwards. It writes nothing.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::decision::PruneDecision;
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote};
use crate::heap::catalog::{Catalog, Histories};
use crate::heap::resolve::resolve;
use crate::heap::state::names::{NameRecord, PastValue};
use crate::heap::store::history::Version;
use crate::object::Id;

/// The fewest digits of an id that remove a snapshot. Fewer could match one by a slip of the hand.
const MIN_DIGITS: usize = 8;

/// A name that loses values.
pub(crate) struct NameChange {
    pub(crate) name: String,
    pub(crate) before: Vec<Version>,
    /// If this is empty, the name goes.
    pub(crate) after: Vec<Version>,
}

impl NameChange {
    /// Adds the older values that the name drops to its record, so that no push or pull brings one
    /// of them back as the current value. A name that goes needs no record.
    pub(crate) fn remember_dropped_values(&self, record: &mut NameRecord) {
        let Some(current) = self.after.last() else {
            return;
        };
        // When a name falls back to an older value, those that it had since may come again.
        let falls_back = self.before.last() != Some(current);
        if falls_back {
            let is_no_newer = |value: &PastValue| value.time <= current.time;
            record.earlier.retain(is_no_newer);
            record.pushed_over.retain(is_no_newer);
        }

        let position_of_current = self.before.iter().rposition(|old| old == current);
        let older = &self.before[..position_of_current.unwrap_or(0)];
        let staying: HashSet<PastValue> = self.after.iter().map(PastValue::from).collect();
        let older_values = older.iter().map(PastValue::from);
        let dropped = older_values.filter(|value| !staying.contains(value));
        record.earlier.extend(dropped);
    }
}

pub(crate) struct Plan {
    /// The snapshots that go, sorted.
    pub(crate) snapshots: Vec<Id>,
    /// The snapshots that a pruned name drops and another name uses, sorted.
    pub(crate) kept: Vec<Id>,
    pub(crate) names: Vec<NameChange>,
    pub(super) decisions: Vec<PruneDecision>,
}

impl Plan {
    pub(super) fn for_removal(histories: Histories, targets: Targets) -> Self {
        let mut names = Vec::new();
        for (name, before) in histories {
            let mut after = before.clone();
            after.retain(|version| !targets.ids.contains(&version.id));
            if after != before {
                // Removing B from the values A, B, A would otherwise leave A twice in a row.
                after.dedup_by_key(|version| version.id);
                names.push(NameChange {
                    name,
                    before,
                    after,
                });
            }
        }
        Self {
            snapshots: targets.ids.into_iter().collect(),
            kept: Vec::new(),
            names,
            decisions: Vec::new(),
        }
    }

    /// `decisions` starts with one for each value of the pruned name, if there is one.
    pub(super) fn for_pruning(
        other_names: &Histories,
        pruned_name: Option<(&str, Vec<Version>)>,
        decisions: Vec<PruneDecision>,
    ) -> Self {
        let dropped = Dropped::find(other_names, &decisions);
        let mut names = Vec::new();
        if let Some((name, before)) = pruned_name {
            // Equal values that become neighbours stay apart, since each stands for its own time.
            let mut after = Vec::new();
            for (version, decision) in before.iter().zip(&decisions) {
                if decision.stays() {
                    after.push(version.clone());
                }
            }
            if after != before {
                let name = name.to_owned();
                names.push(NameChange {
                    name,
                    before,
                    after,
                });
            }
        }
        Self {
            snapshots: dropped.unused,
            kept: dropped.used_by_others,
            names,
            decisions,
        }
    }
}

/// The snapshots that a prune has found no reason to keep, sorted.
pub(super) struct Dropped {
    pub(super) unused: Vec<Id>,
    used_by_others: Vec<Id>,
}

impl Dropped {
    pub(super) fn find(other_names: &Histories, decisions: &[PruneDecision]) -> Self {
        let mut dropped: BTreeSet<Id> = decisions.iter().map(|decision| decision.id).collect();
        for decision in decisions {
            if decision.stays() {
                dropped.remove(&decision.id);
            }
        }
        let other_values = other_names.values().flatten();
        let other_ids: HashSet<Id> = other_values.map(|version| version.id).collect();
        let (used_by_others, unused) = dropped.into_iter().partition(|id| other_ids.contains(id));
        Self {
            unused,
            used_by_others,
        }
    }
}

/// The snapshots that the user has asked to remove, and the names that they were spelled with.
#[derive(Default)]
pub(super) struct Targets {
    ids: BTreeSet<Id>,
    /// The snapshots that were spelled as any value of a name.
    by_name: HashSet<(String, Id)>,
    /// Those of them that were spelled as its current value.
    as_current: HashSet<(String, Id)>,
}

impl Targets {
    pub(super) fn add(
        &mut self,
        catalog: &dyn Catalog,
        text: &str,
        histories: &Histories,
    ) -> Result<()> {
        let id = resolve_even_if_lost(catalog, text, histories)?;
        let (name, steps_back) = text.split_once('~').unwrap_or((text, "0"));
        if histories.contains_key(name) {
            self.by_name.insert((name.to_owned(), id));
            if steps_back == "0" {
                self.as_current.insert((name.to_owned(), id));
            }
        } else if text.len() < MIN_DIGITS {
            let message = format!("{text} is too short to remove a snapshot by");
            let hint = format!("give {MIN_DIGITS} digits or more: {id:.12}");
            return Err(Error::invalid(message).with_hint(hint));
        }
        self.ids.insert(id);
        Ok(())
    }

    /// Fails if a name would lose a value that the user did not spell with that name. Spelling an
    /// older value does not give up the current one, even if both are the same snapshot.
    pub(super) fn refuse_other_uses(&self, histories: &Histories) -> Result<()> {
        let mut uses = Vec::new();
        for (name, versions) in histories {
            for (steps_back, version) in versions.iter().rev().enumerate() {
                let id = version.id;
                let given_up = match steps_back {
                    0 => &self.as_current,
                    _ => &self.by_name,
                };
                if self.ids.contains(&id) && !given_up.contains(&(name.clone(), id)) {
                    let spelling = format!("{name}~{steps_back}");
                    uses.push(format!("{id:.12} is {}", quote(spelling.as_bytes())));
                }
            }
        }
        if uses.is_empty() {
            return Ok(());
        }
        let uses = listing(uses.iter());
        let message = format!("nothing was removed, since a name still uses it:{uses}");
        let hint = "remove it by those names too, or with --force; \
                    `gar name --delete NAME` drops only a name";
        Err(Error::refused(message).with_hint(hint))
    }
}

/// Like [`resolve`], but it also takes the id of a lost snapshot that a name still has.
fn resolve_even_if_lost(catalog: &dyn Catalog, text: &str, histories: &Histories) -> Result<Id> {
    if let Ok(id) = text.parse::<Id>()
        && histories.values().flatten().any(|version| version.id == id)
    {
        return Ok(id);
    }
    resolve(catalog, text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heap::remove::decision::KeepReason;

    fn id(letter: char) -> Id {
        Id::of_blob(&[letter as u8])
    }

    /// One value for each letter.
    fn history(letters: &str) -> Vec<Version> {
        let version = |(second, letter)| Version::at(second as i64, id(letter), None);
        letters.chars().enumerate().map(version).collect()
    }

    /// Prunes a history in which the capital letters stay.
    fn prune(letters: &str, other_name: &str) -> Plan {
        let versions = history(&letters.to_lowercase());
        let mut decisions = Vec::new();
        for (version, letter) in versions.iter().zip(letters.chars()) {
            let reason = letter.is_uppercase().then_some(KeepReason::Daily);
            decisions.push(PruneDecision {
                id: version.id,
                steps_back: None,
                time: version.time,
                reasons: reason.into_iter().collect(),
            });
        }
        let other_names = Histories::from([("other".to_owned(), history(other_name))]);
        Plan::for_pruning(&other_names, Some(("data", versions)), decisions)
    }

    #[test]
    fn pruning_leaves_a_snapshot_that_the_name_has_again_later() {
        let plan = prune("abA", "z");
        assert_eq!(plan.snapshots, [id('b')]);
        assert_eq!(plan.kept, []);
    }

    #[test]
    fn pruning_leaves_a_snapshot_that_another_name_uses() {
        let plan = prune("abC", "az");
        assert_eq!(plan.snapshots, [id('b')]);
        assert_eq!(plan.kept, [id('a')]);
    }

    #[test]
    fn pruning_changes_nothing_if_every_value_stays() {
        let plan = prune("AB", "z");
        assert_eq!(plan.snapshots, []);
        assert!(plan.names.is_empty());
    }

    #[test]
    fn a_removal_joins_values_that_become_neighbours() {
        let histories = Histories::from([("data".to_owned(), history("aba"))]);
        let targets = Targets {
            ids: BTreeSet::from([id('b')]),
            ..Targets::default()
        };
        let plan = Plan::for_removal(histories, targets);
        assert_eq!(plan.names[0].after, history("a"));
    }
}
