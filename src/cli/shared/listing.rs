//! The JSON list of a snapshot's entries, which `ls` and `index` print.

use gar::{Entry, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::json::{self, LazyList};

#[derive(Serialize)]
struct Report<List> {
    id: String,
    entries: List,
}

/// The path of `entry` from the directory `top`, or its name if it is `top` itself.
pub fn relative_path(top: Entry<'_>, entry: Entry<'_>) -> Vec<u8> {
    let top_length = top.path().len();
    let path = entry.path();
    if top_length == 0 {
        return path;
    }
    match path.get(top_length + 1..) {
        Some(rest) => rest.to_vec(),
        None => entry.name().to_vec(),
    }
}

/// Prints the id of `top`, and what `entries` gives, with paths relative to `top`.
///
/// # Errors
///
/// Fails if stdout cannot be written.
pub fn print_json<'a, I>(app: &App, top: Entry<'a>, entries: impl Fn() -> I) -> Result<()>
where
    I: Iterator<Item = Entry<'a>>,
{
    let describe = |entry: Entry<'a>| json::Entry::new(entry, &relative_path(top, entry));
    app.print_json(&Report {
        id: top.id().to_string(),
        entries: LazyList(|| entries().map(describe)),
    })
}
