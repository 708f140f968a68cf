//! Git's order of the entries in one directory.
//!
//! Names are compared byte by byte, and a directory sorts as if its name ended in `/`. So the
//! file `a.txt` comes after the file `a`, but before the directory `a`. A tree's id depends on
//! this order, and an index uses it throughout.

use std::cmp::Ordering;

/// What decides the place of an entry in its directory.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SortKey<'a> {
    pub(crate) name: &'a [u8],
    pub(crate) is_dir: bool,
}

impl<'a> SortKey<'a> {
    /// The key of a file or a symlink.
    pub(crate) fn leaf(name: &'a [u8]) -> Self {
        Self {
            name,
            is_dir: false,
        }
    }

    /// The key of a directory.
    pub(crate) fn dir(name: &'a [u8]) -> Self {
        Self { name, is_dir: true }
    }

    /// Compares two entries of the same directory.
    pub(crate) fn compare(self, other: SortKey<'_>) -> Ordering {
        let shared_length = self.name.len().min(other.name.len());
        let ordering = self.name[..shared_length].cmp(&other.name[..shared_length]);
        if ordering != Ordering::Equal {
            return ordering;
        }

        // One name starts with the other, so the byte after the shorter one decides.
        let own_byte = self.byte_at(shared_length);
        let other_byte = other.byte_at(shared_length);
        if own_byte != other_byte {
            return own_byte.cmp(&other_byte);
        }

        // Two valid names are equal by now. But a git tree is sorted before its names are checked,
        // and may have `a/b` and `a/c` beside the directory `a`. If both counted as equal to that
        // directory, the order would not be total, and sorting could panic.
        self.length().cmp(&other.length())
    }

    /// The length of the name, with the `/` that follows the name of a directory.
    fn length(self) -> usize {
        self.name.len() + usize::from(self.is_dir)
    }

    /// A byte of the name, or the `/` that follows the name of a directory.
    fn byte_at(self, offset: usize) -> Option<u8> {
        match self.name.get(offset) {
            Some(&byte) => Some(byte),
            None if self.is_dir => Some(b'/'),
            None => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_ascending(keys: &[SortKey<'_>]) {
        for (left_rank, left) in keys.iter().enumerate() {
            for (right_rank, right) in keys.iter().enumerate() {
                let expected = left_rank.cmp(&right_rank);
                assert_eq!(left.compare(*right), expected, "{left:?} and {right:?}");
            }
        }
    }

    #[test]
    fn a_directory_sorts_as_if_it_ended_in_a_slash() {
        assert_ascending(&[
            SortKey::leaf(b"a"),
            SortKey::leaf(b"a.txt"),
            SortKey::dir(b"a"),
            SortKey::leaf(b"a0"),
        ]);
    }

    #[test]
    fn the_order_is_total_even_for_names_with_a_slash() {
        assert_ascending(&[
            SortKey::dir(b"a"),
            SortKey::leaf(b"a/b"),
            SortKey::dir(b"a/b"),
            SortKey::leaf(b"a/c"),
        ]);
    }
}
