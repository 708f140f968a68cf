//! The path at which `unzip` puts a member.

use zip::System;
use zip::read::OwnedZipFileEntry;

use super::input::explain_zip_error;
use crate::base::error::{Error, Result};
use crate::base::text::{quote, split_path};

/// WinZip 5.0 marks its zips with the number that Info-ZIP has for NTFS, and PKWARE for MVS.
const WINZIP_5: (System, (u8, u8)) = (System::MVS, (5, 0));

/// For a zip that cannot be imported because of how its names are altered.
pub(crate) const KEEP_NAMES_HINT: &str =
    "unpack it with `unzip -^ -V`, which keeps the names, and `gar add` the directory";

pub(crate) struct Name {
    /// It has `/` between its parts, and after them for a directory. It may be absolute, or contain
    /// `..`.
    pub(crate) path: Vec<u8>,
    /// Something of the stored name was dropped or replaced.
    pub(crate) is_altered: bool,
    /// The stored name was converted from CP437.
    is_converted: bool,
}

impl Name {
    pub(super) fn of(entry: &OwnedZipFileEntry) -> Result<Self> {
        let mut stored = decode(entry)?;
        let is_converted = stored != entry.name_raw();
        if entry.system() == System::Dos {
            convert_backslashes(&mut stored);
        }
        let path = clean(&stored);
        let is_file_without_name = !stored.ends_with(b"/") && split_path(&path).1.is_empty();
        if is_file_without_name {
            let message = if stored.is_empty() {
                "a member has no usable name".to_owned()
            } else {
                format!("the member {} has no usable name", quote(&stored))
            };
            return Err(Error::unsupported(message).with_hint(KEEP_NAMES_HINT));
        }
        Ok(Self {
            is_altered: path != stored,
            is_converted,
            path,
        })
    }

    /// Whether the name of a different file may give this path too.
    pub(crate) fn is_ambiguous(&self) -> bool {
        self.is_altered || self.is_converted
    }
}

/// The name in UTF-8 if it is from DOS or Windows, and otherwise as the bytes that it was on disk.
///
/// The crate has already put the Unicode path field, if there is a valid one, in the name's place.
/// Builds of `unzip` differ in what they convert CP437 to. The one of Debian gives Latin-1, which
/// loses characters and is unreadable on today's systems, so it is not followed here.
fn decode(entry: &OwnedZipFileEntry) -> Result<Vec<u8>> {
    let may_be_cp437 = matches!(entry.system(), System::Dos | System::Os2)
        || (entry.system(), entry.version_made_by()) == WINZIP_5;
    if !may_be_cp437 {
        return Ok(entry.name_raw().to_vec());
    }
    // This keeps a name that is valid UTF-8.
    let text = entry.name().map_err(explain_zip_error)?;
    Ok(text.into_owned().into_bytes())
}

/// Some programs for Windows separate names with backslashes. A path that has a slash is not theirs.
fn convert_backslashes(path: &mut [u8]) {
    if path.contains(&b'/') {
        return;
    }
    for byte in path {
        if *byte == b'\\' {
            *byte = b'/';
        }
    }
}

/// Makes the changes that `unzip` makes unless it is given `-^` and `-V`.
fn clean(stored: &[u8]) -> Vec<u8> {
    let until_nul = stored.iter().copied().take_while(|&byte| byte != 0);
    let is_printable = |byte: &u8| !byte.is_ascii_control() && *byte != 0xff;
    let mut path: Vec<u8> = until_nul.filter(is_printable).collect();

    // VMS and CD-ROMs end a file's name with a version, as in `README;1`.
    if let Some(semicolon) = memchr::memrchr(b';', &path)
        && path[semicolon + 1..].iter().all(u8::is_ascii_digit)
    {
        path.truncate(semicolon);
    }
    // A file cannot be called `.`.
    if split_path(&path).1 == b"." {
        path.pop();
        path.push(b'_');
    }
    path
}
