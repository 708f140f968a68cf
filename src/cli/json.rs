//! The parts that the JSON of several commands shares.
//!
//! Each command describes its output with a struct. The keys appear in the order of the fields.

use std::io::{self, Write};
use std::time::SystemTime;

use serde::{Serialize, Serializer};

/// Writes `value` as one line of JSON.
///
/// # Errors
///
/// Fails if `out` does.
pub fn write_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, value)?;
    out.write_all(b"\n")
}

/// The bytes as text, with a replacement character for each sequence that is not UTF-8.
pub fn lossy_text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// All the bytes in hex, if [`lossy_text`] loses some. It goes under the key `<key>_hex`.
pub fn hex_if_lossy(bytes: &[u8]) -> Option<String> {
    match str::from_utf8(bytes) {
        Ok(_) => None,
        Err(_) => Some(const_hex::encode(bytes)),
    }
}

/// A time in RFC 3339 form, in UTC.
pub fn time(time: SystemTime) -> String {
    let timestamp = jiff::Timestamp::try_from(time).unwrap_or_default();
    timestamp.to_string()
}

/// The keys for a path, to be flattened into an object. `path_hex` appears only if the path is
/// not UTF-8.
#[derive(Serialize)]
pub struct Path {
    path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    path_hex: Option<String>,
}

impl Path {
    pub fn new(bytes: &[u8]) -> Self {
        Self {
            path: lossy_text(bytes),
            path_hex: hex_if_lossy(bytes),
        }
    }
}

/// An entry of an index.
#[derive(Serialize)]
pub struct Entry {
    mode: &'static str,
    /// Null for a directory.
    size: Option<u64>,
    id: String,
    #[serde(flatten)]
    path: Path,
}

impl Entry {
    /// Describes `entry`, which is shown at `path`.
    pub fn new(entry: gar::Entry<'_>, path: &[u8]) -> Self {
        let size = match entry.mode() {
            gar::Mode::Directory => None,
            _ => Some(entry.size()),
        };
        Self {
            mode: entry.mode().octal(),
            size,
            id: entry.id().to_string(),
            path: Path::new(path),
        }
    }
}

/// A count of files and their size.
#[derive(Serialize)]
pub struct Totals {
    files: u64,
    bytes: u64,
}

impl From<gar::Totals> for Totals {
    fn from(totals: gar::Totals) -> Self {
        Self {
            files: totals.files,
            bytes: totals.bytes,
        }
    }
}

/// How many paths a scan left out, for each reason.
#[derive(Serialize)]
pub struct LeftOut {
    ignored: usize,
    heaps: usize,
    special: usize,
}

impl From<&gar::LeftOut> for LeftOut {
    fn from(left_out: &gar::LeftOut) -> Self {
        Self {
            ignored: left_out.ignored.len(),
            heaps: left_out.heaps.len(),
            special: left_out.special.len(),
        }
    }
}

/// A list that is written item by item, so that it is never in memory as a whole.
///
/// It holds a function that gives the items, because serde passes only `&self`, through which an
/// iterator cannot advance.
pub struct LazyList<F>(pub F);

impl<F, I> Serialize for LazyList<F>
where
    F: Fn() -> I,
    I: Iterator<Item: Serialize>,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let items = (self.0)();
        serializer.collect_seq(items)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(value: &impl Serialize) -> String {
        let mut out = Vec::new();
        write_line(&mut out, value).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_utf8_path_has_no_hex_key() {
        assert_eq!(line(&Path::new("é".as_bytes())), "{\"path\":\"é\"}\n");
    }

    #[test]
    fn any_other_path_keeps_all_its_bytes_in_hex() {
        let expected = "{\"path\":\"a\u{fffd}\",\"path_hex\":\"61ff\"}\n";
        assert_eq!(line(&Path::new(b"a\xff")), expected);
    }

    #[test]
    fn a_lazy_list_is_an_ordinary_array() {
        assert_eq!(line(&LazyList(|| 1..4)), "[1,2,3]\n");
        assert_eq!(line(&LazyList(|| 1..1)), "[]\n");
    }

    #[test]
    fn a_failed_write_keeps_its_kind() {
        let mut too_small = &mut [0; 4][..];
        let error = write_line(&mut too_small, &Path::new(b"a")).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::WriteZero);
    }
}
