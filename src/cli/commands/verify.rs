use std::ffi::OsString;

use gar::{Damage, DamageKind, Misnamed, Result, VerifyOptions, quote};
use serde_json::{Value, json};

use super::list::Labels;
use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap, SnapArg};
use crate::cli::{json, show};

/// Read everything against its id, and list any damage
///
/// The exit status is 1 if there is damage.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar verify\n  gar verify --quick images")]
pub struct Verify {
    /// The snapshots [default: the whole heap]
    #[arg(value_name = "SNAP")]
    snaps: Vec<OsString>,
    /// Check structure and stamps, and read only files without a stamp; misses bit rot
    #[arg(long)]
    quick: bool,
}

impl Verify {
    pub fn run(self, app: &App) -> Result<()> {
        let (heap, mut options) = (app.heap()?, VerifyOptions::default().quick(self.quick));
        for snap in &self.snaps {
            let mut spelling = SnapArg::parse(app, snap, Accept::Indexes)?;
            // A part is verified with the whole.
            let sub = std::mem::take(&mut spelling.sub);
            options = options.snapshot(spelling.whole_id()?);
            if !sub.is_empty() {
                Snap::load(app, SnapArg { sub, ..spelling })?;
            }
        }
        let report = heap.verify(&options)?;
        if !report.damage.is_empty() {
            app.answer_no();
        }
        for Misnamed { id, right_id, .. } in &report.misnamed {
            app.note(format!(
                "{id:.12} is sound, but the original Gar gave it an id that is not git's; `gar repair` adds it as {right_id:.12}"
            ));
        }
        let text = damage_text(app, &report.damage)?;
        app.result(
            || {
                json!({
                    "sound": report.damage.is_empty(), "checked": { "snapshots": report.snapshots, "blobs": report.blobs.files, "bytes": report.blobs.bytes },
                    "damage": damage_json(&report.damage), "misnamed": misnamed_json(&report.misnamed),
                })
            },
            || text,
        )?;
        let (snapshots, blobs) = (
            show::count(report.snapshots, "snapshot"),
            show::count(report.blobs.files, "blob"),
        );
        app.say(match report.damage.len() as u64 {
            0 => format!(
                "sound: {snapshots}, {blobs}, {}",
                show::bytes(report.blobs.bytes)
            ),
            faults => {
                format!(
                    "{} in {snapshots} and {blobs}; `gar repair` mends what it can",
                    show::count(faults, "fault")
                )
            }
        });
        Ok(())
    }
}

fn kind_name(kind: DamageKind) -> &'static str {
    match kind {
        DamageKind::Blob => "blob",
        DamageKind::Tree => "tree",
        DamageKind::Index => "index",
        DamageKind::Name => "name",
        _ => "other",
    }
}

pub fn damage_json(damage: &[Damage]) -> Value {
    let item = |damage: &Damage| {
        let places = damage.places.iter().map(|place| {
            json::with_path(
                json!({ "snapshot": place.snapshot.to_string() }),
                &place.path,
            )
        });
        json!({
            "kind": kind_name(damage.kind), "message": damage.message,
            "blob": damage.blob.map(|id| id.to_string()), "places": places.collect::<Vec<_>>(),
        })
    };
    damage.iter().map(item).collect()
}

pub fn damage_text(app: &App, damage: &[Damage]) -> Result<String> {
    let mut text = String::new();
    if damage.is_empty() {
        return Ok(text);
    }
    let labels = Labels::read(app, app.heap()?)?;
    for damage in damage {
        text += &format!("{}: {}\n", kind_name(damage.kind), damage.message);
        for place in &damage.places {
            let names = Some(labels.shown(place.snapshot)).filter(|names| !names.is_empty());
            let names = names.map(|names| format!(" ({names})")).unwrap_or_default();
            text += &format!("  {:.12}:{}{names}\n", place.snapshot, quote(&place.path));
        }
    }
    Ok(text)
}

pub(super) fn misnamed_json(misnamed: &[Misnamed]) -> Value {
    misnamed
        .iter()
        .map(|one| json!({ "id": one.id.to_string(), "right_id": one.right_id.to_string() }))
        .collect()
}
