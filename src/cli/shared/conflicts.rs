//! The list of a merge's conflicts, which `merge` and git's merge driver print.

use std::path::Path;

use gar::{ConflictKind, Merged, quote};

use crate::cli::app::App;
use crate::cli::show;

/// Lists the conflicts that are left in `file`, gives `advice`, and makes the exit status 1.
pub fn report(app: &App, merged: &Merged, file: &Path, advice: &str) {
    app.answer_no();
    for conflict in &merged.conflicts {
        let line = format!("{}: {}", quote(&conflict.path), describe(conflict.kind));
        app.reporter.conflict(&line);
    }
    let count = show::count(merged.conflicts.len() as u64, "conflict");
    app.say(format!("{} has {count}: {advice}", show::path(file)));
}

fn describe(kind: ConflictKind) -> &'static str {
    match kind {
        ConflictKind::BothChanged => "both changed it",
        ConflictKind::RemovedByTheirs => "ours changed it, theirs removed it",
        ConflictKind::RemovedByOurs => "ours removed it, theirs changed it",
        ConflictKind::FileAndDirectory => "a file against a directory",
        _ => "the sides disagree",
    }
}
