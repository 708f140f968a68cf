//! The first line of a garidx file, which identifies the format and its version.

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, decode, lines, quote};

/// The header as gar writes it.
pub(super) const HEADER: &[u8] = b"# garidx v1\n";

/// Whether a file that begins with `start` is meant to be an index, of any version.
pub(crate) fn looks_like_index(start: &[u8]) -> bool {
    let text = decode(start);
    version_in(text.trim_ascii_start()).is_some()
}

/// Whether a file that begins with `start` has an index's header, perhaps after conflict markers.
pub(crate) fn is_index_or_conflict(start: &[u8]) -> bool {
    let text = decode(start);
    for line in lines(&text) {
        let line = line.trim_ascii();
        if line.is_empty() || line.starts_with(b"<<<<<<<") {
            continue;
        }
        return match version_in(line) {
            Some(version) => decimal(version).is_some(),
            None => false,
        };
    }
    false
}

/// Checks that `line` is the header of the version that this gar reads.
pub(super) fn check_header(line: &[u8]) -> Result<()> {
    match version_in(line.trim_ascii_end()) {
        Some(b"1") => Ok(()),
        // Without any line feed, the whole file looks like one line.
        Some(version) if version.starts_with(b"1\r") => {
            let error = Error::corrupt("the lines end in a bare carriage return");
            Err(error.with_hint("save the file with LF or CRLF line endings"))
        }
        Some(version) if decimal(version).is_some() => {
            let message = format!("this is garidx v{}, and this gar reads v1", quote(version));
            Err(Error::unsupported(message).with_hint("upgrade gar"))
        }
        _ => Err(Error::corrupt(
            "this is not a garidx file: it does not start with `# garidx v1`",
        )),
    }
}

/// What follows `garidx v` in a header. The `#` before that is optional.
fn version_in(line: &[u8]) -> Option<&[u8]> {
    let line = line.strip_prefix(b"#").unwrap_or(line);
    line.trim_ascii_start().strip_prefix(b"garidx v")
}
