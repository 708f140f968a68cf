//! Writes garidx v1. One tree has exactly one written form.

use std::io::{self, Write};

use super::{Entry, Index};

pub(super) const HEADER: &[u8] = b"# garidx v1\n";

impl Index {
    /// Writes the index as a garidx file. `out` needs no buffer of its own.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        const BATCH: usize = 1 << 16;
        let mut text = HEADER.to_vec();
        let mut path = Vec::new();
        for entry in self.entries() {
            entry.path_into(&mut path);
            push_line(&mut text, &path, entry);
            if text.len() >= BATCH {
                out.write_all(&text)?;
                text.clear();
            }
        }
        out.write_all(&text)
    }
}

pub(super) fn push_line(text: &mut Vec<u8>, path: &[u8], entry: Entry<'_>) {
    let slash: &[u8] = if entry.mode().is_dir() && !path.is_empty() {
        b"/"
    } else {
        b""
    };
    // Writing to a vector cannot fail.
    let _ = write!(text, "{:5} ./", "./".len() + path.len() + slash.len());
    for part in [path, slash, b" ", entry.mode().octal().as_bytes()] {
        text.extend_from_slice(part);
    }
    let _ = if entry.mode().is_dir() {
        write!(text, " - ")
    } else {
        write!(text, " {} ", entry.size())
    };
    entry.id().push_base58(text);
    text.push(b'\n');
}
