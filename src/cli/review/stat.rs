//! The totals of a diff: in all, by top directory, and by extension.

use std::collections::BTreeMap;

use gar::{Change, ChangeKind, Diff, Entry, Mode, Totals, quote};

use crate::cli::show;

/// Counts of files and symlinks.
#[derive(Default, Clone, Copy)]
pub struct Tally {
    pub added: u64,
    pub removed: u64,
    /// In content, mode or type.
    pub modified: u64,
    pub moved: u64,
    /// The change in size. What moves counts where it leaves and where it arrives.
    pub growth: i128,
    /// Content that the old side has nowhere.
    pub new: Totals,
    /// Something differs, if only an empty directory.
    differs: bool,
}

fn files<'a>(diff: &'a Diff<'a>) -> impl Iterator<Item = Change<'a>> {
    diff.paths()
        .filter(|change| change.entry().mode() != Mode::Directory)
}

impl Tally {
    pub fn of(diff: &Diff<'_>) -> Self {
        let mut all = tally_by(diff, |_| ());
        Self {
            differs: !diff.is_empty(),
            ..all.remove(&()).unwrap_or_default()
        }
    }

    pub fn sentence(&self) -> String {
        let counts = [
            (self.added, "added"),
            (self.removed, "removed"),
            (self.modified, "modified"),
            (self.moved, "moved"),
        ];
        let parts = counts.iter().filter(|(count, _)| *count > 0).enumerate();
        let parts: Vec<_> = parts
            .map(|(at, &(count, how))| {
                format!(
                    "{} {how}",
                    if at == 0 {
                        show::count(count, "file")
                    } else {
                        show::number(count)
                    }
                )
            })
            .collect();
        match (parts.is_empty(), self.differs) {
            (true, false) => "no differences".into(),
            (true, true) => "only empty directories differ".into(),
            _ => format!(
                "{}; size {}; new content: {}",
                parts.join(", "),
                show::growth(self.growth),
                show::bytes(self.new.bytes)
            ),
        }
    }
}

fn tally_by<K: Ord>(diff: &Diff<'_>, key: impl Fn(Entry<'_>) -> K) -> BTreeMap<K, Tally> {
    let mut rows = BTreeMap::<K, Tally>::new();
    for change in files(diff) {
        let row = rows.entry(key(change.entry())).or_default();
        *match change.kind {
            ChangeKind::Added => &mut row.added,
            ChangeKind::Removed => &mut row.removed,
            ChangeKind::Moved => &mut row.moved,
            _ => &mut row.modified,
        } += 1;
        row.growth += change.new.map_or(0, |new| i128::from(new.size()));
        change
            .old
            .into_iter()
            .for_each(|old| rows.entry(key(old)).or_default().growth -= i128::from(old.size()));
    }
    for entry in diff.new_content() {
        let new = &mut rows.entry(key(entry)).or_default().new;
        (new.files, new.bytes) = (new.files + 1, new.bytes.saturating_add(entry.size()));
    }
    rows
}

pub struct Stat {
    /// By the first name of the path, with its `/`; `./` for files at the top.
    pub directories: BTreeMap<Vec<u8>, Tally>,
    /// By the extension in lower case, with its dot; empty for none.
    pub extensions: BTreeMap<Vec<u8>, Tally>,
}

impl Stat {
    pub fn of(diff: &Diff<'_>) -> Self {
        let directory = |entry: Entry<'_>| {
            let path = entry.path();
            path.iter()
                .position(|&byte| byte == b'/')
                .map_or_else(|| b"./".to_vec(), |at| path[..=at].to_vec())
        };
        let extension = |entry: Entry<'_>| {
            let dot = entry
                .name()
                .iter()
                .rposition(|&byte| byte == b'.')
                .filter(|&at| at > 0);
            dot.map(|at| entry.name()[at..].to_ascii_lowercase())
                .unwrap_or_default()
        };
        Self {
            directories: tally_by(diff, directory),
            extensions: tally_by(diff, extension),
        }
    }

    /// Two tables of at most `most` rows each, the busiest first. The name comes last, so that no line starts with one.
    pub fn tables(&self, most: usize) -> String {
        let table = |title: &str, rows: &BTreeMap<Vec<u8>, Tally>| {
            let mut rows: Vec<_> = rows.iter().collect();
            rows.sort_by_key(|(_, row)| {
                std::cmp::Reverse(row.added + row.removed + row.modified + row.moved)
            });
            let line = |&(key, row): &(&Vec<u8>, &Tally)| {
                let [added, removed, modified, moved] =
                    [row.added, row.removed, row.modified, row.moved].map(show::number);
                [
                    added,
                    removed,
                    modified,
                    moved,
                    show::growth(row.growth),
                    show::bytes(row.new.bytes),
                    if key.is_empty() {
                        "(none)".into()
                    } else {
                        quote(key).into_owned()
                    },
                ]
            };
            let head = [
                "ADDED", "REMOVED", "MODIFIED", "MOVED", "SIZE", "NEW", title,
            ]
            .map(String::from);
            let more = if rows.len() > most {
                format!("and {} more\n", show::number((rows.len() - most) as u64))
            } else {
                String::new()
            };
            show::table(
                &[head]
                    .into_iter()
                    .chain(rows.iter().take(most).map(line))
                    .collect::<Vec<_>>(),
                &[0, 1, 2, 3, 4, 5],
            ) + &more
        };
        if self.directories.is_empty() {
            String::new()
        } else {
            format!(
                "{}\n{}",
                table("DIRECTORY", &self.directories),
                table("EXTENSION", &self.extensions)
            )
        }
    }
}
