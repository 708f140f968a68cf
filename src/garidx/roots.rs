//! Finds the snapshot ids in a text that is no valid index, such as one that git has left with its
//! own conflict markers.

use super::lines::parse_line;
use crate::base::text::{decode, lines};
use crate::object::Id;

/// The id in each line that stands for the top directory. None of them is verified.
pub(crate) fn stated_roots(bytes: &[u8]) -> Vec<Id> {
    let text = decode(bytes);
    let entries = lines(&text).filter_map(parse_line);
    let roots = entries.filter(|entry| entry.path.as_ref() == b"./");
    roots.map(|entry| entry.id).collect()
}
