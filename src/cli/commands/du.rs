//! `gar du`: shows what takes the space in a heap or a remote.

use gar::{Result, Usage};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::labels::Labels;
use crate::cli::show;
use crate::cli::store::RemoteFlag;
use crate::cli::table::{Align, Table};

/// Show what takes the space
///
/// OWN is the content that no other snapshot has, and SHARED the content that another has too. Equal files count once in both.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar du")]
pub struct Du {
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report<'a> {
    disk: u64,
    saved: u64,
    unused: u64,
    snapshots: Vec<SnapshotJson<'a>>,
}

#[derive(Serialize)]
struct SnapshotJson<'a> {
    id: String,
    files: u64,
    bytes: u64,
    own: u64,
    shared: u64,
    names: &'a [String],
}

impl Du {
    pub fn run(self, app: &App) -> Result<()> {
        let store = app.store()?;
        let usage = store.usage()?;
        let labels = Labels::read(app, store)?;
        if app.json {
            app.print_json(&report(&usage, &labels))
        } else {
            app.print_text(&render(app, &usage, &labels))
        }
    }
}

fn report<'a>(usage: &Usage, labels: &'a Labels) -> Report<'a> {
    let mut snapshots = Vec::new();
    for snapshot in &usage.snapshots {
        snapshots.push(SnapshotJson {
            id: snapshot.id.to_string(),
            files: snapshot.totals.files,
            bytes: snapshot.totals.bytes,
            own: snapshot.own,
            shared: snapshot.shared,
            names: labels.of(snapshot.id),
        });
    }
    Report {
        disk: usage.disk,
        saved: usage.saved,
        unused: usage.unused,
        snapshots,
    }
}

fn render(app: &App, usage: &Usage, labels: &Labels) -> String {
    let mut table = Table::with_header([
        ("ID", Align::Left),
        ("SIZE", Align::Right),
        ("OWN", Align::Right),
        ("SHARED", Align::Right),
        ("NAMES", Align::Left),
    ]);
    for snapshot in &usage.snapshots {
        table.push([
            show::short_id(snapshot.id),
            show::bytes(snapshot.totals.bytes),
            show::bytes(snapshot.own),
            show::bytes(snapshot.shared),
            labels.joined(snapshot.id),
        ]);
    }
    let mut text = table.render();
    text += &format!("on disk: {}", show::bytes(usage.disk));
    text += &format!("; saved by sharing: {}", show::bytes(usage.saved));
    if usage.unused > 0 {
        let flag = app.remote_flag();
        text += &format!("; `gar gc{flag}` would free {}", show::bytes(usage.unused));
    }
    text.push('\n');
    text
}
