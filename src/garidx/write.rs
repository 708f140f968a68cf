//! Writes garidx v1. Each tree has exactly one written form.
//!
//! After the header there is a line for each entry, with the length of the path, the path, the
//! mode, the size and the id in base58. The length comes first so that a path needs no escaping.

use std::io::{self, Write};

use super::header::HEADER;
use super::index::{Entry, Index};

/// Lines are collected until they have this many bytes, and then written together.
const BATCH_SIZE: usize = 64 << 10;

impl Index {
    /// Writes the index as a garidx file. `out` needs no buffer of its own.
    ///
    /// # Errors
    ///
    /// Fails if writing to `out` fails.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        let mut text = HEADER.to_vec();
        let mut path = Vec::new();
        for entry in self.entries() {
            entry.path_into(&mut path);
            push_line(&mut text, &path, entry);
            if text.len() >= BATCH_SIZE {
                out.write_all(&text)?;
                text.clear();
            }
        }
        out.write_all(&text)
    }
}

/// Appends the line for `entry`, whose path is `path`.
pub(super) fn push_line(text: &mut Vec<u8>, path: &[u8], entry: Entry<'_>) {
    let is_dir = entry.mode().is_dir();
    // The root is written as `./`, which ends in a slash already.
    let suffix: &[u8] = if is_dir && !path.is_empty() {
        b"/"
    } else {
        b""
    };
    let written_length = "./".len() + path.len() + suffix.len();

    // The results of `write!` are ignored, since writing to a vector cannot fail.
    let _ = write!(text, "{written_length:5} ./");
    text.extend_from_slice(path);
    text.extend_from_slice(suffix);

    text.push(b' ');
    text.extend_from_slice(entry.mode().octal().as_bytes());
    if is_dir {
        text.extend_from_slice(b" - ");
    } else {
        let _ = write!(text, " {} ", entry.size());
    }

    entry.id().push_base58(text);
    text.push(b'\n');
}

#[cfg(test)]
mod tests {
    use crate::garidx::testing::{index_of, text_of};

    #[test]
    fn a_line_has_the_length_the_path_the_mode_the_size_and_the_id() {
        let index = index_of("d/run*=abc");
        let id = |path| bs58::encode(index.get(path).unwrap().id().as_bytes()).into_string();
        let expected = [
            "# garidx v1\n".to_owned(),
            format!("    2 ./ 040000 - {}\n", id("")),
            format!("    4 ./d/ 040000 - {}\n", id("d")),
            format!("    7 ./d/run 100755 3 {}\n", id("d/run")),
        ];
        assert_eq!(text_of(&index), expected.concat());
    }
}
