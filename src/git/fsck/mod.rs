//! Finds what `git fsck --strict` would reject in a snapshot's trees.
//!
//! Hosts run those checks on a push, so an export that breaks them could never be published. They
//! guard against names that mean `.git` on some file system, and against a harmful `.gitmodules`
//! or `.gitattributes`.

mod aliases;
mod submodules;
mod url;

use self::aliases::{is_dot_git, is_dot_gitattributes, is_dot_gitmodules};
use crate::base::error::{Error, Result};
use crate::garidx::{Entry, Index};
use crate::object::Mode;

const MAX_NAME_LENGTH: usize = 4096;
const MAX_ATTRIBUTES_SIZE: u64 = 100 << 20;
/// A line of a `.gitattributes` must be shorter than this.
const ATTRIBUTE_LINE_LIMIT: usize = 2048;
/// This is git's `core.bigFileThreshold`, past which it will not parse a blob.
const MAX_MODULES_SIZE: u64 = 512 << 20;

const HINT: &str = "add the data again without that path (--git leaves out .git, --exclude \
    anything), or export a part: SNAP:sub/path";

/// Why git would reject an entry, or `None` if it would accept it.
type Objection = Option<&'static str>;

/// Fails with the first path that git would reject. `read_file` supplies the content of a file.
pub(crate) fn check(index: &Index, read_file: impl Fn(Entry<'_>) -> Result<Vec<u8>>) -> Result<()> {
    for entry in index.entries() {
        if is_plainly_harmless(entry.name()) {
            continue;
        }
        if let Some(why) = check_entry(entry, &read_file)? {
            let message = format!("git would reject {}: {why}", entry.shown());
            return Err(Error::refused(message).with_hint(HINT));
        }
    }
    Ok(())
}

/// A quick test that spares almost all names the slower checks.
fn is_plainly_harmless(name: &[u8]) -> bool {
    let starts_oddly = matches!(name, [b'.' | 0x80.., ..]);
    let has_ntfs_syntax = memchr::memchr2(b'~', b'\\', name).is_some();
    !starts_oddly && !has_ntfs_syntax && name.len() <= MAX_NAME_LENGTH
}

fn check_entry(
    entry: Entry<'_>,
    read_file: &impl Fn(Entry<'_>) -> Result<Vec<u8>>,
) -> Result<Objection> {
    let name = entry.name();
    if name.len() > MAX_NAME_LENGTH {
        return Ok(Some("its name is longer than 4,096 bytes"));
    }
    if is_dot_git(name) {
        return Ok(Some("its name is .git, or would be on some file system"));
    }
    if is_dot_gitmodules(name)
        && let Some(why) = check_gitmodules(entry, read_file)?
    {
        return Ok(Some(why));
    }
    if is_dot_gitattributes(name) {
        return check_gitattributes(entry, read_file);
    }
    Ok(None)
}

fn check_gitmodules(
    entry: Entry<'_>,
    read_file: &impl Fn(Entry<'_>) -> Result<Vec<u8>>,
) -> Result<Objection> {
    if matches!(entry.mode(), Mode::Symlink | Mode::Directory) {
        return Ok(Some(".gitmodules must be a file"));
    }
    if entry.size() > MAX_MODULES_SIZE {
        return Ok(Some("it is too large for a .gitmodules"));
    }
    Ok(submodules::why_forbidden(&read_file(entry)?))
}

fn check_gitattributes(
    entry: Entry<'_>,
    read_file: &impl Fn(Entry<'_>) -> Result<Vec<u8>>,
) -> Result<Objection> {
    match entry.mode() {
        Mode::Directory => return Ok(Some(".gitattributes must be a file")),
        Mode::Symlink => return Ok(None),
        Mode::File | Mode::Executable => {}
    }
    if entry.size() > MAX_ATTRIBUTES_SIZE {
        return Ok(Some("a .gitattributes may have at most 100 MiB"));
    }
    let mut text = read_file(entry)?;
    // Git reads the file as a C string.
    if let Some(nul) = memchr::memchr(0, &text) {
        text.truncate(nul);
    }
    for line in text.split(|&byte| byte == b'\n') {
        if line.len() >= ATTRIBUTE_LINE_LIMIT {
            let why = "a line of a .gitattributes must be shorter than 2,048 bytes";
            return Ok(Some(why));
        }
    }
    Ok(None)
}
