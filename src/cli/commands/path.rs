//! `gar path`: prints where a snapshot can be read in place.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::{Id, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::json;
use crate::cli::snap::{Accept, Snap, SnapArg, Source, as_path};

/// Print where a snapshot can be read in place
///
/// Its files are hardlinks that other snapshots share: read them, and edit a `gar checkout`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  python train.py --data \"$(gar path images:train)\"")]
pub struct Path {
    /// The snapshot, or a part of it
    snap: OsString,
}

#[derive(Serialize)]
struct Report {
    snapshot: String,
    #[serde(flatten)]
    path: json::Path,
}

impl Path {
    pub fn run(self, app: &App) -> Result<()> {
        let argument = SnapArg::parse_in_heap(app, &self.snap, Accept::Indexes)?;
        // A whole stored snapshot can be located without reading its index.
        if let Source::Stored(id) = argument.source
            && argument.sub.is_empty()
        {
            return print_location(app, id, b"");
        }
        let snap = Snap::load(app, argument)?;
        let id = snap.ensure_stored(app)?;
        print_location(app, id, &snap.entry().path())
    }
}

/// Prints where the heap has the path `sub` of the snapshot `id`.
fn print_location(app: &App, id: Id, sub: &[u8]) -> Result<()> {
    let mut path = app.heap()?.tree(id)?;
    // Unlike `push`, `extend` adds no slash for an empty `sub`.
    path.extend(as_path(sub));
    let path = path.as_os_str().as_bytes();
    if app.json {
        return app.print_json(&Report {
            snapshot: id.to_string(),
            path: json::Path::new(path),
        });
    }
    // The path is not quoted, because other programs take it as it is.
    app.print(|out| {
        out.write_all(path)?;
        out.write_all(b"\n")
    })
}
