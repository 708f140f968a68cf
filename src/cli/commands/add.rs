use std::path::PathBuf;

use gar::{AddOptions, Added, Error, Progress, Result};
use serde_json::{Value, json};

use super::hash::{Selection, tell_left_out};
use crate::cli::app::App;
use crate::cli::{conflict, json, show};

/// Store a snapshot of a directory, and print its id
///
/// Once the id is printed, the snapshot survives a power cut. The source is cloned or copied, and not changed.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar add data --name images -m 'March crawl'\n  gar add data --index data.garidx"
)]
pub struct Add {
    /// The directory, or one file
    path: PathBuf,
    /// Make the snapshot the current value of this name
    #[arg(long)]
    name: Option<String>,
    /// A message for the name's history
    #[arg(short, long, value_name = "MSG", requires = "name")]
    message: Option<String>,
    /// Also write the garidx to FILE
    #[arg(long, value_name = "FILE")]
    index: Option<PathBuf>,
    /// Hardlink the originals, which costs no space; they become read-only
    #[arg(long, overrides_with = "copy")]
    link: bool,
    /// Clone or copy, whatever config.toml says
    #[arg(long, overrides_with = "link")]
    copy: bool,
    #[command(flatten)]
    selection: Selection,
    /// Read every file, and every blob that is reused
    #[arg(long)]
    no_cache: bool,
    /// Do not wait for the disk: a power cut may damage this snapshot
    #[arg(long)]
    no_sync: bool,
}

impl Add {
    pub fn run(self, app: &App) -> Result<()> {
        self.selection.comment(app, &self.path);
        let mut options = AddOptions::default()
            .scan(self.selection.options())
            .no_cache(self.no_cache)
            .no_sync(self.no_sync);
        options = self.name.iter().fold(options, AddOptions::name);
        options = self.message.iter().fold(options, AddOptions::message);
        if self.link || self.copy {
            options = options.link(self.link);
        }
        self.check_paths(app)?;
        self.name.as_deref().map(gar::check_name).transpose()?;
        let added = app.heap_or_new()?.add(&self.path, &options)?;
        let mut object = tell_added(app, &added, self.name.as_deref());
        if added.cloned > 0 {
            app.say(format!(
                "{} cloned by reflink, at no cost in space",
                show::count(added.cloned, "file")
            ));
        }
        if added.linked > 0 {
            let originals = show::count(added.linked, "original");
            app.say(format!(
                "{originals} hardlinked into the heap: now read-only, perhaps with another mtime"
            ));
        }
        tell_left_out(app, &added.left_out);
        // If this fails, the summary has said what became of the originals.
        if let Some(file) = &self.index {
            if conflict::is_conflicted(file) {
                conflict::warn_of_dropped_changes(app, file, &added.index, &self.path);
            }
            added.index.save(file)?;
        }
        (object["read"], object["cloned"], object["linked"]) =
            (added.read.into(), added.cloned.into(), added.linked.into());
        object["left_out"] = json::left_out(&added.left_out);
        app.result(|| object, || format!("{}\n", added.id))
    }

    /// Finds the slips before a heap is made or an hour spent.
    fn check_paths(&self, app: &App) -> Result<()> {
        let source = self
            .path
            .canonicalize()
            .map_err(|cause| Error::io("open", &self.path, cause))?;
        if source.is_file()
            && source
                .extension()
                .is_some_and(|extension| extension == "garidx")
        {
            app.reporter.note(
                "this stores the index file itself; `gar import` stores the snapshot that it lists",
            );
        }
        let Some(file) = &self.index else {
            return Ok(());
        };
        let dir = PathBuf::from(".").join(file.parent().unwrap_or(file));
        gar::Index::check_destination(file)?;
        if dir
            .canonicalize()
            .map_err(|cause| Error::io("write", file, cause))?
            .starts_with(&source)
            && !file.exists()
        {
            let (file, source) = (show::path(file), show::path(&self.path));
            app.warn(format!("{file} lies inside {source}, so the next snapshot will hold it unless it is ignored"));
        }
        Ok(())
    }
}

/// Prints the summary that `add`, `import` and `pull` share, and gives its JSON.
pub fn tell_added(app: &App, added: &Added, name: Option<&str>) -> Value {
    let totals = added.index.root().totals();
    let what = name.map_or_else(|| format!("{:.12}", added.id), show::text);
    let shared = show::bytes(totals.bytes.saturating_sub(added.new.bytes));
    app.say(match added.existed && added.new.files == 0 {
        true => format!("{what}: {}; already in the heap", show::totals(totals)),
        false => format!(
            "{what}: {}; new: {}; shared: {shared}",
            show::totals(totals),
            show::totals(added.new)
        ),
    });
    if added.mended > 0 {
        let kept = added
            .quarantine
            .as_ref()
            .map(|dir| format!("; what was there is in {}", show::path(dir)));
        app.warn(format!(
            "found damage in the heap and stored it again{}. Other snapshots may be hit too: run `gar repair`",
            kept.unwrap_or_default()
        ));
    }
    json!({
        "id": added.id.to_string(), "name": name, "files": totals.files, "bytes": totals.bytes,
        "existed": added.existed, "new": json::totals(added.new), "mended": added.mended,
    })
}
