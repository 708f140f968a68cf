//! A diff as a pull request comment, which never exceeds GitHub's limit on length.
//!
//! File names appear only inside code fences, and never at the start of a line. A quoted name has
//! no line break, so no name can close a fence.

use gar::{ChangeKind, Diff};

use super::stat::Stat;
use super::tally;
use super::text::{self, Directories};
use crate::cli::show;

/// The most characters that GitHub takes in a comment. It is applied to bytes here, which are
/// never fewer.
const MAX_LENGTH: usize = 65_536;
/// Room for the line that says how many changes are left out.
const RESERVED_LENGTH: usize = 64;
const MAX_TABLE_ROWS: usize = 12;
const MAX_TABLE_ROW_CHARS: usize = 300;
const FOLD_START: &str = "<details>\n<summary>Changes</summary>\n\n```diff\n";
const FOLD_END: &str = "```\n\n</details>\n";

/// The summary of `diff`, and its tables of totals.
pub fn render_totals(diff: &Diff<'_>) -> String {
    let mut summary = tally::summary(diff);
    if let Some(first_letter) = summary.get_mut(..1) {
        first_letter.make_ascii_uppercase();
    }
    let mut comment = format!("**{summary}**\n");
    if !diff.faults().is_empty() {
        let files = show::count(diff.faults().len() as u64, "file");
        comment += &format!("\n**An index is at fault:** {files} with one id and two sizes.\n");
    }
    let tables = Stat::of(diff).render(MAX_TABLE_ROWS);
    if !tables.is_empty() {
        comment += "\n```text\n";
        for row in tables.lines() {
            comment.extend(row.chars().take(MAX_TABLE_ROW_CHARS));
            comment.push('\n');
        }
        comment += "```\n";
    }
    comment
}

/// Like [`render_totals`], followed by a folded list of as many changes as fit.
pub fn render(diff: &Diff<'_>, directories: Directories) -> String {
    let mut comment = render_totals(diff);
    if diff.is_empty() {
        return comment;
    }
    comment.push('\n');
    comment += FOLD_START;
    let mut changes = text::changes(diff, directories);
    while let Some(change) = changes.next() {
        // GitHub colours a line of a `diff` block by its first character.
        let sign = match change.kind {
            ChangeKind::Added => '+',
            ChangeKind::Removed => '-',
            _ => '!',
        };
        let row = format!("{sign} {}\n", text::line(&change));
        if comment.len() + row.len() + FOLD_END.len() + RESERVED_LENGTH > MAX_LENGTH {
            let omitted = 1 + changes.count() as u64;
            comment += &format!("  and {} more\n", show::number(omitted));
            break;
        }
        comment += &row;
    }
    comment += FOLD_END;
    comment
}
