//! The entries of trees. Each is a mode in octal, a space, a name, a NUL and the bytes of an id.

use crate::base::error::{Error, Result};
use crate::base::text::split_once;
use crate::garidx::SortKey;
use crate::object::{Algorithm, Mode, ObjectId, push_tree_entry};

// The types of entry, which a mode has above its twelve permission bits.
const PERMISSION_BITS: u32 = 12;
const DIRECTORY: u32 = 0o04;
const FILE: u32 = 0o10;
const SYMLINK: u32 = 0o12;
const SUBMODULE: u32 = 0o16;

/// One entry of a tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeEntry<'a> {
    /// What it is, or `None` for a submodule. Odd modes such as `100664` are read as git reads
    /// them.
    pub mode: Option<Mode>,
    /// Its name, as it is in the tree. It may be one that is not safe to use, such as `..`.
    pub name: &'a [u8],
    /// Its blob, tree or commit.
    pub id: ObjectId,
}

impl<'a> TreeEntry<'a> {
    /// The entries of a tree's body, in their stored order.
    ///
    /// # Errors
    ///
    /// At a malformed entry, the iterator yields [`Corrupt`](crate::ErrorKind::Corrupt) and ends.
    pub fn parse_all(body: &'a [u8], algorithm: Algorithm) -> impl Iterator<Item = Result<Self>> {
        Entries {
            rest: body,
            algorithm,
        }
    }

    /// Its place in git's order, in which a submodule counts as a file.
    pub(crate) fn sort_key(&self) -> SortKey<'a> {
        SortKey {
            name: self.name,
            is_dir: self.mode == Some(Mode::Directory),
        }
    }

    /// Appends it to the body of a tree, with its mode in canonical form.
    pub(crate) fn push_to(&self, body: &mut Vec<u8>) {
        let id = self.id.as_bytes();
        match self.mode {
            Some(mode) => push_tree_entry(body, mode, self.name, id),
            None => body.extend([b"160000 ", self.name, b"\0", id].concat()),
        }
    }
}

struct Entries<'a> {
    rest: &'a [u8],
    algorithm: Algorithm,
}

impl<'a> Iterator for Entries<'a> {
    type Item = Result<TreeEntry<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let Some((entry, rest)) = split_first_entry(self.rest, self.algorithm) else {
            self.rest = &[];
            return Some(Err(Error::corrupt("a tree entry is malformed")));
        };
        self.rest = rest;
        Some(Ok(entry))
    }
}

fn split_first_entry(body: &[u8], algorithm: Algorithm) -> Option<(TreeEntry<'_>, &[u8])> {
    // A mode is so short that a plain search for its end beats `memchr`.
    let space = body.iter().position(|&byte| byte == b' ')?;
    let bits = parse_octal(&body[..space])?;
    let mode = match bits >> PERMISSION_BITS {
        FILE => Some(Mode::of_file(bits)),
        SYMLINK => Some(Mode::Symlink),
        DIRECTORY => Some(Mode::Directory),
        SUBMODULE => None,
        _ => return None,
    };
    let (name, rest) = split_once(&body[space + 1..], 0)?;
    let (id_bytes, rest) = rest.split_at_checked(algorithm.width())?;
    let id = ObjectId::read(algorithm, id_bytes);
    Some((TreeEntry { mode, name, id }, rest))
}

fn parse_octal(digits: &[u8]) -> Option<u32> {
    let mut number: u32 = 0;
    for &digit in digits {
        let value = char::from(digit).to_digit(8)?;
        number = number.checked_mul(8)?.checked_add(value)?;
    }
    Some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(mode: &str) -> Vec<u8> {
        [mode.as_bytes(), b" name\0", &[7; 20]].concat()
    }

    fn mode_of(mode: &str) -> Option<Mode> {
        let body = entry(mode);
        let mut entries = TreeEntry::parse_all(&body, Algorithm::Sha1);
        entries.next().unwrap().unwrap().mode
    }

    #[test]
    fn odd_modes_are_normalised() {
        assert_eq!(mode_of("100664"), Some(Mode::File));
        assert_eq!(mode_of("100744"), Some(Mode::Executable));
        assert_eq!(mode_of("040000"), Some(Mode::Directory));
    }

    #[test]
    fn a_submodule_has_no_mode() {
        assert_eq!(mode_of("160000"), None);
    }

    #[test]
    fn a_malformed_entry_ends_the_tree_with_one_error() {
        let body = [entry("100644"), entry("100648"), entry("100644")].concat();
        let entries: Vec<_> = TreeEntry::parse_all(&body, Algorithm::Sha1).collect();
        assert!(matches!(entries[..], [Ok(_), Err(_)]));
    }
}
