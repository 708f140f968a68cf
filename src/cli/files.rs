//! Writes the few files that the command line makes without the library.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

/// Closes a file that was written. NFS and FUSE report a full disk or quota only here.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Gives `path` new content by a rename. The old file may be a hardlink into a heap, so it is never written to.
pub fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let temp = path.with_file_name(format!(".gar-tmp-{:016x}", fastrand::u64(..)));
    let file = File::create_new(&temp)?;
    let replaced = fill(file, content, path).and_then(|()| std::fs::rename(&temp, path));
    if replaced.is_err() {
        let _ = std::fs::remove_file(&temp);
    }
    replaced
}

fn fill(mut file: File, content: &[u8], old_path: &Path) -> io::Result<()> {
    // Where the file system or the user's rights do not allow the old owner and mode, the file is simply a new one.
    if let Ok(old) = old_path.metadata() {
        let _ = fchown(&file, Some(old.uid()), Some(old.gid()));
        let _ = file.set_permissions(Permissions::from_mode((old.mode() & 0o777) | 0o200));
    }
    file.write_all(content)?;
    file.sync_all()?;
    close(file)
}
