//! Reaches any path below a directory while holding only a few descriptors.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Dir, ignore_unsupported};
use crate::base::error::Result;
use crate::base::text::split_path;
use crate::garidx::Entry;

/// Files come in the order of a walk, give or take the hash lanes, so a few
/// recent directories serve nearly all of them.
const REMEMBERED: usize = 3;

pub(crate) struct Cursor<'a> {
    root: &'a Dir,
    /// The latest first.
    recent: Vec<(Vec<u8>, Dir)>,
    /// The permissions for missing directories, and the count of those made.
    making: Option<(u32, &'a AtomicUsize)>,
    scratch: Vec<u8>,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(root: &'a Dir) -> Self {
        Self {
            root,
            recent: Vec::new(),
            making: None,
            scratch: Vec::new(),
        }
    }

    /// A cursor that makes the directories that it misses, and counts them in
    /// `made`. With `0o777` the umask applies; other permissions are exact.
    pub(crate) fn making(root: &'a Dir, permissions: u32, made: &'a AtomicUsize) -> Self {
        Self {
            making: Some((permissions, made)),
            ..Self::new(root)
        }
    }

    /// The directory at `path`.
    pub(crate) fn dir(&mut self, path: &[u8]) -> Result<&Dir> {
        if path.is_empty() {
            return Ok(self.root);
        }
        match self.recent.iter().position(|(known, _)| known == path) {
            Some(at) => self.recent[..=at].rotate_right(1),
            None => {
                let dir = self.reach(path)?;
                self.recent.truncate(REMEMBERED - 1);
                self.recent.insert(0, (path.to_vec(), dir));
            }
        }
        Ok(&self.recent[0].1)
    }

    /// The directory that holds `path`, and the name in it.
    pub(crate) fn parent<'p>(&mut self, path: &'p [u8]) -> Result<(&Dir, &'p [u8])> {
        let (dir, name) = split_path(path);
        Ok((self.dir(dir)?, name))
    }

    /// The directory that holds `entry`, or that is `entry` if it is one.
    pub(crate) fn dir_of(&mut self, entry: Entry<'_>) -> Result<&Dir> {
        let dir = if entry.mode().is_dir() {
            entry
        } else {
            entry.parent().unwrap_or(entry)
        };
        let mut path = std::mem::take(&mut self.scratch);
        dir.path_into(&mut path);
        let reached = self.dir(&path).map(drop);
        let at_root = path.is_empty();
        self.scratch = path;
        reached.map(|()| {
            if at_root {
                self.root
            } else {
                &self.recent[0].1
            }
        })
    }

    fn reach(&self, path: &[u8]) -> Result<Dir> {
        let below =
            |(known, _): &&(Vec<u8>, Dir)| path.starts_with(known) && path[known.len()] == b'/';
        let (from, rest) = match self
            .recent
            .iter()
            .filter(below)
            .max_by_key(|(known, _)| known.len())
        {
            Some((known, dir)) => (dir, &path[known.len() + 1..]),
            None => (self.root, path),
        };
        let Some((permissions, made)) = self.making else {
            return from.dir(rest);
        };
        let mut existing = rest;
        let mut dir = loop {
            match from.dir(existing) {
                Err(error) if error.is_missing() && !existing.is_empty() => {
                    existing = split_path(existing).0
                }
                opened => break opened?,
            }
        };
        for name in rest[existing.len()..]
            .split(|&byte| byte == b'/')
            .filter(|name| !name.is_empty())
        {
            if dir.make_dir(name, permissions)? {
                made.fetch_add(1, Ordering::Relaxed);
                if permissions != 0o777 {
                    ignore_unsupported(dir.set_permissions(name, permissions))?;
                }
            }
            dir = dir.dir(name)?;
        }
        Ok(dir)
    }
}
