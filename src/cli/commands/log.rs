//! `gar log`: shows the history of a name, or of one path in it.

use std::ffi::OsString;

use gar::{EntryInfo, Error, ErrorKind, PathChange, Result, Version, quote};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::review::text::kind_name;
use crate::cli::snap::{
    RemotePrefix, as_name, as_path, explain_if_remote, hint_if_tail_exists, is_remote,
};
use crate::cli::store::{RemoteFlag, Store};
use crate::cli::table::{Align, Table};
use crate::cli::{json, show};

/// Show the values that a name has had, the newest first
///
/// With NAME:PATH, show the history of one file or directory: only the values in which it was added, changed or removed.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar log images\n  gar log images:labels.csv")]
pub struct Log {
    /// The name, or NAME:PATH with a path inside its snapshots. REMOTE/NAME is a name at that remote
    name: OsString,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report<'a> {
    name: &'a str,
    versions: Vec<VersionJson<'a>>,
}

#[derive(Serialize)]
struct VersionJson<'a> {
    id: String,
    time: String,
    message: Option<&'a str>,
}

impl<'a> VersionJson<'a> {
    fn new(version: &'a Version) -> Self {
        Self {
            id: version.id.to_string(),
            time: json::time(version.time),
            message: version.message.as_deref(),
        }
    }
}

#[derive(Serialize)]
struct PathReport<'a> {
    name: &'a str,
    #[serde(flatten)]
    path: json::Path,
    versions: Vec<ChangeJson<'a>>,
}

#[derive(Serialize)]
struct ChangeJson<'a> {
    #[serde(flatten)]
    version: VersionJson<'a>,
    steps_back: usize,
    kind: &'static str,
    /// Null if the path was removed.
    entry: Option<EntryJson>,
}

#[derive(Serialize)]
struct EntryJson {
    mode: &'static str,
    /// Null for a directory.
    size: Option<u64>,
    id: String,
}

impl EntryJson {
    fn new(entry: EntryInfo) -> Self {
        Self {
            mode: entry.mode.octal(),
            size: entry.size,
            id: entry.id.to_string(),
        }
    }
}

impl Log {
    pub fn run(self, app: &App) -> Result<()> {
        // A name has no colon, so any later one belongs to the path.
        let argument = self.name.as_encoded_bytes();
        let mut parts = argument.splitn(2, |&byte| byte == b':');
        let typed = as_name(parts.next().unwrap_or_default())?;
        let remote;
        let (store, name) = match RemotePrefix::find(app, typed.as_bytes())? {
            Some(prefix) => {
                remote = prefix.open(app)?.open;
                (Store::Remote(&remote), as_name(prefix.snap)?)
            }
            None => (app.store()?, typed),
        };
        let subject = Subject { store, name, typed };
        let outcome = match parts.next() {
            Some(path) => log_path(app, subject, path),
            None => log_name(app, subject),
        };
        match outcome {
            // A name can be that of a remote too, and then only the path is wrong.
            Err(error) if is_remote(app, &self.name) && store.log(name).is_err() => {
                Err(explain_if_remote(app, &self.name, error))
            }
            outcome => outcome,
        }
    }
}

/// The name whose history is wanted.
#[derive(Clone, Copy)]
struct Subject<'a> {
    store: Store<'a>,
    name: &'a str,
    /// The name with any `REMOTE/` before it, which is how other commands take its values.
    typed: &'a str,
}

fn log_name(app: &App, subject: Subject<'_>) -> Result<()> {
    let name = subject.name;
    let log = subject.store.log(name);
    let mut versions = log.map_err(|error| hint_if_path(error, name))?;
    // The library gives the oldest first.
    versions.reverse();
    if !app.json {
        return app.print_text(&render(subject.typed, &versions));
    }
    let versions = versions.iter().map(VersionJson::new).collect();
    app.print_json(&Report { name, versions })
}

fn log_path(app: &App, subject: Subject<'_>, path: &[u8]) -> Result<()> {
    let name = subject.name;
    let log = subject.store.log_path(name, path);
    let mut changes = log.map_err(|error| hint_from_current_value(error, subject, path))?;
    changes.reverse();
    if !app.json {
        return app.print_text(&render_changes(subject.typed, &changes));
    }
    let mut versions = Vec::new();
    for change in &changes {
        versions.push(ChangeJson {
            version: VersionJson::new(&change.version),
            steps_back: change.steps_back,
            kind: kind_name(change.kind),
            entry: change.entry.map(EntryJson::new),
        });
    }
    app.print_json(&PathReport {
        name,
        path: json::Path::new(path),
        versions,
    })
}

/// Adds a hint to the `error` about a name that is unknown or impossible, if a file was meant.
fn hint_if_path(error: Error, name: &str) -> Error {
    let is_about_name = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput);
    let is_path = name.contains('/') || as_path(name.as_bytes()).is_file();
    if is_about_name && is_path {
        error.with_hint("for the history of a file, write NAME:PATH, with its path in the snapshot")
    } else {
        error
    }
}

/// Adds a hint to the `error` about a path that no value has. The current one may have its tail.
fn hint_from_current_value(error: Error, subject: Subject<'_>, path: &[u8]) -> Error {
    if error.kind() != ErrorKind::NotFound {
        return error;
    }
    let current = subject
        .store
        .resolve(subject.name)
        .and_then(|id| subject.store.index(id));
    let Ok(index) = current else {
        return error;
    };
    let typed = subject.typed.as_bytes();
    let error = error.with_hint(format!("`gar ls -r {}` shows what there is", quote(typed)));
    hint_if_tail_exists(error, &index, typed, path)
}

fn render_changes(name: &str, newest_first: &[PathChange]) -> String {
    let mut table = Table::new([Align::Left; 5]);
    for change in newest_first {
        let version = &change.version;
        let message = version.message.as_deref().unwrap_or_default();
        table.push([
            show::text(&format!("{name}~{}", change.steps_back)),
            show::short_id(version.id),
            show::time(version.time),
            kind_name(change.kind).to_owned(),
            show::prose(message),
        ]);
    }
    table.render()
}

fn render(name: &str, newest_first: &[Version]) -> String {
    let mut table = Table::new([Align::Left; 4]);
    for (steps_back, version) in newest_first.iter().enumerate() {
        let message = version.message.as_deref().unwrap_or_default();
        table.push([
            show::text(&format!("{name}~{steps_back}")),
            show::short_id(version.id),
            show::time(version.time),
            show::prose(message),
        ]);
    }
    table.render()
}
