//! The content that a transfer is about.

use foldhash::HashMap;

use crate::base::error::{Error, Result};
use crate::garidx::{Entry, Index};
use crate::heap::store::Key;

/// The first entry for each distinct blob of `index`.
///
/// A transfer checks the sizes of these entries alone, and ids do not cover sizes. So it fails if
/// another entry gives the same content another size.
pub(in crate::exchange) fn distinct_blobs(index: &Index) -> Result<Vec<Entry<'_>>> {
    let mut sizes = HashMap::default();
    let mut entries = Vec::new();
    for entry in index.leaves() {
        let size = entry.size();
        match sizes.insert(Key::of(entry), size) {
            None => entries.push(entry),
            Some(earlier_size) if earlier_size == size => {}
            Some(earlier_size) => {
                let path = entry.shown();
                return Err(Error::corrupt(format!(
                    "the index gives {path} {size} bytes, \
                     and the same content elsewhere {earlier_size}"
                )));
            }
        }
    }
    Ok(entries)
}
