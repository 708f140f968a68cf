//! A diff as a patch in git's form, which `git apply` takes.

use std::io::{self, IsTerminal, Write};

use anstyle::{AnsiColor, Style};
use gar::{Change, ChangeKind, Diff, Entry, Mode, Result, quote};

use super::content::{self, Content};
use super::hunks::HunkFormat;
use super::side::Side;
use super::text;
use crate::cli::app::App;
use crate::cli::stdout;

/// Prints `diff`, which leads from `old` to `new`.
///
/// # Errors
///
/// Fails if content cannot be read, or if stdout cannot be written.
pub fn print(app: &App, diff: &Diff<'_>, old: &Side, new: &Side) -> Result<()> {
    prefetch(diff, old, new)?;
    let format = PatchFormat::for_stdout(app);
    app.stream(|out| {
        for change in diff.paths() {
            if change.entry().mode() == Mode::Directory {
                continue;
            }
            let mut before = Content::Text(Vec::new());
            let mut after = Content::Text(Vec::new());
            if needs_content(&change) {
                if let Some(entry) = change.old {
                    before = content::read(app, old, entry)?;
                }
                if let Some(entry) = change.new {
                    after = content::read(app, new, entry)?;
                }
            }
            format
                .write_change(out, &change, before, after)
                .map_err(stdout::write_error)?;
        }
        Ok(())
    })
}

/// Fetches what the patch needs from remotes, many files at a time.
fn prefetch(diff: &Diff<'_>, old: &Side, new: &Side) -> Result<()> {
    if old.view.is_none() && new.view.is_none() {
        return Ok(());
    }
    let mut old_entries = Vec::new();
    let mut new_entries = Vec::new();
    for change in diff.paths() {
        if change.entry().mode() != Mode::Directory && needs_content(&change) {
            old_entries.extend(change.old);
            new_entries.extend(change.new);
        }
    }
    content::prefetch(old, &old_entries)?;
    content::prefetch(new, &new_entries)
}

/// A move or a change of mode is all in the header, so its content is not read.
fn needs_content(change: &Change<'_>) -> bool {
    let old_id = change.old.map(Entry::id);
    let new_id = change.new.map(Entry::id);
    old_id != new_id || change.kind == ChangeKind::TypeChanged
}

struct PatchFormat {
    header_style: Style,
    hunks: HunkFormat,
}

impl PatchFormat {
    fn for_stdout(app: &App) -> Self {
        Self {
            header_style: app.style(Style::new().bold()),
            hunks: HunkFormat {
                header_style: app.style(AnsiColor::Cyan.on_default()),
                added_style: app.style(AnsiColor::Green.on_default()),
                removed_style: app.style(AnsiColor::Red.on_default()),
                replace_controls: io::stdout().is_terminal(),
            },
        }
    }

    fn write_change(
        &self,
        out: &mut dyn Write,
        change: &Change<'_>,
        before: Content,
        after: Content,
    ) -> io::Result<()> {
        match (before, after) {
            // `git apply` skips a line that is no part of a patch.
            (Content::Omitted(reason), _) | (_, Content::Omitted(reason)) => {
                writeln!(out, "{}: {reason}", text::line(change))
            }
            (Content::Text(before), Content::Text(after)) => {
                if change.kind == ChangeKind::TypeChanged {
                    // Git writes a change of type as a removal and an addition.
                    self.write_file(out, change.old, None, &before, b"")?;
                    self.write_file(out, None, change.new, b"", &after)
                } else {
                    self.write_file(out, change.old, change.new, &before, &after)
                }
            }
        }
    }

    fn write_file(
        &self,
        out: &mut dyn Write,
        old: Option<Entry<'_>>,
        new: Option<Entry<'_>>,
        before: &[u8],
        after: &[u8],
    ) -> io::Result<()> {
        let mut header = git_header(old, new);
        if before != after {
            header.push(format!("--- {}", file_label("a/", old)));
            header.push(format!("+++ {}", file_label("b/", new)));
        }
        let style = self.header_style;
        for line in header {
            writeln!(out, "{style}{line}{style:#}")?;
        }
        self.hunks.write(out, before, after)
    }
}

/// The line `diff --git`, and the lines that tell of a file's mode and of a move.
fn git_header(old: Option<Entry<'_>>, new: Option<Entry<'_>>) -> Vec<String> {
    match (old, new) {
        (None, None) => Vec::new(),
        (None, Some(new)) => vec![
            diff_line(new, new),
            format!("new file mode {}", new.mode().octal()),
        ],
        (Some(old), None) => vec![
            diff_line(old, old),
            format!("deleted file mode {}", old.mode().octal()),
        ],
        (Some(old), Some(new)) => {
            let mut lines = vec![diff_line(old, new)];
            if old.mode() != new.mode() {
                lines.push(format!("old mode {}", old.mode().octal()));
                lines.push(format!("new mode {}", new.mode().octal()));
            }
            if old.path() != new.path() {
                // Moves are found by id, so the content is always the same.
                lines.push("similarity index 100%".to_owned());
                lines.push(format!("rename from {}", quoted_path("", old)));
                lines.push(format!("rename to {}", quoted_path("", new)));
            }
            lines
        }
    }
}

fn diff_line(old: Entry<'_>, new: Entry<'_>) -> String {
    let old_path = quoted_path("a/", old);
    let new_path = quoted_path("b/", new);
    format!("diff --git {old_path} {new_path}")
}

/// What follows `---` or `+++`.
fn file_label(prefix: &str, entry: Option<Entry<'_>>) -> String {
    let Some(entry) = entry else {
        return "/dev/null".to_owned();
    };
    let mut label = quoted_path(prefix, entry);
    // A tab tells where a name with spaces ends.
    if label.contains(' ') {
        label.push('\t');
    }
    label
}

/// The prefix goes inside the quotes, as git puts it.
fn quoted_path(prefix: &str, entry: Entry<'_>) -> String {
    let path = [prefix.as_bytes(), &entry.path()].concat();
    quote(&path).into_owned()
}
