use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use gar::{Error, ErrorKind, Index, Result, TransferOptions};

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
    /// Exit with 1, and leave the name, if it has a value here that the remote never had
    #[arg(long)]
    ff_only: bool,
}

impl Pull {
    pub fn run(self, app: &App) -> Result<()> {
        let parts = split(self.snap.as_bytes());
        let base = parts.base;
        let sub = parts.sub;
        let (path, text) = (as_path(base), String::from_utf8_lossy(base));
        if self.snap.to_string_lossy().contains("://")
            || (text.contains('/') && !path.exists() && !text.ends_with(".garidx"))
            || (is_always_path(base) && path.is_dir())
        {
            let why = format!(
                "{} is no snapshot and no garidx file",
                gar::Remote::new(&self.snap)
            );
            return Err(Error::new(ErrorKind::InvalidInput, why)
                .with_hint("the snapshot comes first: gar pull SNAP REMOTE"));
        }
        let is_file = is_always_path(base)
            || text.ends_with(".garidx")
            || (path.is_file() && text.parse::<gar::Id>().is_err());
        let index = is_file.then(|| Index::open(path)).transpose()?;
        // No heap is made for a remote that cannot be there.
        if let Err(error) = app.heap()
            && error.kind() == ErrorKind::NotFound
            && self.remote.as_ref().is_none_or(|remote| {
                !remote.to_string_lossy().contains("://") && !as_path(remote.as_bytes()).is_dir()
            })
        {
            let missing = self.remote.as_ref().map(|remote| {
                Error::new(ErrorKind::NotFound, "there is no such remote or directory")
                    .in_file(remote)
            });
            return Err(missing.unwrap_or(error).with_hint(
                "give a URL that starts with http://, https:// or s3://, or a directory: gar pull SNAP REMOTE",
            ));
        }
        let heap = app.heap_or_new()?;
        let remote = heap.remote(self.remote.as_deref())?;
        let mut options = TransferOptions::default().path(sub).ff_only(self.ff_only);
        if let Some(name) = &self.name {
            options = options.name(name);
        }
        let text = text.strip_suffix("~0").unwrap_or(&text);
        let added = index.map_or_else(
            || heap.pull(text, &remote, &options),
            |index| heap.pull_index(&index, &remote, &options),
        )?;
        let kept = heap
            .log(text)
            .is_ok_and(|log| log.last().is_some_and(|current| current.id == added.id));
        let object = tell_added(app, &added, self.name.as_deref().or(kept.then_some(text)));
        app.result(|| object, || format!("{}\n", added.id))
    }
}
