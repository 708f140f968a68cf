//! Reads `packed-refs`, which has a line with an id and a name for each ref.

use std::path::Path;

use super::target::{Table, Target};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{lines, split_once};
use crate::object::ObjectId;

/// The refs in the file at `path`, or none if there is no such file.
pub(super) fn read(path: &Path) -> Result<Table> {
    let Some(text) = std::fs::read(path).doing("read", path).if_exists()? else {
        return Ok(Table::new());
    };
    let mut refs = Vec::new();
    for (index, line) in lines(&text).enumerate() {
        // A line with `^` says what the tag above it points to, which the tag itself says too.
        if matches!(line, [] | [b'#' | b'^', ..]) {
            continue;
        }
        let Some((name, id)) = parse_line(line) else {
            let message = format!("line {} is not an id and a ref", index + 1);
            return Err(Error::corrupt(message).in_file(path));
        };
        refs.push((name.to_vec(), Target::Id(id)));
    }
    // The file is sorted, so building the table at once is faster than inserting each ref.
    Ok(Table::from_iter(refs))
}

fn parse_line(line: &[u8]) -> Option<(&[u8], ObjectId)> {
    let (hex, name) = split_once(line, b' ')?;
    Some((name, ObjectId::from_hex(hex)?))
}
