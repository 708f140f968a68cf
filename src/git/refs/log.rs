//! Reads a reflog, which has a line for each change of one ref.

use std::path::Path;

use crate::base::error::{Doing, Result};
use crate::base::text::{lines, split_once};
use crate::object::ObjectId;

/// One change of a ref. A value is `None` where the ref did not exist.
pub(in crate::git) struct LogEntry {
    pub(in crate::git) old: Option<ObjectId>,
    pub(in crate::git) new: Option<ObjectId>,
    message: Vec<u8>,
}

impl LogEntry {
    /// If the entry is for a checkout, the branch or commit that HEAD was on before it.
    pub(in crate::git) fn checked_out_before(&self) -> Option<&[u8]> {
        let names = self.message.strip_prefix(b"checkout: moving from ")?;
        let (before, _) = split_once(names, b' ')?;
        Some(before)
    }
}

/// The entries of the reflog at `path`, the newest first, or `None` if there is no such file.
///
/// As in git, a malformed line is skipped.
pub(super) fn read(path: &Path) -> Result<Option<Vec<LogEntry>>> {
    if !path.is_file() {
        return Ok(None);
    }
    let text = std::fs::read(path).doing("read", path)?;
    let mut entries: Vec<_> = lines(&text).filter_map(parse_line).collect();
    entries.reverse();
    Ok(Some(entries))
}

/// A line has the old id, the new id, a person and a time. A tab and a message may follow.
fn parse_line(line: &[u8]) -> Option<LogEntry> {
    let (old, rest) = split_once(line, b' ')?;
    let (new, rest) = split_once(rest, b' ')?;
    let (_, message) = split_once(rest, b'\t').unwrap_or_default();
    Some(LogEntry {
        old: unless_zero(ObjectId::from_hex(old)?),
        new: unless_zero(ObjectId::from_hex(new)?),
        message: message.to_vec(),
    })
}

fn unless_zero(id: ObjectId) -> Option<ObjectId> {
    (id != ObjectId::zero(id.algorithm())).then_some(id)
}
