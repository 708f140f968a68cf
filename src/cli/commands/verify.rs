//! `gar verify`: checks a heap or a remote, or some of its snapshots, for damage.

use std::ffi::OsString;

use gar::{Error, ErrorKind, Id, Result, Verified, VerifyOptions};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::damage::{self, DamageJson, MisnamedJson};
use crate::cli::show;
use crate::cli::snap::{Accept, Snap, SnapArg};
use crate::cli::store::RemoteFlag;

/// Check everything against its id, and list any damage
///
/// The exit status is 1 if there is damage.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar verify\n  gar verify --quick images\n  gar verify --remote origin"
)]
pub struct Verify {
    /// The snapshots [default: all of them]
    #[arg(value_name = "SNAP")]
    snaps: Vec<OsString>,
    /// Check structure and stamps, and read only files without a stamp; misses bit rot. On a server, check structure and sizes
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report<'a> {
    sound: bool,
    checked: Checked,
    damage: Vec<DamageJson<'a>>,
    misnamed: Vec<MisnamedJson>,
}

#[derive(Serialize)]
struct Checked {
    snapshots: u64,
    blobs: u64,
    bytes: u64,
}

impl Verify {
    pub fn run(self, app: &App) -> Result<()> {
        let arguments = self.parse_snaps(app)?;
        let store = app.store()?;
        let mut options = VerifyOptions::default().quick(self.quick);
        for argument in arguments {
            options = options.snapshot(snapshot_to_verify(app, argument)?);
        }
        let verified = store.verify(&options)?;

        if !verified.damage.is_empty() {
            app.answer_no();
        }
        for misnamed in &verified.misnamed {
            app.note(format!(
                "{} is sound, but the original Gar gave it an id that is not git's; \
                 `gar repair` adds it as {}",
                show::short_id(misnamed.id),
                show::short_id(misnamed.right_id)
            ));
        }
        let text = damage::render(app, &verified.damage)?;
        app.print_result(&report(&verified), &text)?;
        app.say(summary(&verified));
        Ok(())
    }

    /// Parses the snapshots. If they are all of the form `R/SNAP`, that stands for `--remote R`.
    fn parse_snaps(&self, app: &App) -> Result<Vec<SnapArg>> {
        let mut arguments = Vec::new();
        for snap in &self.snaps {
            arguments.push(SnapArg::parse_anywhere(app, snap, Accept::Indexes)?);
        }
        let Some(remote) = arguments.iter().find_map(SnapArg::remote_prefix) else {
            return Ok(arguments);
        };
        let is_there = |argument: &SnapArg| argument.remote_prefix() == Some(remote);
        if self.remote.remote.is_some() || !arguments.iter().all(is_there) {
            let message = "one verify checks one heap or one remote";
            let hint =
                "start each snapshot with the same REMOTE/, or give --remote in place of that";
            return Err(Error::new(ErrorKind::InvalidInput, message).with_hint(hint));
        }
        app.choose_remote(remote.as_ref());
        Ok(arguments)
    }
}

/// A part of a snapshot is verified with the whole, but it must exist.
fn snapshot_to_verify(app: &App, argument: SnapArg) -> Result<Id> {
    let id = argument.base_id()?;
    if !argument.sub.is_empty() {
        Snap::load(app, argument)?;
    }
    Ok(id)
}

fn report(verified: &Verified) -> Report<'_> {
    Report {
        sound: verified.damage.is_empty(),
        checked: Checked {
            snapshots: verified.snapshots,
            blobs: verified.blobs.files,
            bytes: verified.blobs.bytes,
        },
        damage: verified.damage.iter().map(DamageJson::new).collect(),
        misnamed: verified.misnamed.iter().map(MisnamedJson::new).collect(),
    }
}

fn summary(verified: &Verified) -> String {
    let snapshots = show::count(verified.snapshots, "snapshot");
    let blobs = show::count(verified.blobs.files, "blob");
    if verified.damage.is_empty() {
        let size = show::bytes(verified.blobs.bytes);
        format!("sound: {snapshots}, {blobs}, {size}")
    } else {
        let faults = show::count(verified.damage.len() as u64, "fault");
        format!("{faults} in {snapshots} and {blobs}; `gar repair` fixes what it can")
    }
}
