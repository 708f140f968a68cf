//! Writes the changed lines of one file as the hunks of a unified diff.
//!
//! `imara_diff` has a printer of its own, but that takes only UTF-8, and does not mark a missing
//! last line feed.

use std::io::{self, Write};
use std::ops::Range;

use anstyle::Style;
use imara_diff::{Algorithm, Diff, Hunk, InternedInput};

/// How many unchanged lines are shown before and after a change.
const CONTEXT_LINES: u32 = 3;

type Input<'a> = InternedInput<&'a [u8]>;

/// How hunks are written. The default gives plain bytes, as `git apply` needs them.
#[derive(Default)]
pub struct HunkFormat {
    pub header_style: Style,
    pub added_style: Style,
    pub removed_style: Style,
    /// Whether to replace control characters, so that content cannot steer a terminal.
    pub replace_controls: bool,
}

#[derive(Clone, Copy)]
enum LineKind {
    Context,
    Removed,
    Added,
}

impl HunkFormat {
    /// Writes the hunks that lead from the text `before` to the text `after`.
    ///
    /// # Errors
    ///
    /// Fails if `out` does.
    pub fn write(&self, out: &mut dyn Write, before: &[u8], after: &[u8]) -> io::Result<()> {
        let input = InternedInput::new(before, after);
        let mut diff = Diff::compute(Algorithm::Histogram, &input);
        diff.postprocess_lines(&input);
        let edits: Vec<Hunk> = diff.hunks().collect();
        for group in edits.chunk_by(contexts_touch) {
            self.write_hunk(out, &input, group)?;
        }
        Ok(())
    }

    /// Writes edits that lie close together under one `@@` line.
    fn write_hunk(&self, out: &mut dyn Write, input: &Input<'_>, edits: &[Hunk]) -> io::Result<()> {
        let (Some(first), Some(last)) = (edits.first(), edits.last()) else {
            return Ok(());
        };
        let leading = first.before.start.min(CONTEXT_LINES);
        let trailing = (input.before.len() as u32 - last.before.end).min(CONTEXT_LINES);
        let old_lines = first.before.start - leading..last.before.end + trailing;
        let new_lines = first.after.start - leading..last.after.end + trailing;
        let style = self.header_style;
        let old_range = format_range(&old_lines);
        let new_range = format_range(&new_lines);
        writeln!(out, "{style}@@ -{old_range} +{new_range} @@{style:#}")?;

        let mut next_line = old_lines.start;
        for edit in edits {
            self.write_lines(out, input, LineKind::Context, next_line..edit.before.start)?;
            self.write_lines(out, input, LineKind::Removed, edit.before.clone())?;
            self.write_lines(out, input, LineKind::Added, edit.after.clone())?;
            next_line = edit.before.end;
        }
        self.write_lines(out, input, LineKind::Context, next_line..old_lines.end)
    }

    fn write_lines(
        &self,
        out: &mut dyn Write,
        input: &Input<'_>,
        kind: LineKind,
        lines: Range<u32>,
    ) -> io::Result<()> {
        let tokens = match kind {
            LineKind::Context | LineKind::Removed => &input.before,
            LineKind::Added => &input.after,
        };
        for number in lines {
            let token = tokens[number as usize];
            self.write_line(out, kind, input.interner[token])?;
        }
        Ok(())
    }

    fn write_line(&self, out: &mut dyn Write, kind: LineKind, line: &[u8]) -> io::Result<()> {
        let (sign, style) = match kind {
            LineKind::Context => (' ', Style::new()),
            LineKind::Removed => ('-', self.removed_style),
            LineKind::Added => ('+', self.added_style),
        };
        let text = line.strip_suffix(b"\n").unwrap_or(line);
        write!(out, "{style}{sign}")?;
        if self.replace_controls {
            out.write_all(without_controls(text).as_bytes())?;
        } else {
            out.write_all(text)?;
        }
        writeln!(out, "{style:#}")?;
        if !line.ends_with(b"\n") {
            writeln!(out, "\\ No newline at end of file")?;
        }
        Ok(())
    }
}

/// Whether no line would be left out between the contexts of two edits.
fn contexts_touch(earlier: &Hunk, later: &Hunk) -> bool {
    later.before.start - earlier.before.end <= 2 * CONTEXT_LINES
}

/// `START,COUNT`. Lines are numbered from 1, and an empty range names the line before it.
fn format_range(lines: &Range<u32>) -> String {
    if lines.is_empty() {
        format!("{},0", lines.start)
    } else {
        format!("{},{}", lines.start + 1, lines.len())
    }
}

fn without_controls(text: &[u8]) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in String::from_utf8_lossy(text).chars() {
        match character {
            '\t' => shown.push('\t'),
            '\r' => shown.push_str("^M"),
            _ if character.is_control() => shown.push(char::REPLACEMENT_CHARACTER),
            _ => shown.push(character),
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hunks(before: &str, after: &str) -> String {
        let mut out = Vec::new();
        HunkFormat::default()
            .write(&mut out, before.as_bytes(), after.as_bytes())
            .unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_change_has_three_lines_of_context() {
        let patch = hunks("1\n2\n3\n4\nold\n6\n", "1\n2\n3\n4\nnew\n6\n");
        assert_eq!(patch, "@@ -2,5 +2,5 @@\n 2\n 3\n 4\n-old\n+new\n 6\n");
    }

    #[test]
    fn a_new_file_starts_from_line_zero() {
        assert_eq!(hunks("", "a\n"), "@@ -0,0 +1,1 @@\n+a\n");
    }

    #[test]
    fn a_missing_last_line_feed_is_marked() {
        let expected = "@@ -1,1 +1,1 @@\n-a\n+a\n\\ No newline at end of file\n";
        assert_eq!(hunks("a\n", "a"), expected);
    }

    #[test]
    fn edits_share_a_hunk_up_to_six_lines_apart() {
        let count_hunks = |between: &str| {
            let patch = hunks(&format!("a\n{between}b\n"), &format!("A\n{between}B\n"));
            patch.matches("@@ -").count()
        };
        assert_eq!(count_hunks("1\n2\n3\n4\n5\n6\n"), 1);
        assert_eq!(count_hunks("1\n2\n3\n4\n5\n6\n7\n"), 2);
    }

    #[test]
    fn only_tabs_reach_a_terminal_as_control_characters() {
        assert_eq!(without_controls(b"a\t\x1b[2J\r"), "a\t\u{fffd}[2J^M");
    }
}
