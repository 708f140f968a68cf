//! A diff as JSON, with every path.

use gar::{Change, Diff, Entry, Index};
use serde::Serialize;

use super::stat::{Groups, Stat};
use super::tally::Tally;
use super::text::kind_name;
use crate::cli::json::{self, LazyList};

#[derive(Serialize)]
struct Report<List> {
    old: String,
    new: String,
    summary: TallyJson,
    faults: Vec<FaultJson>,
    /// Its keys appear only under `--stat`.
    #[serde(flatten)]
    stat: Option<StatJson>,
    changes: List,
}

#[derive(Serialize)]
struct TallyJson {
    added: u64,
    removed: u64,
    modified: u64,
    moved: u64,
    growth: i64,
    new: json::Totals,
}

/// A file that has one id and two sizes.
#[derive(Serialize)]
struct FaultJson {
    old: json::Entry,
    new: json::Entry,
}

#[derive(Serialize)]
struct StatJson {
    directories: Vec<GroupJson>,
    extensions: Vec<GroupJson>,
}

#[derive(Serialize)]
struct GroupJson {
    #[serde(flatten)]
    tally: TallyJson,
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name_hex: Option<String>,
}

#[derive(Serialize)]
struct ChangeJson {
    kind: &'static str,
    old: Option<json::Entry>,
    new: Option<json::Entry>,
}

/// Describes `diff`, which leads from `old` to `new`, with the totals in `stat` if there are any.
pub fn report<'a>(
    diff: &'a Diff<'a>,
    old: &Index,
    new: &Index,
    stat: Option<&Stat>,
) -> impl Serialize + use<'a> {
    let mut faults = Vec::new();
    for &(old_entry, new_entry) in diff.faults() {
        faults.push(FaultJson {
            old: entry_json(old_entry),
            new: entry_json(new_entry),
        });
    }
    Report {
        old: old.id().to_string(),
        new: new.id().to_string(),
        summary: tally_json(&Tally::of(diff)),
        faults,
        stat: stat.map(stat_json),
        changes: LazyList(|| diff.paths().map(change_json)),
    }
}

fn entry_json(entry: Entry<'_>) -> json::Entry {
    json::Entry::new(entry, &entry.path())
}

fn change_json(change: Change<'_>) -> ChangeJson {
    ChangeJson {
        kind: kind_name(change.kind),
        old: change.old.map(entry_json),
        new: change.new.map(entry_json),
    }
}

fn tally_json(tally: &Tally) -> TallyJson {
    // An index may claim any sizes, and few JSON readers take more than 64 bits.
    let growth = tally.growth.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    TallyJson {
        added: tally.added,
        removed: tally.removed,
        modified: tally.modified,
        moved: tally.moved,
        growth,
        new: tally.new.into(),
    }
}

fn stat_json(stat: &Stat) -> StatJson {
    StatJson {
        directories: groups_json(&stat.directories),
        extensions: groups_json(&stat.extensions),
    }
}

fn groups_json(groups: &Groups) -> Vec<GroupJson> {
    let mut items = Vec::new();
    for (name, tally) in groups {
        items.push(GroupJson {
            tally: tally_json(tally),
            name: json::lossy_text(name),
            name_hex: json::hex_if_lossy(name),
        });
    }
    items
}
