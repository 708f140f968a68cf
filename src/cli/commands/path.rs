use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::Result;
use serde_json::json;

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

impl Path {
    pub fn run(self, app: &App) -> Result<()> {
        let spelling = SnapArg::parse(app, &self.snap, Accept::Indexes)?;
        let (id, sub) = match spelling.source {
            Source::Stored(id) if spelling.sub.is_empty() => (id, Vec::new()),
            _ => Snap::load(app, spelling)
                .and_then(|snap| Ok((snap.ensure_stored(app)?, snap.entry().path())))?,
        };
        let mut path = app.heap()?.tree(id)?;
        path.extend(as_path(&sub));
        let path = path.as_os_str().as_bytes();
        if app.json {
            return app.result(
                || json::with_path(json!({ "snapshot": id.to_string() }), path),
                String::new,
            );
        }
        app.print(|out| out.write_all(&[path, b"\n"].concat()))
    }
}
