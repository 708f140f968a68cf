use std::ffi::OsString;

use gar::{AddOptions, Result};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::snap::{Accept, Snap};

/// Give a snapshot a name, or drop a name
///
/// The name's earlier values stay in its history. Dropping a name removes no snapshot.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar name release images~1\n  gar name --delete release")]
pub struct Name {
    /// The name
    name: String,
    /// The snapshot. A part or a garidx file becomes a snapshot of its own
    #[arg(required_unless_present = "delete")]
    snap: Option<OsString>,
    /// A message for the name's history
    #[arg(short, long, value_name = "MSG")]
    message: Option<String>,
    /// Drop the name and its history
    #[arg(long, conflicts_with_all = ["snap", "message"])]
    delete: bool,
}

impl Name {
    pub fn run(self, app: &App) -> Result<()> {
        let (heap, name) = (app.heap()?, show::text(&self.name));
        let Some(snap) = &self.snap else {
            heap.delete_name(&self.name)?;
            app.say(format!("dropped the name {name}; its snapshots stay"));
            return app.result(|| json!({ "name": self.name, "id": null }), String::new);
        };
        let index = Snap::open(app, snap, Accept::Indexes).map_err(|error| {
            match heap.resolve(&self.name) {
                Ok(_) if error.kind() == gar::ErrorKind::NotFound => {
                    error.with_hint("the name comes first: gar name NAME SNAP")
                }
                _ => error,
            }
        })?;
        let options = self
            .message
            .iter()
            .fold(AddOptions::default().name(&self.name), AddOptions::message);
        let id = heap.add_index(&index.into_index(), &options)?.id;
        app.say(format!("{name} is now {id:.12}"));
        app.result(
            || json!({ "name": self.name, "id": id.to_string() }),
            String::new,
        )
    }
}
