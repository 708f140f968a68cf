//! Reads the small text files that hold a user's network settings.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::base::error::{Doing, Error, ErrorKind, Result};

/// A system's whole bundle of certificates is about a fiftieth of this.
const MAX_SIZE: u64 = 16 << 20;

/// The content of the file, without a byte order mark.
pub(crate) fn read_settings_file(path: &Path) -> Result<Vec<u8>> {
    let file = File::open(path).doing("open", path)?;
    let mut content = Vec::new();
    let read = file.take(MAX_SIZE + 1).read_to_end(&mut content);
    if read.doing("read", path)? as u64 > MAX_SIZE {
        let message = format!("it is past the limit of {MAX_SIZE} bytes");
        return Err(Error::new(ErrorKind::LimitExceeded, message).in_file(path));
    }
    match content.strip_prefix("\u{feff}".as_bytes()) {
        Some(text) => Ok(text.to_vec()),
        None => Ok(content),
    }
}
