//! The result and summary of a removal, which `rm` and `prune` print.

use gar::{Id, Removed, Result};
use serde::Serialize;

use super::decisions::DecisionJson;
use crate::cli::app::App;
use crate::cli::show;

/// What a command has removed, or would remove.
pub struct Removal {
    pub removed: Removed,
    pub dry_run: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    dry_run: bool,
    removed: Vec<String>,
    kept: Vec<String>,
    names: Vec<ChangedName<'a>>,
    freed: u64,
    collectable: u64,
    /// Only the dry run of a prune has these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    decisions: Vec<DecisionJson>,
}

#[derive(Serialize)]
struct ChangedName<'a> {
    name: &'a str,
    /// The name's new value. Null if the name is gone.
    id: Option<String>,
}

impl Removal {
    /// Prints the ids of the removed snapshots, and then the summary.
    ///
    /// # Errors
    ///
    /// Fails if stdout cannot be written.
    pub fn print(&self, app: &App) -> Result<()> {
        let mut text = String::new();
        for id in &self.removed.snapshots {
            text += &format!("{id}\n");
        }
        app.print_result(&self.report(), &text)?;
        self.summarize_space(app);
        self.summarize_names(app);
        Ok(())
    }

    fn report(&self) -> Report<'_> {
        let mut names = Vec::new();
        for (name, id) in &self.removed.names {
            let id = id.as_ref().map(Id::to_string);
            names.push(ChangedName { name, id });
        }
        let mut decisions = Vec::new();
        if self.dry_run {
            decisions.extend(self.removed.decisions.iter().rev().map(DecisionJson::new));
        }
        Report {
            dry_run: self.dry_run,
            removed: self.removed.snapshots.iter().map(Id::to_string).collect(),
            kept: self.removed.kept.iter().map(Id::to_string).collect(),
            names,
            freed: self.removed.freed,
            collectable: self.removed.collectable,
            decisions,
        }
    }

    fn summarize_space(&self, app: &App) {
        let snapshots = show::count(self.removed.snapshots.len() as u64, "snapshot");
        let freed = show::bytes(self.removed.freed);
        let collectable = show::bytes(self.removed.collectable);
        if self.dry_run {
            app.say(format!(
                "would remove {snapshots} and free {freed}; `gar gc` would free {collectable} more"
            ));
        } else {
            app.say(format!(
                "removed {snapshots} and freed {freed}; `gar gc` will free {collectable} more"
            ));
        }
        if !self.removed.kept.is_empty() {
            let kept = show::count(self.removed.kept.len() as u64, "snapshot");
            app.say(format!("kept for other names: {kept}"));
        }
    }

    fn summarize_names(&self, app: &App) {
        for (name, new_value) in &self.removed.names {
            let name = show::text(name);
            let line = match new_value {
                None if self.dry_run => format!("the name {name} would be gone"),
                None => format!("the name {name} is gone"),
                Some(id) if self.dry_run => format!("{name} would be {}", show::short_id(*id)),
                Some(id) => format!("{name} is now {}", show::short_id(*id)),
            };
            app.say(line);
        }
    }
}
