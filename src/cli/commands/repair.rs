use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::{Misnamed, RepairOptions, Result};
use serde_json::json;

use super::verify::{damage_json, damage_text, misnamed_json};
use crate::cli::app::App;
use crate::cli::{json, show};

/// Mend damage, and list what could not be mended
///
/// It reads everything, takes good content from any other copy, and relinks every snapshot. Damaged bytes go to the heap's quarantine/. The exit status is 1 if damage remains.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar repair --from /backup/data")]
pub struct Repair {
    /// Also look for good content in a directory, another heap or a remote
    #[arg(long, value_name = "DIR|REMOTE")]
    from: Vec<OsString>,
}

impl Repair {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let options = self
            .from
            .iter()
            .try_fold(RepairOptions::default(), |options, from| {
                heap.remote(Some(from)).map(|source| options.source(source))
            })?;
        let done = heap.repair(&options)?;
        let text = damage_text(app, &done.remaining)?;
        let object = || {
            let object = json!({
                "sound": done.remaining.is_empty(), "found": done.found, "rewritten": { "snapshots": done.snapshots, "blobs": done.blobs },
                "adopted": misnamed_json(&done.adopted), "damage": damage_json(&done.remaining), "quarantine": null,
            });
            done.quarantine.iter().fold(object, |object, dir| {
                json::with_bytes(object, "quarantine", dir.as_os_str().as_bytes())
            })
        };
        app.result(object, || text)?;
        let (found, blobs, snapshots) = (
            show::count(done.found, "fault"),
            show::count(done.blobs, "blob"),
            show::count(done.snapshots, "snapshot"),
        );
        app.say(format!(
            "found {found}; stored {blobs} again and rebuilt {snapshots}"
        ));
        for Misnamed { id, right_id, .. } in &done.adopted {
            app.say(format!(
                "added {id:.12} under its right id, {right_id:.12}; `gar rm` drops the old one"
            ));
        }
        done.quarantine
            .iter()
            .for_each(|dir| app.say(format!("the damaged bytes are in {}", show::path(dir))));
        if !done.remaining.is_empty() {
            app.answer_no();
            app.say(format!(
                "not mended: {}; `gar repair --from DIR|REMOTE` takes content from a copy",
                show::count(done.remaining.len() as u64, "fault")
            ));
        }
        Ok(())
    }
}
