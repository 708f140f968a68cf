//! Writes the few files that the command line makes without the library: the man pages and
//! `.gitattributes`.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

const PERMISSION_BITS: u32 = 0o777;
const OWNER_WRITE: u32 = 0o200;

/// Closes a file that was written.
///
/// # Errors
///
/// NFS and FUSE report a full disk or quota only here. Dropping the file would hide that.
pub fn close(file: File) -> io::Result<()> {
    nix::unistd::close(file)?;
    Ok(())
}

/// Gives `path` new content, by renaming a new file over it.
///
/// The old file may be a hardlink into a heap, so it is never written to.
///
/// # Errors
///
/// Fails if the new file cannot be written or renamed. The old file then stays as it was.
pub fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let temp = path.with_file_name(format!(".gar-tmp-{:016x}", fastrand::u64(..)));
    let file = File::create_new(&temp)?;
    let result = write_and_rename(file, content, &temp, path);
    if result.is_err() {
        let _ = fs::remove_file(&temp);
    }
    result
}

fn write_and_rename(mut file: File, content: &[u8], temp: &Path, path: &Path) -> io::Result<()> {
    copy_owner_and_mode(path, &file);
    file.write_all(content)?;
    file.sync_all()?;
    close(file)?;
    fs::rename(temp, path)
}

/// Gives `new` the owner and mode of the file at `old`, and lets the owner write to it. Where the
/// file system or the user's rights do not allow that, `new` stays as it was created.
fn copy_owner_and_mode(old: &Path, new: &File) {
    let Ok(metadata) = old.metadata() else {
        return;
    };
    let _ = fchown(new, Some(metadata.uid()), Some(metadata.gid()));
    let mode = (metadata.mode() & PERMISSION_BITS) | OWNER_WRITE;
    let _ = new.set_permissions(Permissions::from_mode(mode));
}
