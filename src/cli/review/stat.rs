//! The totals of a diff by top directory and by extension, as `--stat` shows them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use gar::{Diff, quote};

use super::tally::Tally;
use crate::cli::show;
use crate::cli::table::{Align, Table};

/// A tally for each group of files, by the group's name.
pub type Groups = BTreeMap<Vec<u8>, Tally>;

/// The changes of a diff, grouped in two ways.
pub struct Stat {
    pub directories: Groups,
    pub extensions: Groups,
}

impl Stat {
    pub fn of(diff: &Diff<'_>) -> Self {
        Self {
            directories: Tally::by_group(diff, |entry| top_directory(&entry.path())),
            extensions: Tally::by_group(diff, |entry| extension(entry.name())),
        }
    }

    /// Two tables of at most `max_rows` groups each, or nothing if no file has changed.
    pub fn render(&self, max_rows: usize) -> String {
        if self.directories.is_empty() {
            return String::new();
        }
        let directories = render_groups("DIRECTORY", &self.directories, max_rows);
        let extensions = render_groups("EXTENSION", &self.extensions, max_rows);
        format!("{directories}\n{extensions}")
    }
}

/// The first component of `path` with its `/`, or `./` for a file at the top.
fn top_directory(path: &[u8]) -> Vec<u8> {
    match memchr::memchr(b'/', path) {
        Some(slash) => path[..=slash].to_vec(),
        None => b"./".to_vec(),
    }
}

/// The extension of `name` in lower case, with its dot. It is empty if there is none.
fn extension(name: &[u8]) -> Vec<u8> {
    match memchr::memrchr(b'.', name) {
        // A leading dot marks a hidden file.
        None | Some(0) => Vec::new(),
        Some(dot) => name[dot..].to_ascii_lowercase(),
    }
}

/// A table with the groups that have the most changes first.
fn render_groups(title: &str, groups: &Groups, max_rows: usize) -> String {
    let mut rows: Vec<_> = groups.iter().collect();
    rows.sort_by_key(|(_, tally)| Reverse(tally.changes()));
    // The name comes last, so that it cannot start a line and close a Markdown code fence.
    let mut table = Table::with_header([
        ("ADDED", Align::Right),
        ("REMOVED", Align::Right),
        ("MODIFIED", Align::Right),
        ("MOVED", Align::Right),
        ("SIZE", Align::Right),
        ("NEW", Align::Right),
        (title, Align::Left),
    ]);
    for (name, tally) in rows.iter().take(max_rows) {
        let name = if name.is_empty() {
            "(none)".to_owned()
        } else {
            quote(name).into_owned()
        };
        table.push([
            show::number(tally.added),
            show::number(tally.removed),
            show::number(tally.modified),
            show::number(tally.moved),
            show::growth(tally.growth),
            show::bytes(tally.new.bytes),
            name,
        ]);
    }
    let mut text = table.render();
    if rows.len() > max_rows {
        let omitted = rows.len() - max_rows;
        text += &format!("and {} more\n", show::number(omitted as u64));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_counts_under_its_top_directory() {
        assert_eq!(top_directory(b"train/cats/1.jpg"), b"train/");
        assert_eq!(top_directory(b"labels.csv"), b"./");
    }

    #[test]
    fn the_extension_is_the_last_one_in_lower_case() {
        assert_eq!(extension(b"images.tar.GZ"), b".gz");
    }

    #[test]
    fn a_hidden_file_has_no_extension() {
        assert_eq!(extension(b".gitignore"), b"");
    }
}
