//! Decides what a prune leaves: the values that its rules keep, the snapshots without a name that
//! were used recently, and what is listed outside the heap. It writes nothing.

use std::time::Duration;

use foldhash::HashSet;
use jiff::Timestamp;

use super::decision::{KeepReason, PruneDecision};
use super::listed::Listed;
use super::options::PruneOptions;
use super::plan::{Dropped, Plan};
use super::retention::Retention;
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::heap::catalog::{Catalog, Histories};
use crate::heap::names::log;
use crate::heap::store::history::Version;
use crate::object::Id;

/// How long a snapshot without a name stays after its last use. That gives people the time to
/// commit its index or to name it.
const GRACE_PERIOD: Duration = Duration::from_secs(14 * 24 * 60 * 60);

/// `find_listed` is called once the catalog itself has given no reason to fail.
pub(super) fn plan(
    catalog: &dyn Catalog,
    mut histories: Histories,
    options: &PruneOptions,
    find_listed: impl FnOnce() -> Result<Listed>,
) -> Result<Plan> {
    let mut decisions = Vec::new();
    let mut pruned_name = None;
    if let Some((name, retention)) = &options.name {
        let versions = log(catalog, name)?;
        decisions.extend(judge_values(&versions, retention));
        pruned_name = Some((name.as_str(), versions));
    }
    if options.unnamed {
        decisions.extend(judge_unnamed(catalog, &histories)?);
    }
    if let Some((name, _)) = pruned_name {
        histories.remove(name);
    }

    let listed = find_listed().map_err(|error| error.within("nothing was removed"))?;
    listed.spare_snapshots(&mut decisions);
    let going = Dropped::find(&histories, &decisions).unused;
    listed
        .spare_content(catalog, &going, &mut decisions)
        .map_err(|error| error.within("nothing was removed"))?;
    Ok(Plan::for_pruning(&histories, pruned_name, decisions))
}

fn judge_values(versions: &[Version], retention: &Retention) -> Vec<PruneDecision> {
    let all_reasons = retention.apply(versions, Timestamp::now());
    let mut decisions = Vec::new();
    for (position, (version, reasons)) in versions.iter().zip(all_reasons).enumerate() {
        decisions.push(PruneDecision {
            id: version.id,
            steps_back: Some(versions.len() - 1 - position),
            time: version.time,
            reasons,
        });
    }
    decisions
}

fn judge_unnamed(catalog: &dyn Catalog, histories: &Histories) -> Result<Vec<PruneDecision>> {
    refuse_emptied_names(catalog, histories)?;
    let versions = histories.values().flatten();
    let named: HashSet<Id> = versions.map(|version| version.id).collect();

    let mut decisions = Vec::new();
    for id in catalog.ids()? {
        if named.contains(&id) {
            continue;
        }
        let time = catalog.last_use(id)?;
        // A time in the future counts as now.
        let unused_for = time.elapsed().unwrap_or_default();
        let mut reasons = Vec::new();
        if unused_for <= GRACE_PERIOD {
            reasons.push(KeepReason::Recent);
        }
        decisions.push(PruneDecision {
            id,
            steps_back: None,
            time,
            reasons,
        });
    }
    decisions.sort_by_key(|decision| decision.time);
    Ok(decisions)
}

/// Gar never leaves a name's file empty. Its values were lost, and now look like snapshots without
/// a name.
fn refuse_emptied_names(catalog: &dyn Catalog, histories: &Histories) -> Result<()> {
    let Some((name, _)) = histories.iter().find(|(_, versions)| versions.is_empty()) else {
        return Ok(());
    };
    let name = quote(name.as_bytes());
    let message = format!("nothing was removed, since the name {name} has lost its history");
    let hint = format!(
        "give it a value again with `gar name {name} SNAP`, or drop it with `gar name --delete {name}`"
    );
    Err(catalog.locate(Error::corrupt(message)).with_hint(hint))
}
