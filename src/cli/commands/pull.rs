use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::{Index, Result, TransferOptions};

use super::add::tell_added;
use crate::cli::app::App;
use crate::cli::snap::{as_path, is_always_path, split};

/// Fetch a snapshot from a remote, and print its id
///
/// Only missing blobs move, and each is checked against its id. A snapshot that is given by its name gets that name here.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar pull data.garidx\n  gar pull images:train https://example.com/images --name train"
)]
pub struct Pull {
    /// A snapshot at the remote or a garidx file, or a part of it
    snap: OsString,
    /// A remote's name, a directory, or an http(s):// or s3:// URL [default: origin, or the only one]
    remote: Option<OsString>,
    /// The name to set here
    #[arg(long)]
    name: Option<String>,
}

impl Pull {
    pub fn run(self, app: &App) -> Result<()> {
        let (base, sub) = split(self.snap.as_bytes());
        let (path, text) = (as_path(base), String::from_utf8_lossy(base));
        let is_file = is_always_path(base)
            || text.ends_with(".garidx") && path.exists()
            || path.metadata().is_ok_and(|found| !found.is_dir()) && text.parse::<gar::Id>().is_err();
        let index = is_file.then(|| Index::open(path)).transpose()?;
        if text.contains("://") || self.snap.to_string_lossy().contains("://") {
            return Err(gar::Error::new(gar::ErrorKind::InvalidInput, "a URL is no snapshot")
                .with_hint("the snapshot comes first: gar pull SNAP REMOTE"));
        }
        let heap = app.heap_or_new()?;
        let (remote, options) = (
            heap.remote(self.remote.as_deref())?,
            self.name.iter().fold(TransferOptions::default().path(sub), TransferOptions::name),
        );
        let text = text.strip_suffix("~0").unwrap_or(&text);
        let added = index
            .map_or_else(|| heap.pull(text, &remote, &options), |index| heap.pull_index(&index, &remote, &options))?;
        let kept = heap.log(text).is_ok_and(|log| log.last().is_some_and(|current| current.id == added.id));
        let object = tell_added(app, &added, self.name.as_deref().or(kept.then_some(text)));
        app.result(|| object, || format!("{}\n", added.id))
    }
}
