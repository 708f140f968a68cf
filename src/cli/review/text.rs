//! A diff as text, with a line for each change.

use std::io::{self, Write};

use anstyle::AnsiColor;
use gar::{Change, ChangeKind, Diff, Entry, Mode, quote};

use crate::cli::app::App;
use crate::cli::show;

/// How to list a directory that was added, removed or moved as a whole.
#[derive(Clone, Copy)]
pub enum Directories {
    /// One line for the directory.
    Collapsed,
    /// A line for each file and each empty directory in it.
    Expanded,
}

/// Writes a coloured line for each change.
///
/// # Errors
///
/// Fails if `out` does.
pub fn write(
    app: &App,
    out: &mut dyn Write,
    diff: &Diff<'_>,
    directories: Directories,
) -> io::Result<()> {
    for change in changes(diff, directories) {
        let color = match change.kind {
            ChangeKind::Added => AnsiColor::Green,
            ChangeKind::Removed => AnsiColor::Red,
            ChangeKind::Moved => AnsiColor::Cyan,
            _ => AnsiColor::Yellow,
        };
        let style = app.style(color.on_default());
        writeln!(out, "{style}{}{style:#}", line(&change))?;
    }
    Ok(())
}

/// The changes that get a line.
pub fn changes<'a>(
    diff: &'a Diff<'a>,
    directories: Directories,
) -> Box<dyn Iterator<Item = Change<'a>> + 'a> {
    match directories {
        Directories::Collapsed => Box::new(diff.changes()),
        Directories::Expanded => Box::new(diff.paths().filter(|change| is_leaf(change.entry()))),
    }
}

/// Whether `entry` is a file, a symlink or an empty directory.
pub fn is_leaf(entry: Entry<'_>) -> bool {
    entry.children().next().is_none()
}

/// Describes a change, such as `modified labels.csv (6 B -> 12 B)`.
pub fn line(change: &Change<'_>) -> String {
    let mut line = format!("{:8} ", kind_name(change.kind));
    if change.kind == ChangeKind::Moved
        && let Some(old) = change.old
    {
        line += &path(old);
        line += " -> ";
    }
    line += &path(change.entry());
    line += " (";
    line += &describe_size(change);
    if let Some(mode) = describe_mode(change) {
        line += "; ";
        line += &mode;
    }
    line.push(')');
    line
}

fn describe_size(change: &Change<'_>) -> String {
    let entry = change.entry();
    if entry.mode() == Mode::Directory {
        if change.totals.files == 0 {
            return "no files".to_owned();
        }
        return show::totals(change.totals);
    }
    match (change.old, change.new) {
        (Some(old), Some(new)) if old.id() != new.id() => describe_resize(old.size(), new.size()),
        _ => show::bytes(entry.size()),
    }
}

fn describe_resize(old_size: u64, new_size: u64) -> String {
    let before = show::bytes(old_size);
    if old_size == new_size {
        return before;
    }
    let after = show::bytes(new_size);
    if before != after {
        return format!("{before} -> {after}");
    }
    // Rounding hides the difference, so it is given apart.
    let growth = i128::from(new_size) - i128::from(old_size);
    format!("{before}, {}", show::growth(growth))
}

/// The mode is worth a word only if it has changed or is unusual.
fn describe_mode(change: &Change<'_>) -> Option<String> {
    if let (Some(old), Some(new)) = (change.old, change.new)
        && old.mode() != new.mode()
    {
        let before = mode_name(old.mode());
        let after = mode_name(new.mode());
        return Some(format!("{before} -> {after}"));
    }
    let mode = change.entry().mode();
    match mode {
        Mode::Executable | Mode::Symlink => Some(mode_name(mode).to_owned()),
        Mode::File | Mode::Directory => None,
    }
}

/// The path of `entry`, quoted if need be. A directory's path ends in `/`.
pub fn path(entry: Entry<'_>) -> String {
    let mut path = entry.path();
    if entry.mode() == Mode::Directory {
        path.push(b'/');
    }
    quote(&path).into_owned()
}

/// The word for a kind of change, in text and in JSON alike.
pub fn kind_name(kind: ChangeKind) -> &'static str {
    match kind {
        ChangeKind::Added => "added",
        ChangeKind::Removed => "removed",
        ChangeKind::ModeChanged => "mode",
        ChangeKind::TypeChanged => "type",
        ChangeKind::Moved => "moved",
        _ => "modified",
    }
}

pub fn mode_name(mode: Mode) -> &'static str {
    match mode {
        Mode::File => "file",
        Mode::Executable => "executable",
        Mode::Symlink => "symlink",
        Mode::Directory => "directory",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_size_follows_the_old_one() {
        assert_eq!(describe_resize(6, 12), "6 B -> 12 B");
    }

    #[test]
    fn an_unchanged_size_is_shown_once() {
        assert_eq!(describe_resize(6, 6), "6 B");
    }

    #[test]
    fn a_change_that_rounding_hides_is_spelled_out() {
        assert_eq!(describe_resize(2_000_003, 2_000_000), "2.0 MB, -3 B");
    }
}
