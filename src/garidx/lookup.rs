//! Finds one path in a garidx file by a binary search, which reads only a small part of the file.
//!
//! The file must be as gar wrote it, since no directory's id is checked. Its lines are then sorted
//! by path. A path may contain line feeds, and even text that looks like an entry, so the search
//! gives no answer if there is such a path near the place where it ends.

use super::index::Entry;
use super::lines::parse_line;
use crate::base::error::Result;
use crate::base::limits::MAX_PATH;
use crate::object::{Id, Mode};

/// The bytes that one step of the search reads. It stops once its range is no longer than this.
const PROBE_SIZE: u64 = 8 << 10;

/// No entry is longer than this, with its length, mode, size and id.
const MAX_ENTRY_SIZE: u64 = MAX_PATH as u64 + 128;

/// What a snapshot has at one path. Unlike an [`Entry`], it does not borrow an index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct EntryInfo {
    /// Whether it is a file, an executable, a symlink or a directory.
    pub mode: Mode,
    /// The size of the content, unless it is a directory.
    pub size: Option<u64>,
    /// The id of the content, or of the directory.
    pub id: Id,
}

impl EntryInfo {
    fn new(mode: Mode, size: u64, id: Id) -> Self {
        let size = (!mode.is_dir()).then_some(size);
        Self { mode, size, id }
    }

    pub(crate) fn of(entry: Entry<'_>) -> Self {
        Self::new(entry.mode(), entry.size(), entry.id())
    }
}

/// The result of [`look_up`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lookup {
    Found(EntryInfo),
    Absent,
    /// Only parsing the whole file can tell.
    Unknown,
}

/// Finds what [`Index::get`](super::Index::get) would, in a file of `file_size` bytes.
///
/// `read` takes an offset and a length, and returns those bytes of the file.
pub(crate) fn look_up(
    path: &[u8],
    file_size: u64,
    read: impl Fn(u64, u64) -> Result<Vec<u8>>,
) -> Result<Lookup> {
    let mut written_path = b".".to_vec();
    for name in path.split(|&byte| byte == b'/') {
        if !name.is_empty() && name != b"." {
            written_path.push(b'/');
            written_path.extend_from_slice(name);
        }
    }
    let as_file = search(&written_path, file_size, &read)?;
    if as_file != Lookup::Absent {
        return Ok(as_file);
    }
    written_path.push(b'/');
    search(&written_path, file_size, &read)
}

fn search(
    written_path: &[u8],
    file_size: u64,
    read: impl Fn(u64, u64) -> Result<Vec<u8>>,
) -> Result<Lookup> {
    // The first whole line after `low` comes before the path, and the first after `high` does not.
    let mut low = 0;
    let mut high = file_size;
    while high - low > PROBE_SIZE {
        let middle = low + (high - low) / 2;
        let probe = read(middle, PROBE_SIZE.min(file_size - middle))?;
        let Some(entry) = whole_lines(&probe).next().and_then(parse_line) else {
            return Ok(Lookup::Unknown);
        };
        if entry.path.as_ref() < written_path {
            low = middle;
        } else {
            high = middle;
        }
    }

    // Starting this early shows the first line of any entry that reaches into the range.
    let start = low.saturating_sub(MAX_ENTRY_SIZE);
    let end = file_size.min(high + PROBE_SIZE);
    let text = read(start, end - start)?;
    if !whole_lines(&text).all(|line| parse_line(line).is_some()) {
        return Ok(Lookup::Unknown);
    }
    let in_range = whole_lines(&text[(low - start) as usize..]);
    for entry in in_range.filter_map(parse_line) {
        if entry.path.as_ref() == written_path {
            let info = EntryInfo::new(entry.mode, entry.size, entry.id);
            return Ok(Lookup::Found(info));
        }
    }
    Ok(Lookup::Absent)
}

/// The lines of `text`, without the first and an unfinished last one.
fn whole_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    lines.skip(1).filter_map(|line| line.strip_suffix(b"\n"))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::garidx::testing::{index_of, text_of};
    use crate::garidx::{Index, Outline};

    /// The result, and the number of bytes that were read for it.
    fn look_up_in(text: &str, path: &str) -> (Lookup, u64) {
        let bytes_read = Cell::new(0);
        let read = |offset: u64, length: u64| {
            bytes_read.set(bytes_read.get() + length);
            Ok(text.as_bytes()[offset as usize..][..length as usize].to_vec())
        };
        let lookup = look_up(path.as_bytes(), text.len() as u64, read).unwrap();
        (lookup, bytes_read.get())
    }

    fn expected(index: &Index, path: &str) -> Lookup {
        match index.get(path) {
            Some(entry) => Lookup::Found(EntryInfo::of(entry)),
            None => Lookup::Absent,
        }
    }

    #[test]
    fn a_path_is_spelled_and_sorted_as_in_an_index() {
        let index = index_of("a.c=1 a-b*=2 a/x=3 a/empty/ a0@=a");
        let text = text_of(&index);
        for path in [
            "", ".", "a", "./a//x/", "a.c", "a-b", "a0", "a/empty", "a0/x", "b", "!",
        ] {
            assert_eq!(look_up_in(&text, path).0, expected(&index, path), "{path}");
        }
    }

    #[test]
    fn a_large_index_is_searched_by_reading_a_small_part() {
        let files: Vec<_> = (0..20_000)
            .map(|number| format!("d{}/f{}=x", number % 7, number * 2))
            .collect();
        let index = index_of(&files.join(" "));
        let text = text_of(&index);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut paths = vec!["d0".to_owned(), "d6".to_owned(), "z".to_owned()];
        for _ in 0..40 {
            let number = rng.usize(..20_000);
            paths.push(format!("d{}/f{}", number % 7, number * 2 + rng.usize(..2)));
        }
        for path in paths {
            let (lookup, bytes_read) = look_up_in(&text, &path);
            assert_eq!(lookup, expected(&index, &path), "{path}");
            assert!(bytes_read < text.len() as u64 / 3, "{bytes_read}");
        }
    }

    #[test]
    fn a_name_that_contains_an_entry_is_not_taken_for_one() {
        let id = Id::of_blob(b"");
        let path = format!("a 100644 0 {id}\n    3 ./b");
        let mut outline = Outline::new();
        outline.put_leaf(path.as_bytes(), Mode::File, ()).unwrap();
        let index = outline.build(|_, _| (0, id)).unwrap().finish();
        assert_eq!(look_up_in(&text_of(&index), "b").0, Lookup::Unknown);
    }
}
