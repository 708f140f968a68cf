//! `gar checkout`: writes a snapshot out as a directory.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use gar::{CheckedOut, CheckoutOptions, Entry, Error, ErrorKind, Mode, Result, quote};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap, SnapArg, as_path, hint_if_swapped};
use crate::cli::store::RemoteFlag;
use crate::cli::{json, show};

/// Write a snapshot out as a directory
///
/// Every byte that is copied is hashed. An update leaves heaps, remotes, ignored paths and a .git that the snapshot lacks, even when forced. To bring back one file, use `gar restore`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar checkout images work\n  gar checkout images~1 work --update\n  gar checkout origin/images:train train"
)]
pub struct Checkout {
    /// The snapshot, or a part of it
    snap: OsString,
    /// A new or empty directory, unless --update is given
    dir: PathBuf,
    /// Make read-only hardlinks, which cost no space; `gar detach` undoes that
    #[arg(long)]
    link: bool,
    /// Change only what differs, and destroy only content that a snapshot holds
    #[arg(long)]
    update: bool,
    /// Let --update destroy content that no snapshot holds
    #[arg(long, requires = "update")]
    force: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report {
    id: String,
    written: json::Totals,
    linked: u64,
    removed: u64,
}

impl Checkout {
    pub fn run(self, app: &App) -> Result<()> {
        app.open_store_and_heap()?;
        let second = self.dir.as_os_str();
        let snap = self
            .open_snap(app)
            .map_err(|error| hint_if_swapped(app, error, second, "checkout SNAP DIR"))?;
        let restore_hint = self.restore_hint(app, &snap);
        let names_a_file = snap.entry().mode() != Mode::Directory;
        let part = snap.into_part()?;
        let options = CheckoutOptions::default()
            .link(self.link)
            .update(self.update)
            .force(self.force);
        let outcome = match &part.view {
            Some(view) => view.checkout(&self.dir, &options),
            None => app.heap()?.checkout(&part.index, &self.dir, &options),
        };
        let checked_out =
            outcome.map_err(|error| self.with_restore_hint(error, restore_hint.as_deref()))?;

        app.say(self.summary(&checked_out));
        if names_a_file {
            app.note(format!(
                "{} is a directory with that one file in it; \
                 `gar restore SNAP:PATH DEST` makes DEST the file itself",
                show::path(&self.dir)
            ));
        }
        let report = Report {
            id: part.index.id().to_string(),
            written: checked_out.written.into(),
            linked: checked_out.linked,
            removed: checked_out.removed,
        };
        app.print_result(&report, "")
    }

    /// Only the files of a heap can be linked to.
    fn open_snap(&self, app: &App) -> Result<Snap> {
        let argument = if self.link {
            SnapArg::parse_in_heap(app, &self.snap, Accept::Indexes)?
        } else {
            SnapArg::parse_anywhere(app, &self.snap, Accept::Indexes)?
        };
        Snap::load(app, argument)
    }

    /// The `gar restore` command to suggest if `snap` is a single file. A user who checks out one
    /// file probably wants it back in its place.
    fn restore_hint(&self, app: &App, snap: &Snap) -> Option<String> {
        let entry = snap.entry();
        let mut argument = self.snap.as_bytes().to_vec();
        let file = if entry.mode() == Mode::Directory {
            let file = only_file_in(entry)?;
            argument.push(if entry.path().is_empty() { b':' } else { b'/' });
            argument.extend_from_slice(file.name());
            file
        } else {
            entry
        };

        let is_meant_as_file = self.dir.is_file() || self.dir.ends_with(as_path(file.name()));
        let dest = if is_meant_as_file {
            self.dir.clone()
        } else {
            self.dir.join(as_path(file.name()))
        };
        Some(format!(
            "to write the file itself and remove nothing: gar restore {} {}{}",
            quote(&argument),
            show::path(&dest),
            app.remote_flag()
        ))
    }

    /// Adds `hint` to an error that says that the destination is occupied.
    fn with_restore_hint(&self, error: Error, hint: Option<&str>) -> Error {
        let is_in_heap = gar::check_outside_heaps(&self.dir).is_err();
        let is_occupied = error.kind() == ErrorKind::Refused || self.dir.is_file();
        match hint {
            Some(hint) if is_occupied && !is_in_heap => error.with_hint(hint),
            _ => error,
        }
    }

    fn summary(&self, checked_out: &CheckedOut) -> String {
        let written = show::totals(checked_out.written);
        let mut summary = format!("{}: wrote {written}", show::path(&self.dir));
        if checked_out.linked > 0 {
            let linked = show::number(checked_out.linked);
            summary +=
                &format!("; {linked} read-only hardlinks (`gar detach` makes them editable)");
        }
        if checked_out.removed > 0 {
            summary += &format!("; removed {}", show::count(checked_out.removed, "file"));
        }
        summary
    }
}

/// The only entry of `dir`, if it has just one and that is not a directory.
fn only_file_in(dir: Entry<'_>) -> Option<Entry<'_>> {
    let mut children = dir.children();
    let first = children.next()?;
    let is_only_file = first.mode() != Mode::Directory && children.next().is_none();
    is_only_file.then_some(first)
}
