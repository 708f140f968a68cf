//! The names and types of a directory's entries, in memory.
//!
//! All names lie in one buffer, so a directory with millions of entries takes two allocations.

use crate::garidx::SortKey;
use crate::sys::stat::Kind;

/// The entries of a directory, without `.` and `..`, in the order in which it gave them.
#[derive(Default)]
pub(crate) struct Listing {
    names: Vec<u8>,
    entries: Vec<Entry>,
}

struct Entry {
    name_start: usize,
    name_length: u32,
    kind: Kind,
}

impl Entry {
    fn name<'a>(&self, names: &'a [u8]) -> &'a [u8] {
        &names[self.name_start..][..self.name_length as usize]
    }

    fn sort_key<'a>(&self, names: &'a [u8]) -> SortKey<'a> {
        SortKey {
            name: self.name(names),
            is_dir: self.kind == Kind::Dir,
        }
    }
}

impl Listing {
    pub(super) fn push(&mut self, name: &[u8], kind: Kind) {
        self.entries.push(Entry {
            name_start: self.names.len(),
            name_length: name.len() as u32,
            kind,
        });
        self.names.extend_from_slice(name);
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The name and the type of the entry at `position`, which must be below [`len`](Self::len).
    pub(crate) fn get(&self, position: usize) -> (&[u8], Kind) {
        let entry = &self.entries[position];
        (entry.name(&self.names), entry.kind)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], Kind)> {
        (0..self.len()).map(|position| self.get(position))
    }

    /// The type of the entry `name`, if there is one.
    pub(crate) fn kind_of(&self, name: &[u8]) -> Option<Kind> {
        let entry = self
            .entries
            .iter()
            .find(|entry| entry.name(&self.names) == name)?;
        Some(entry.kind)
    }

    pub(crate) fn set_kind(&mut self, position: usize, kind: Kind) {
        self.entries[position].kind = kind;
    }

    /// Removes the entries for which `keep` returns false.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&[u8], Kind) -> bool) {
        let names = &self.names;
        self.entries
            .retain(|entry| keep(entry.name(names), entry.kind));
    }

    /// Sorts into git's order, in which a directory's name counts as ending in a slash.
    pub(crate) fn sort(&mut self) {
        let names = &self.names;
        self.entries
            .sort_unstable_by(|left, right| left.sort_key(names).compare(right.sort_key(names)));
    }
}

#[cfg(test)]
mod tests {
    use super::{Kind, Listing};

    #[test]
    fn a_directory_sorts_as_if_its_name_ended_in_a_slash() {
        let mut listing = Listing::default();
        listing.push(b"a0", Kind::File);
        listing.push(b"a", Kind::Dir);
        listing.push(b"a.txt", Kind::File);
        listing.sort();
        let names: Vec<&[u8]> = listing.iter().map(|(name, _)| name).collect();
        assert_eq!(names, [b"a.txt".as_slice(), b"a", b"a0"]);
    }
}
