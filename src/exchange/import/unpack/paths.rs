//! The rules for the paths of an archive's members, and for the targets of its symlinks.

use std::collections::BTreeSet;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::limits::MAX_SYMLINK_TARGET;
use crate::base::text::{SHOWN_ITEMS, listing, listing_of_examples, quote};
use crate::garidx::Outline;

/// Turns the paths in an archive into those of a snapshot.
pub(crate) struct MemberPaths {
    strip_components: usize,
    has_absolute_paths: bool,
    /// The number of files that got no path, and the first few of them as a message shows them.
    stripped_count: usize,
    stripped_examples: Vec<String>,
}

impl MemberPaths {
    pub(crate) fn new(strip_components: usize) -> Self {
        Self {
            strip_components,
            has_absolute_paths: false,
            stripped_count: 0,
            stripped_examples: Vec::new(),
        }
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

    /// Notes that a member which is no directory is left out, because it got no path.
    pub(crate) fn note_stripped_file(&mut self, path_in_archive: &[u8]) {
        self.stripped_count += 1;
        if self.stripped_examples.len() < SHOWN_ITEMS {
            let shown = quote(path_in_archive).into_owned();
            self.stripped_examples.push(shown);
        }
    }

    /// Warns of what the snapshot lacks of the paths so far. `format` is `tar` or `zip`.
    pub(crate) fn warn(&self, format: &str, cx: &Context) {
        if self.has_absolute_paths {
            cx.warn(format!("the leading / of the {format}'s paths is stripped"));
        }
        if self.stripped_count > 0 {
            let files = listing_of_examples(&self.stripped_examples, self.stripped_count);
            cx.warn(format!(
                "these files are left out, since stripping leaves nothing of their paths:{files}"
            ));
        }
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

/// Warns of the paths at which a later member has replaced a file.
pub(crate) fn warn_of_repeated_paths(paths: &BTreeSet<Vec<u8>>, cx: &Context) {
    if paths.is_empty() {
        return;
    }
    let paths = listing(paths.iter().map(|path| quote(path)));
    cx.warn(format!(
        "several members have each of these paths, and only the last is kept:{paths}"
    ));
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
