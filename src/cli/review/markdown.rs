//! A diff as a pull request comment.
//!
//! Names appear only inside code fences, and never at the start of a line. A name
//! has no line break once it is quoted, so none can close a fence.

use gar::{ChangeKind, Diff};

use super::stat::{Stat, Tally};
use super::text::{line, listed};
use crate::cli::show;

/// What GitHub takes in a comment. Bytes are never fewer than characters.
const LIMIT: usize = 65_536;
const ROWS: usize = 12;
const FOLD_START: &str = "<details>\n<summary>Changes</summary>\n\n```diff\n";
const FOLD_END: &str = "```\n\n</details>\n";

pub fn render(diff: &Diff<'_>, all: bool, only_totals: bool) -> String {
    let sentence = Tally::of(diff).sentence();
    let mut text = format!("**{}{}**\n", sentence[..1].to_uppercase(), &sentence[1..]);
    if !diff.faults().is_empty() {
        text += &format!(
            "\n**An index is at fault:** {} with one id and two sizes.\n",
            show::count(diff.faults().len() as u64, "file")
        );
    }
    let tables: String = Stat::of(diff)
        .tables(ROWS)
        .lines()
        .map(|row| format!("{}\n", row.chars().take(300).collect::<String>()))
        .collect();
    if !tables.is_empty() {
        text += &format!("\n```text\n{tables}```\n");
    }
    if only_totals || diff.is_empty() {
        return text;
    }
    text += &format!("\n{FOLD_START}");
    let mut changes = listed(diff, all);
    for change in changes.by_ref() {
        let sign = match change.kind {
            ChangeKind::Added => '+',
            ChangeKind::Removed => '-',
            _ => '!',
        };
        let row = format!("{sign} {}\n", line(&change));
        if text.len() + row.len() + FOLD_END.len() + 64 > LIMIT {
            return format!(
                "{text}  and {} more\n{FOLD_END}",
                show::number(changes.count() as u64 + 1)
            );
        }
        text += &row;
    }
    text + FOLD_END
}
