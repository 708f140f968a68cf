//! Tells the pointers of Git LFS from other files.
//!
//! Like git-lfs itself, this takes more than the canonical form: older version lines, CRLF line
//! ends, blank lines, and space at either end.

use crate::base::text::{decimal, lines, split_once};
use crate::object::Id;

/// Git LFS takes only a file that is smaller than this for a pointer.
const SIZE_LIMIT: usize = 1024;

/// The names that version 1 of the format has had.
const VERSIONS: [&[u8]; 3] = [
    b"https://git-lfs.github.com/spec/v1",
    b"https://hawser.github.com/spec/v1",
    b"http://git-media.io/v/2",
];

/// Any later version would start like this.
const VERSION_START: &[u8] = b"https://git-lfs.github.com/spec/";

/// What stands for a large file in git.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Pointer {
    /// The SHA-256 of the content alone, without the header that a git id covers.
    pub(super) oid: Id,
    pub(crate) size: u64,
    /// Whether some program has transformed the object, so that it is not the file's content.
    pub(super) has_extension: bool,
}

/// What a file in git is to Git LFS.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Recognised {
    Pointer(Pointer),
    /// It starts like a pointer and is none. Git LFS checks such a file out as it is.
    Malformed,
    Other,
}

pub(crate) fn recognise(content: &[u8]) -> Recognised {
    if content.len() >= SIZE_LIMIT {
        return Recognised::Other;
    }
    let Some(text) = content.trim_ascii().strip_prefix(b"version ") else {
        return Recognised::Other;
    };
    let mut fields = lines(text).filter(|line| !line.is_empty());
    let version = fields.next().unwrap_or_default();
    if VERSIONS.contains(&version) {
        parse_fields(fields).map_or(Recognised::Malformed, Recognised::Pointer)
    } else if version.starts_with(VERSION_START) {
        Recognised::Malformed
    } else {
        Recognised::Other
    }
}

/// Parses the lines after the version: any extensions, the oid, and the size.
fn parse_fields<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Option<Pointer> {
    let mut has_extension = false;
    let mut oid = None;
    let mut size = None;
    for line in lines {
        let (key, value) = split_once(line, b' ')?;
        match key {
            _ if size.is_some() => return None,
            b"oid" if oid.is_none() => oid = Some(parse_oid(value)?),
            b"size" => size = Some(decimal(value)?),
            _ if key.starts_with(b"ext-") => has_extension = true,
            _ => return None,
        }
    }
    Some(Pointer {
        oid: oid?,
        size: size?,
        has_extension,
    })
}

fn parse_oid(value: &[u8]) -> Option<Id> {
    let digits = value.strip_prefix(b"sha256:")?;
    if digits.iter().any(u8::is_ascii_uppercase) {
        return None;
    }
    Id::from_hex(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn canonical() -> String {
        let oid = "a".repeat(64);
        format!("version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize 12\n")
    }

    #[test]
    fn a_pointer_has_its_oid_and_size() {
        let expected = Pointer {
            oid: Id::from_bytes([0xaa; 32]),
            size: 12,
            has_extension: false,
        };
        assert_eq!(
            recognise(canonical().as_bytes()),
            Recognised::Pointer(expected)
        );
    }

    #[test]
    fn a_broken_field_makes_a_pointer_malformed() {
        for (good, bad) in [
            ("aaaa\n", "/../\n"),
            ("12", "-1"),
            ("size 12\n", ""),
            ("v1", "v2"),
        ] {
            let text = canonical().replace(good, bad);
            assert_eq!(recognise(text.as_bytes()), Recognised::Malformed, "{text}");
        }
    }

    #[test]
    fn a_long_file_or_another_programs_version_line_is_no_pointer() {
        let long = canonical() + &" ".repeat(SIZE_LIMIT);
        assert_eq!(recognise(long.as_bytes()), Recognised::Other);
        assert_eq!(recognise(b"version 1.2\n"), Recognised::Other);
    }
}
