//! `gar prune`: shortens the history of a name, and removes old snapshots without one.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::ArgGroup;
use gar::{CalendarSpan, PruneOptions, Result, Retention};

use crate::cli::app::App;
use crate::cli::global::at_least_one;
use crate::cli::shared::decisions;
use crate::cli::shared::removed::Removal;
use crate::cli::snap::refuse_remote_prefix;
use crate::cli::store::RemoteFlag;

/// Drop old values of a name, or old unnamed snapshots; gc then frees them
///
/// A value stays if any rule keeps it, and the current one always does. Days, weeks and months are in UTC, and only those with a value count. A snapshot that another name uses stays.
#[derive(clap::Args)]
#[command(override_usage = "gar prune [OPTIONS] --keep <N> <NAME>
       gar prune [OPTIONS] <--keep-daily|--keep-weekly|--keep-monthly|--keep-within>... <NAME>
       gar prune [OPTIONS] --unnamed <--keep-git <REPO>|--force>")]
#[command(after_help = "Examples:
  gar prune images --keep 5 && gar gc
  gar prune images --keep-daily 7 --keep-monthly 12 --dry-run
  gar prune --unnamed --keep-git .")]
#[command(group(ArgGroup::new("rules").multiple(true).requires("name")))]
pub struct Prune {
    /// The name whose history is shortened
    #[arg(required_unless_present = "unnamed")]
    name: Option<String>,
    /// Keep the last N values, 1 or more
    #[arg(long, value_name = "N", value_parser = at_least_one, group = "rules")]
    keep: Option<NonZeroUsize>,
    /// Keep the newest value of each of the last N days
    #[arg(long, value_name = "N", group = "rules")]
    keep_daily: Option<usize>,
    /// Keep the newest value of each of the last N weeks
    #[arg(long, value_name = "N", group = "rules")]
    keep_weekly: Option<usize>,
    /// Keep the newest value of each of the last N months
    #[arg(long, value_name = "N", group = "rules")]
    keep_monthly: Option<usize>,
    /// Keep the values within SPAN of the newest: 36h, 10d, 2w, 6m (months) or 1y6m
    #[arg(long, value_name = "SPAN", group = "rules")]
    keep_within: Option<CalendarSpan>,
    /// Keep what any garidx in this git repository's commits or work trees lists; repeatable
    #[arg(long, value_name = "REPO")]
    keep_git: Vec<PathBuf>,
    /// Remove snapshots without a name, unless they were stored or lost one in the last 14 days
    #[arg(long)]
    unnamed: bool,
    /// Allow --unnamed without --keep-git
    #[arg(long, requires = "unnamed")]
    force: bool,
    /// Only say what would happen, and why each value stays
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

impl Prune {
    pub fn run(self, app: &App) -> Result<()> {
        let mut options = PruneOptions::default()
            .unnamed(self.unnamed)
            .force(self.force)
            .dry_run(self.dry_run);
        if let Some(name) = &self.name {
            refuse_remote_prefix(app, name)?;
            options = options.name(name, self.retention());
        }
        for repository in &self.keep_git {
            options = options.keep_git(repository);
        }
        let removal = Removal {
            removed: app.store_to_change()?.prune_with(&options)?,
            dry_run: self.dry_run,
        };
        if self.dry_run {
            let name = self.name.as_deref().unwrap_or_default();
            decisions::explain(app, name, &removal.removed);
        }
        removal.print(app)
    }

    fn retention(&self) -> Retention {
        let mut retention = Retention::default()
            .daily(self.keep_daily.unwrap_or(0))
            .weekly(self.keep_weekly.unwrap_or(0))
            .monthly(self.keep_monthly.unwrap_or(0));
        if let Some(count) = self.keep {
            retention = retention.last(count);
        }
        if let Some(span) = self.keep_within {
            retention = retention.within(span);
        }
        retention
    }
}
