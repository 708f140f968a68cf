//! Shows why a prune would keep each value and snapshot.

use gar::{KeepReason, PruneDecision, Removed};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::table::{Align, Table};
use crate::cli::{json, show};

#[derive(Serialize)]
pub struct DecisionJson {
    id: String,
    /// Null for a snapshot without a name.
    steps_back: Option<usize>,
    time: String,
    reasons: Vec<&'static str>,
}

impl DecisionJson {
    pub fn new(decision: &PruneDecision) -> Self {
        Self {
            id: decision.id.to_string(),
            steps_back: decision.steps_back,
            time: json::time(decision.time),
            reasons: decision.reasons.iter().map(keyword).collect(),
        }
    }
}

/// Prints a line for each decision on stderr, the newest first. `name` is the pruned name.
pub fn explain(app: &App, name: &str, removed: &Removed) {
    let mut table = Table::new([Align::Left; 4]);
    for decision in removed.decisions.iter().rev() {
        let label = match decision.steps_back {
            Some(steps) => show::text(&format!("{name}~{steps}")),
            None => "(no name)".to_owned(),
        };
        table.push([
            label,
            show::short_id(decision.id),
            show::time(decision.time),
            verdict(decision, removed),
        ]);
    }
    for line in table.render().lines() {
        app.say(line);
    }
}

fn verdict(decision: &PruneDecision, removed: &Removed) -> String {
    if decision.stays() {
        let reasons: Vec<_> = decision.reasons.iter().map(describe).collect();
        format!("stays: {}", reasons.join(", "))
    } else if removed.snapshots.contains(&decision.id) {
        "goes".to_owned()
    } else if removed.kept.contains(&decision.id) {
        "goes, but another name keeps its snapshot".to_owned()
    } else {
        "goes, but another value keeps its snapshot".to_owned()
    }
}

fn describe(reason: &KeepReason) -> String {
    match reason {
        KeepReason::Future => "in the future".to_owned(),
        KeepReason::Recent => "stored or lost a name in the last 14 days".to_owned(),
        KeepReason::InGit(place) => format!("in git ({place})"),
        KeepReason::ContentInGit(place) => format!("has content of an index in git ({place})"),
        _ => keyword(reason).to_owned(),
    }
}

fn keyword(reason: &KeepReason) -> &'static str {
    match reason {
        KeepReason::Current => "current",
        KeepReason::Last => "last",
        KeepReason::Daily => "daily",
        KeepReason::Weekly => "weekly",
        KeepReason::Monthly => "monthly",
        KeepReason::Oldest => "oldest",
        KeepReason::Within => "within",
        KeepReason::Future => "future",
        KeepReason::Recent => "recent",
        KeepReason::InGit(_) => "git",
        KeepReason::ContentInGit(_) => "git_content",
        _ => "other",
    }
}
