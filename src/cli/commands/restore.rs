//! `gar restore`: writes one file or directory of a snapshot to a path.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use gar::{Error, ErrorKind, RestoreOptions, Result, quote};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap, find_tail, hint_if_swapped, spell, split};
use crate::cli::store::RemoteFlag;
use crate::cli::{json, show};

/// Bring back one file or directory, and remove nothing
///
/// PATH starts inside the snapshot, and without it DEST gets the whole snapshot. Files that the snapshot lacks stay, and a file is overwritten only if some snapshot in the heap holds its content.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar restore images:labels.csv data/labels.csv\n  gar restore images~1:train data/train"
)]
pub struct Restore {
    /// The file or directory in a snapshot
    #[arg(value_name = "SNAP:PATH")]
    snap: OsString,
    /// The path of the restored file or directory itself, not of its parent
    dest: PathBuf,
    /// Also overwrite content that no snapshot holds
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report {
    id: String,
    written: json::Totals,
}

impl Restore {
    pub fn run(self, app: &App) -> Result<()> {
        app.open_store_and_heap()?;
        let second = self.dest.as_os_str();
        let snap = Snap::open(app, &self.snap, Accept::Indexes)
            .map_err(|error| hint_if_swapped(app, error, second, "restore SNAP:PATH DEST"))?;
        self.refuse_stdout()?;
        self.refuse_forgotten_path(&snap)?;
        let options = RestoreOptions::default().force(self.force);
        let restored = match snap.view() {
            Some(view) => view.restore(snap.entry().path(), &self.dest, &options)?,
            None => app.heap()?.restore(snap.entry(), &self.dest, &options)?,
        };

        let dest = show::path(&self.dest);
        if restored.written.files == 0 {
            app.say(format!("{dest}: no file had to be written"));
        } else {
            app.say(format!("{dest}: wrote {}", show::totals(restored.written)));
        }
        let report = Report {
            id: snap.entry().id().to_string(),
            written: restored.written.into(),
        };
        app.print_result(&report, "")
    }

    /// Other commands take `-` for stdout, so nobody who writes it wants a file of that name.
    fn refuse_stdout(&self) -> Result<()> {
        if self.dest.as_os_str() != "-" {
            return Ok(());
        }
        let error = Error::new(ErrorKind::InvalidInput, "a restore cannot write to stdout");
        Err(error.with_hint("`gar cat` does that; write ./- for a path of that name"))
    }

    /// Catches `gar restore images data/labels.csv`, which is how git is asked for one file. It
    /// would make a directory of that name, with the whole snapshot in it.
    fn refuse_forgotten_path(&self, snap: &Snap) -> Result<()> {
        let argument = self.snap.as_bytes();
        let has_colon = split(argument).base != argument;
        if has_colon {
            return Ok(());
        }
        let dest = self.dest.as_os_str().as_bytes();
        let Some(entry) = find_tail(snap.whole_index(), dest) else {
            return Ok(());
        };
        let base = quote(argument);
        let message = format!(
            "this would write all of {base} into {}, which is named like a part of it",
            quote(dest)
        );
        let hint = format!(
            "write {} for that part, or {base}:. for all of it",
            spell(argument, entry)
        );
        Err(Error::new(ErrorKind::InvalidInput, message).with_hint(hint))
    }
}
