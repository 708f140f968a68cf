use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::{Id, RemoveOptions, Removed, Result};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::snap::{Accept, SnapArg, Source};

/// Remove snapshots; gc then frees their content
///
/// A name stands for its current value only, and falls back to the one before. An id needs 8 digits or more.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar rm images~3 && gar gc")]
pub struct Rm {
    /// The snapshots
    #[arg(required = true, value_name = "SNAP")]
    snaps: Vec<OsString>,
    /// Remove a snapshot even if another name uses it
    #[arg(long)]
    force: bool,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
}

impl Rm {
    pub fn run(self, app: &App) -> Result<()> {
        let spell = |snap: &OsString| {
            // A name may still have the id of a snapshot that is lost.
            if let Some(id) = snap.to_str().filter(|text| text.parse::<Id>().is_ok()) {
                return Ok(id.to_owned());
            }
            let spelling = SnapArg::parse(app, snap, Accept::Indexes)?;
            let id = spelling.whole_id()?;
            let as_typed = String::from_utf8_lossy(snap.as_bytes()).into_owned();
            Ok(if matches!(spelling.source, Source::Stored(_)) {
                as_typed
            } else {
                id.to_string()
            })
        };
        let snaps = self.snaps.iter().map(spell).collect::<Result<Vec<_>>>()?;
        tell_removed(
            app,
            &app.heap()?.remove(
                &snaps,
                &RemoveOptions::default()
                    .force(self.force)
                    .dry_run(self.dry_run),
            )?,
            self.dry_run,
        )
    }
}

pub fn tell_removed(app: &App, removed: &Removed, dry_run: bool) -> Result<()> {
    let ids = |ids: &[Id]| ids.iter().map(Id::to_string).collect::<Vec<_>>();
    let names = removed
        .names
        .iter()
        .map(|(name, id)| json!({ "name": name, "id": id.map(|id| id.to_string()) }));
    app.result(
        || {
            json!({
                "dry_run": dry_run, "removed": ids(&removed.snapshots), "kept": ids(&removed.kept), "names": names.collect::<Vec<_>>(),
                "freed": removed.freed, "collectable": removed.collectable,
            })
        },
        || removed.snapshots.iter().map(|id| format!("{id}\n")).collect(),
    )?;
    let [remove, free, will, is, is_now] = if dry_run {
        ["would remove", "free", "would", "would be", "would be"]
    } else {
        ["removed", "freed", "will", "is", "is now"]
    };
    let (snapshots, freed) = (
        show::count(removed.snapshots.len() as u64, "snapshot"),
        show::bytes(removed.freed),
    );
    app.say(format!(
        "{remove} {snapshots} and {free} {freed}; `gar gc` {will} free {} more",
        show::bytes(removed.collectable)
    ));
    if !removed.kept.is_empty() {
        app.say(format!(
            "kept for other names: {}",
            show::count(removed.kept.len() as u64, "snapshot")
        ));
    }
    for (name, id) in &removed.names {
        app.say(id.map_or_else(
            || format!("the name {} {is} gone", show::text(name)),
            |id| format!("{} {is_now} {id:.12}", show::text(name)),
        ));
    }
    Ok(())
}
