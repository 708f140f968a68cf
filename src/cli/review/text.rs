//! A line for each change.

use std::io::{self, Write};

use anstyle::AnsiColor;
use gar::{Change, ChangeKind, Diff, Entry, Mode, quote};

use crate::cli::app::App;
use crate::cli::show;

/// The path, quoted if need be, with a `/` after a directory's.
pub fn path(entry: Entry<'_>) -> String {
    let mut path = entry.path();
    path.extend((entry.mode() == Mode::Directory).then_some(b'/'));
    quote(&path).into_owned()
}

pub fn kind_word(kind: ChangeKind) -> &'static str {
    match kind {
        ChangeKind::Added => "added",
        ChangeKind::Removed => "removed",
        ChangeKind::ModeChanged => "mode",
        ChangeKind::TypeChanged => "type",
        ChangeKind::Moved => "moved",
        _ => "modified",
    }
}

pub fn mode_word(mode: Mode) -> &'static str {
    match mode {
        Mode::File => "file",
        Mode::Executable => "executable",
        Mode::Symlink => "symlink",
        Mode::Directory => "directory",
    }
}

/// The changes to list. Under `all`, a directory speaks through what is in it.
pub fn listed<'a>(diff: &'a Diff<'a>, all: bool) -> Box<dyn Iterator<Item = Change<'a>> + 'a> {
    if all {
        Box::new(
            diff.paths()
                .filter(|change| change.entry().children().next().is_none()),
        )
    } else {
        Box::new(diff.changes())
    }
}

pub fn line(change: &Change<'_>) -> String {
    let (entry, mut details) = (change.entry(), Vec::new());
    match change.old.zip(change.new) {
        _ if entry.mode() == Mode::Directory && change.totals.files == 0 => {
            details.push("no files".into())
        }
        _ if entry.mode() == Mode::Directory => details.push(show::totals(change.totals)),
        Some((old, new)) if old.id() != new.id() => {
            details.push(match (show::bytes(old.size()), show::bytes(new.size())) {
                (before, after) if before != after => format!("{before} -> {after}"),
                (size, _) if old.size() == new.size() => size,
                (size, _) => format!(
                    "{size}, {}",
                    show::growth(i128::from(new.size()) - i128::from(old.size()))
                ),
            })
        }
        _ => details.push(show::bytes(entry.size())),
    }
    match change.old.zip(change.new) {
        Some((old, new)) if old.mode() != new.mode() => details.push(format!(
            "{} -> {}",
            mode_word(old.mode()),
            mode_word(new.mode())
        )),
        _ if matches!(entry.mode(), Mode::Executable | Mode::Symlink) => {
            details.push(mode_word(entry.mode()).into())
        }
        _ => {}
    }
    let from = change
        .old
        .filter(|_| change.kind == ChangeKind::Moved)
        .map(|old| format!("{} -> ", path(old)));
    format!(
        "{:8} {}{} ({})",
        kind_word(change.kind),
        from.unwrap_or_default(),
        path(entry),
        details.join("; ")
    )
}

pub fn write(app: &App, out: &mut dyn Write, diff: &Diff<'_>, all: bool) -> io::Result<()> {
    listed(diff, all).try_for_each(|change| {
        let colour = match change.kind {
            ChangeKind::Added => AnsiColor::Green,
            ChangeKind::Removed => AnsiColor::Red,
            ChangeKind::Moved => AnsiColor::Cyan,
            _ => AnsiColor::Yellow,
        };
        let style = app.style(colour.on_default());
        writeln!(out, "{style}{}{style:#}", line(&change))
    })
}
