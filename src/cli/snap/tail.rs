//! Recognises a path that was written as it is on disk, where it should start inside the snapshot.

use gar::{Entry, Error, Index, quote};

/// The entry at the longest tail of `path` that `index` has, such as `labels.csv` for
/// `data/labels.csv`. The root does not count.
pub fn find_tail<'a>(index: &'a Index, path: &[u8]) -> Option<Entry<'a>> {
    let after_slashes = memchr::memchr_iter(b'/', path).map(|slash| slash + 1);
    for start in std::iter::once(0).chain(after_slashes) {
        if let Some(entry) = index.get(&path[start..])
            && !entry.path().is_empty()
        {
            return Some(entry);
        }
    }
    None
}

/// The argument `base:PATH` that stands for `entry`, quoted for a message.
pub fn spell(base: &[u8], entry: Entry<'_>) -> String {
    quote(&[base, b":", &entry.path()].concat()).to_string()
}

/// Adds a hint to the `error` about a missing `path`, if `index` has a tail of that path.
pub fn hint_if_tail_exists(error: Error, index: &Index, base: &[u8], path: &[u8]) -> Error {
    let Some(entry) = find_tail(index, path) else {
        return error;
    };
    let meant = spell(base, entry);
    error.with_hint(format!(
        "the path starts inside the snapshot: did you mean {meant}?"
    ))
}
