//! The summary of a stored snapshot, which `add`, `import` and `pull` print.

use gar::Added;
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::{json, show};

/// The keys that the JSON of these commands begins with.
#[derive(Serialize)]
pub struct Report {
    id: String,
    name: Option<String>,
    files: u64,
    bytes: u64,
    existed: bool,
    new: json::Totals,
    mended: u64,
}

impl Report {
    pub fn new(added: &Added, name: Option<&str>) -> Self {
        let totals = added.index.root().totals();
        Self {
            id: added.id.to_string(),
            name: name.map(str::to_owned),
            files: totals.files,
            bytes: totals.bytes,
            existed: added.existed,
            new: added.new.into(),
            mended: added.mended,
        }
    }
}

/// Says how much of the snapshot is new, and warns of any damage that was met on the way.
pub fn summarize(app: &App, added: &Added, name: Option<&str>) {
    let label = match name {
        Some(name) => show::text(name),
        None => show::short_id(added.id),
    };
    let totals = added.index.root().totals();
    let all = show::totals(totals);
    if added.existed && added.new.files == 0 {
        app.say(format!("{label}: {all}; already in the heap"));
    } else {
        let new = show::totals(added.new);
        let shared = show::bytes(totals.bytes.saturating_sub(added.new.bytes));
        app.say(format!("{label}: {all}; new: {new}; shared: {shared}"));
    }
    if added.mended > 0 {
        let mut warning = String::from("found damage in the heap and stored it again");
        if let Some(dir) = &added.quarantine {
            warning += &format!("; what was there is in {}", show::path(dir));
        }
        warning += ". Other snapshots may be affected too: run `gar repair`";
        app.warn(warning);
    }
}
