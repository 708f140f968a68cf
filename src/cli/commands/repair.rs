//! `gar repair`: repairs the damage in a heap or a remote.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::{Remote, RepairOptions, Repaired, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::damage::{self, DamageJson, MisnamedJson};
use crate::cli::store::{RemoteFlag, Store};
use crate::cli::{json, show};

/// Repair damage, and list what could not be repaired
///
/// It reads everything, takes good content from any other copy, and relinks every snapshot. A remote is repaired from the local heap too. Damaged bytes go to quarantine/. The exit status is 1 if damage remains.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar repair --from /backup/data\n  gar repair --remote origin")]
pub struct Repair {
    /// Also look for good content in a directory, another heap or a remote
    #[arg(long, value_name = "DIR|REMOTE")]
    from: Vec<OsString>,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report<'a> {
    sound: bool,
    found: u64,
    rewritten: Rewritten,
    adopted: Vec<MisnamedJson>,
    /// What could not be repaired.
    damage: Vec<DamageJson<'a>>,
    quarantine: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    quarantine_hex: Option<String>,
}

#[derive(Serialize)]
struct Rewritten {
    snapshots: u64,
    blobs: u64,
}

impl Repair {
    pub fn run(self, app: &App) -> Result<()> {
        let store = app.store_to_change()?;
        let mut options = RepairOptions::default();
        if let Store::Remote(_) = store {
            match app.heap_if_any()? {
                Some(heap) => options = options.source(Remote::new(heap.path())),
                None if self.from.is_empty() => {
                    app.note("there is no heap here to take good content from");
                }
                None => {}
            }
        }
        for source in &self.from {
            options = options.source(app.find_remote(source)?);
        }
        let repaired = store.repair(&options)?;

        let text = damage::render(app, &repaired.remaining)?;
        app.print_result(&report(&repaired), &text)?;
        summarize(app, &repaired);
        if !repaired.remaining.is_empty() {
            app.answer_no();
        }
        Ok(())
    }
}

fn report(repaired: &Repaired) -> Report<'_> {
    let quarantine = repaired.quarantine.as_ref();
    let quarantine = quarantine.map(|dir| dir.as_os_str().as_bytes());
    Report {
        sound: repaired.remaining.is_empty(),
        found: repaired.found,
        rewritten: Rewritten {
            snapshots: repaired.snapshots,
            blobs: repaired.blobs,
        },
        adopted: repaired.adopted.iter().map(MisnamedJson::new).collect(),
        damage: repaired.remaining.iter().map(DamageJson::new).collect(),
        quarantine: quarantine.map(json::lossy_text),
        quarantine_hex: quarantine.and_then(json::hex_if_lossy),
    }
}

fn summarize(app: &App, repaired: &Repaired) {
    app.say(format!(
        "found {}; stored {} again and rebuilt {}",
        show::count(repaired.found, "fault"),
        show::count(repaired.blobs, "blob"),
        show::count(repaired.snapshots, "snapshot")
    ));
    for adopted in &repaired.adopted {
        app.say(format!(
            "added {} under its right id, {}; `gar rm` drops the old one",
            show::short_id(adopted.id),
            show::short_id(adopted.right_id)
        ));
    }
    if let Some(dir) = &repaired.quarantine {
        app.say(format!("the damaged bytes are in {}", show::path(dir)));
    }
    if !repaired.remaining.is_empty() {
        let faults = show::count(repaired.remaining.len() as u64, "fault");
        app.say(format!(
            "not repaired: {faults}; `gar repair --from DIR|REMOTE` takes content from a copy"
        ));
    }
}
