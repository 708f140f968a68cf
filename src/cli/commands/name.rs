//! `gar name`: sets, renames or drops a name.

use std::ffi::{OsStr, OsString};

use gar::{AddOptions, ErrorKind, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::snap::{Accept, Snap, SnapArg, as_name, refuse_remote_prefix};
use crate::cli::store::{RemoteFlag, Store};

/// Give a snapshot a name, or rename or drop a name
///
/// The name's earlier values stay in its history. Dropping a name removes no snapshot.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  gar name release images~1
  gar name --rename images photos
  gar name --delete release")]
pub struct Name {
    /// The name
    name: String,
    /// The snapshot. A part or a garidx file becomes a snapshot of its own. With --rename, the new name
    #[arg(required_unless_present = "delete")]
    snap: Option<OsString>,
    /// A message for the name's history
    #[arg(short, long, value_name = "MSG")]
    message: Option<String>,
    /// Drop the name and its history
    #[arg(long, conflicts_with_all = ["snap", "message"])]
    delete: bool,
    /// Rename the name, and keep its history
    #[arg(long, conflicts_with_all = ["delete", "message"])]
    rename: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report<'a> {
    name: &'a str,
    /// Null if the name was dropped.
    id: Option<String>,
}

impl Name {
    pub fn run(self, app: &App) -> Result<()> {
        let store = app.store_to_change()?;
        refuse_remote_prefix(app, &self.name)?;
        // Clap has made sure that there is either a second argument or `--delete`.
        match &self.snap {
            Some(new_name) if self.rename => self.rename(app, store, new_name),
            Some(snap) => self.set(app, store, snap),
            None => self.delete(app, store),
        }
    }

    fn set(&self, app: &App, store: Store<'_>, snap: &OsStr) -> Result<()> {
        let argument = match store {
            Store::Heap(_) => SnapArg::parse_in_heap(app, snap, Accept::Indexes),
            Store::Remote(_) => SnapArg::parse_anywhere(app, snap, Accept::Indexes),
        };
        let snap = match argument.and_then(|argument| Snap::load(app, argument)) {
            Ok(snap) => snap,
            Err(error)
                if error.kind() == ErrorKind::NotFound && self.seems_swapped(store, snap) =>
            {
                return Err(error.with_hint("the name comes first: gar name NAME SNAP"));
            }
            Err(error) => return Err(error),
        };
        let mut options = AddOptions::default().name(&self.name);
        if let Some(message) = &self.message {
            options = options.message(message);
        }
        let id = store.add_index(&snap.into_index(), &options)?.id;

        let name = show::text(&self.name);
        app.say(format!("{name} is now {}", show::short_id(id)));
        let report = Report {
            name: &self.name,
            id: Some(id.to_string()),
        };
        app.print_result(&report, "")
    }

    /// Whether the name is a snapshot, and `snap` could be a name.
    fn seems_swapped(&self, store: Store<'_>, snap: &OsStr) -> bool {
        gar::check_name(&snap.to_string_lossy()).is_ok() && store.resolve(&self.name).is_ok()
    }

    fn rename(&self, app: &App, store: Store<'_>, new_name: &OsStr) -> Result<()> {
        let new_name = as_name(new_name.as_encoded_bytes())?;
        let id = store.rename_name(&self.name, new_name)?;

        let old = show::text(&self.name);
        app.say(format!("renamed {old} to {}", show::text(new_name)));
        let report = Report {
            name: new_name,
            id: Some(id.to_string()),
        };
        app.print_result(&report, "")
    }

    fn delete(&self, app: &App, store: Store<'_>) -> Result<()> {
        store.delete_name(&self.name)?;
        let name = show::text(&self.name);
        app.say(format!("dropped the name {name}; its snapshots stay"));
        let report = Report {
            name: &self.name,
            id: None,
        };
        app.print_result(&report, "")
    }
}
