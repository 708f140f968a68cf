//! The rules for the paths of an archive's members, and for the targets of its symlinks.

use crate::base::error::{Error, Result};
use crate::base::limits::MAX_SYMLINK_TARGET;
use crate::base::text::quote;
use crate::garidx::Outline;

/// Turns the paths in an archive into those of a snapshot.
pub(crate) struct MemberPaths {
    strip_components: usize,
    has_absolute_paths: bool,
}

impl MemberPaths {
    pub(crate) fn new(strip_components: usize) -> Self {
        Self {
            strip_components,
            has_absolute_paths: false,
        }
    }

    /// Whether any path so far has lost a leading `/`.
    pub(crate) fn has_absolute_paths(&self) -> bool {
        self.has_absolute_paths
    }

    /// A member's path in the snapshot, or `None` if it is the root or is stripped away.
    pub(crate) fn in_snapshot(&mut self, path_in_archive: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut names: Vec<&[u8]> = path_in_archive.split(|&byte| byte == b'/').collect();
        names.retain(|name| !name.is_empty());
        if names.iter().any(|&name| name == b"..") {
            let message = format!("the path {} has `..` in it", quote(path_in_archive));
            let hint = "it could lead out of the snapshot, so check where the archive came from";
            return Err(Error::corrupt(message).with_hint(hint));
        }
        if path_in_archive.starts_with(b"/") {
            self.has_absolute_paths = true;
        }
        // As in GNU tar, `.` counts as one of the names to strip.
        names.drain(..self.strip_components.min(names.len()));
        names.retain(|&name| name != b".");
        if names.is_empty() {
            return Ok(None);
        }
        Ok(Some(names.join(&b'/')))
    }

    /// Fails if stripping has left nothing for the finished `outline`.
    pub(crate) fn require_some_left<T: Copy>(&self, outline: &Outline<T>) -> Result<()> {
        let stripped = self.strip_components;
        if outline.is_empty() && stripped > 0 {
            let message = format!("nothing is left once {stripped} leading names are stripped");
            return Err(Error::invalid(message));
        }
        Ok(())
    }
}

/// Fails unless a symlink can have this target.
pub(crate) fn check_symlink(path: &[u8], target: &[u8]) -> Result<()> {
    if target.is_empty() || target.len() > MAX_SYMLINK_TARGET || target.contains(&0) {
        return Err(bad_symlink(path));
    }
    Ok(())
}

pub(crate) fn bad_symlink(path: &[u8]) -> Error {
    Error::corrupt(format!(
        "the target of the symlink {} is empty, has a NUL byte or is past 4,095 bytes",
        quote(path)
    ))
}
