//! `gar log`: shows the history of a name.

use gar::{Result, Version};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::table::{Align, Table};
use crate::cli::{json, show};

/// Show the values that a name has had, the newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar log images")]
pub struct Log {
    /// The name
    name: String,
}

#[derive(Serialize)]
struct Report<'a> {
    name: &'a str,
    versions: Vec<VersionJson<'a>>,
}

#[derive(Serialize)]
struct VersionJson<'a> {
    id: String,
    time: String,
    message: Option<&'a str>,
}

impl Log {
    pub fn run(self, app: &App) -> Result<()> {
        let mut versions = app.heap()?.log(&self.name)?;
        // The library gives the oldest first.
        versions.reverse();
        if app.json {
            app.print_json(&report(&self.name, &versions))
        } else {
            app.print_text(&render(&self.name, &versions))
        }
    }
}

fn report<'a>(name: &'a str, newest_first: &'a [Version]) -> Report<'a> {
    let mut versions = Vec::new();
    for version in newest_first {
        versions.push(VersionJson {
            id: version.id.to_string(),
            time: json::time(version.time),
            message: version.message.as_deref(),
        });
    }
    Report { name, versions }
}

fn render(name: &str, newest_first: &[Version]) -> String {
    let mut table = Table::new([Align::Left; 4]);
    for (age, version) in newest_first.iter().enumerate() {
        let message = version.message.as_deref().unwrap_or_default();
        table.push([
            show::text(&format!("{name}~{age}")),
            show::short_id(version.id),
            show::time(version.time),
            show::prose(message),
        ]);
    }
    table.render()
}
