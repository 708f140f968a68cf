//! Reaches any directory below a root while holding only a few descriptors.
//!
//! Files come roughly in the order of a walk. A small cache of recent directories therefore serves
//! nearly all of them without a system call.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::dir::{Dir, DirCreation, ignore_unsupported};
use crate::base::error::Result;
use crate::base::text::split_path;
use crate::garidx::Entry;

/// More than one, because the hash lanes finish files slightly out of order.
const CACHED_DIRS: usize = 3;

/// The permissions that leave the mode of a new directory to the umask.
const UMASK_DECIDES: u32 = 0o777;

/// Opens directories by their paths below one root. Each thread has its own.
pub(crate) struct Cursor<'a> {
    cache: DirCache<'a>,
    /// Reused for the path of each entry, to save an allocation.
    path_buffer: Vec<u8>,
}

impl<'a> Cursor<'a> {
    /// A cursor that fails if a directory is missing.
    pub(crate) fn new(root: &'a Dir) -> Self {
        Self {
            cache: DirCache {
                root,
                recent: Vec::new(),
                creator: None,
            },
            path_buffer: Vec::new(),
        }
    }

    /// A cursor that creates missing directories, and counts them in `created`.
    ///
    /// With the permissions `0o777`, the umask applies. Any others are set exactly.
    pub(crate) fn creating(root: &'a Dir, permissions: u32, created: &'a AtomicUsize) -> Self {
        let mut cursor = Self::new(root);
        cursor.cache.creator = Some(DirCreator {
            permissions,
            created,
        });
        cursor
    }

    /// The directory at `path`.
    pub(crate) fn dir(&mut self, path: &[u8]) -> Result<&Dir> {
        self.cache.get(path)
    }

    /// The directory that holds `path`, and the last name in `path`.
    pub(crate) fn parent<'p>(&mut self, path: &'p [u8]) -> Result<(&Dir, &'p [u8])> {
        let (parent, name) = split_path(path);
        Ok((self.cache.get(parent)?, name))
    }

    /// The directory that holds `entry`, or `entry` itself if it is a directory.
    pub(crate) fn dir_of(&mut self, entry: Entry<'_>) -> Result<&Dir> {
        let dir = if entry.mode().is_dir() {
            entry
        } else {
            entry.parent().unwrap_or(entry)
        };
        dir.path_into(&mut self.path_buffer);
        self.cache.get(&self.path_buffer)
    }
}

struct DirCache<'a> {
    root: &'a Dir,
    /// The most recently used comes first.
    recent: Vec<CachedDir>,
    creator: Option<DirCreator<'a>>,
}

struct CachedDir {
    path: Vec<u8>,
    dir: Dir,
}

impl DirCache<'_> {
    fn get(&mut self, path: &[u8]) -> Result<&Dir> {
        if path.is_empty() {
            return Ok(self.root);
        }
        match self.recent.iter().position(|cached| cached.path == path) {
            Some(position) => self.recent[..=position].rotate_right(1),
            None => {
                let dir = self.open(path)?;
                let path = path.to_vec();
                self.recent.truncate(CACHED_DIRS - 1);
                self.recent.insert(0, CachedDir { path, dir });
            }
        }
        Ok(&self.recent[0].dir)
    }

    fn open(&self, path: &[u8]) -> Result<Dir> {
        let (ancestor, rest) = self.nearest_ancestor(path);
        match &self.creator {
            Some(creator) => creator.open_or_create(ancestor, rest),
            None => ancestor.open_dir(rest),
        }
    }

    /// The deepest open directory above `path`, and the rest of the path from there.
    fn nearest_ancestor<'p>(&self, path: &'p [u8]) -> (&Dir, &'p [u8]) {
        let mut nearest = self.root;
        let mut shortest_rest = path;
        for cached in &self.recent {
            if let Some(after_prefix) = path.strip_prefix(cached.path.as_slice())
                && let Some(rest) = after_prefix.strip_prefix(b"/")
                && rest.len() < shortest_rest.len()
            {
                nearest = &cached.dir;
                shortest_rest = rest;
            }
        }
        (nearest, shortest_rest)
    }
}

struct DirCreator<'a> {
    permissions: u32,
    created: &'a AtomicUsize,
}

impl DirCreator<'_> {
    fn open_or_create(&self, from: &Dir, path: &[u8]) -> Result<Dir> {
        let (mut dir, missing) = open_existing_part(from, path)?;
        for name in missing.split(|&byte| byte == b'/') {
            if name.is_empty() {
                continue;
            }
            self.create(&dir, name)?;
            dir = dir.open_dir(name)?;
        }
        Ok(dir)
    }

    fn create(&self, parent: &Dir, name: &[u8]) -> Result<()> {
        let creation = parent.create_dir(name, self.permissions)?;
        if creation == DirCreation::AlreadyExists {
            // Another thread was faster.
            return Ok(());
        }
        self.created.fetch_add(1, Ordering::Relaxed);
        if self.permissions != UMASK_DECIDES {
            ignore_unsupported(parent.set_permissions(name, self.permissions))?;
        }
        Ok(())
    }
}

/// Opens the longest start of `path` that exists, and returns it with the rest of the path.
fn open_existing_part<'p>(from: &Dir, path: &'p [u8]) -> Result<(Dir, &'p [u8])> {
    let mut start = path;
    loop {
        match from.open_dir(start) {
            Ok(dir) => return Ok((dir, &path[start.len()..])),
            Err(error) if error.is_missing() && !start.is_empty() => {
                let (parent, _name) = split_path(start);
                start = parent;
            }
            Err(error) => return Err(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{AtomicUsize, Cursor, Dir};

    #[test]
    fn a_creating_cursor_counts_only_the_directories_that_were_missing() {
        let scratch = tempfile::tempdir().unwrap();
        std::fs::create_dir(scratch.path().join("a")).unwrap();
        let root = Dir::open(scratch.path()).unwrap();
        let created = AtomicUsize::new(0);
        let mut cursor = Cursor::creating(&root, 0o755, &created);
        cursor.parent(b"a/b/c/file").unwrap();
        cursor.parent(b"a/b/file").unwrap();
        assert!(scratch.path().join("a/b/c").is_dir());
        assert_eq!(created.into_inner(), 2);
    }

    #[test]
    fn a_cached_directory_is_no_ancestor_of_a_longer_name() {
        let scratch = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(scratch.path().join("a/c")).unwrap();
        let root = Dir::open(scratch.path()).unwrap();
        let mut cursor = Cursor::new(&root);
        cursor.parent(b"a/file").unwrap();
        assert!(cursor.parent(b"abc/file").unwrap_err().is_missing());
    }
}
