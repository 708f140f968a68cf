//! Short ways to write histories in tests.

use crate::heap::Version;
use crate::object::Id;

pub(super) fn id(letter: char) -> Id {
    Id::of_blob(&[letter as u8])
}

/// `A1 B2` is the snapshot A at second 1, and then B at second 2.
pub(super) fn history(text: &str) -> Vec<Version> {
    let line = |word: &str| {
        let letter = word.chars().next().unwrap();
        let second = word[1..].parse().unwrap();
        Version::at(second, id(letter), None)
    };
    text.split_whitespace().map(line).collect()
}
