//! A diff as JSON, with every path.

use std::collections::BTreeMap;
use std::io::{self, Write};

use gar::{Change, Diff, Entry, Index};
use serde_json::{Value, json};

use super::stat::{Stat, Tally};
use super::text::kind_word;
use crate::cli::json::{entry, totals, with_bytes, with_path, write_with_list};

fn tally(tally: &Tally) -> Value {
    let growth = tally.growth.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    json!({ "added": tally.added, "removed": tally.removed, "modified": tally.modified, "moved": tally.moved, "growth": growth, "new": totals(tally.new) })
}

pub fn write(
    out: &mut dyn Write,
    diff: &Diff<'_>,
    [old, new]: [&Index; 2],
    with_stat: bool,
) -> io::Result<()> {
    let side = |side: Entry<'_>| with_path(entry(side), &side.path());
    let faults: Vec<_> = diff
        .faults()
        .iter()
        .map(|&(old, new)| json!({ "old": side(old), "new": side(new) }))
        .collect();
    let mut head = json!({ "old": old.id().to_string(), "new": new.id().to_string(), "summary": tally(&Tally::of(diff)), "faults": faults });
    if with_stat {
        let rows = |rows: &BTreeMap<Vec<u8>, Tally>| {
            rows.iter()
                .map(|(name, row)| with_bytes(tally(row), "name", name))
                .collect()
        };
        let stat = Stat::of(diff);
        (head["directories"], head["extensions"]) =
            (rows(&stat.directories), rows(&stat.extensions));
    }
    let item = |change: Change<'_>| json!({ "kind": kind_word(change.kind), "old": change.old.map(side), "new": change.new.map(side) });
    write_with_list(out, head, "changes", diff.paths().map(item))
}
