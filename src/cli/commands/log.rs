use gar::{Result, Version};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::{json, show};

/// Show the values that a name has had, the newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar log images")]
pub struct Log {
    /// The name
    name: String,
}

impl Log {
    pub fn run(self, app: &App) -> Result<()> {
        let versions = app.heap()?.log(&self.name)?;
        let item = |version: &Version| json!({ "id": version.id.to_string(), "time": json::time(version.time), "message": version.message });
        let row = |(back, version): (usize, &Version)| {
            let message = version
                .message
                .as_deref()
                .map(show::prose)
                .unwrap_or_default();
            [
                show::text(&format!("{}~{back}", self.name)),
                format!("{:.12}", version.id),
                show::time(version.time),
                message,
            ]
        };
        app.result(
            || json!({ "name": self.name, "versions": versions.iter().rev().map(item).collect::<Vec<_>>() }),
            || show::table(&versions.iter().rev().enumerate().map(row).collect::<Vec<_>>(), &[]),
        )
    }
}
