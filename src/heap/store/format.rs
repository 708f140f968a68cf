//! The `format` file, which marks a directory as a heap or a remote and gives its version.

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, decode, quote};

pub(crate) const FORMAT_FILE: &[u8] = b"format";
/// What this gar writes into the file.
pub(crate) const FORMAT: &[u8] = b"gar heap 1\n";

/// How much of a strange `format` file an error shows.
const SHOWN_BYTES: usize = 40;

/// Fails unless `content` is that of a `format` file whose version this gar reads.
pub(crate) fn check_format(content: &[u8]) -> Result<()> {
    let text = decode(content);
    let digits = text.trim_ascii().strip_prefix(b"gar heap ");
    match digits.and_then(decimal) {
        Some(1) => Ok(()),
        Some(version) => {
            let message = format!("the heap has format {version}, and this gar reads format 1");
            Err(Error::unsupported(message).with_hint("upgrade gar"))
        }
        None => {
            let start = quote(&text[..text.len().min(SHOWN_BYTES)]);
            Err(Error::corrupt(format!(
                "expected `gar heap 1`, found {start}"
            )))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    #[test]
    fn a_file_that_an_editor_has_saved_is_accepted() {
        assert!(check_format(b"\xef\xbb\xbfgar heap 1\r\n").is_ok());
    }

    #[test]
    fn a_later_version_is_unsupported() {
        let error = check_format(b"gar heap 2\n").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }

    #[test]
    fn other_text_is_corrupt() {
        let error = check_format(b"<html>").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
    }
}
