//! Removes a tree of any depth, without following a symlink.
//!
//! Another gar may be removing the same tree, so a name that has vanished is never an error.

use super::handle::Dir;
use crate::base::error::{IfExists, Result};
use crate::base::text::{join_path, split_path};
use crate::sys::stat::Kind;

/// The permissions that the owner needs to list and empty a directory.
const OWNER_ALL: u32 = 0o700;

/// What is still to be done with the directory at a path.
enum Task {
    Empty(Vec<u8>),
    Remove(Vec<u8>),
}

impl Dir {
    /// Removes whatever is at the relative `path`, with everything below it. It may be missing.
    pub(crate) fn remove_all(&self, path: &[u8]) -> Result<()> {
        let (parent, name) = split_path(path);
        if !parent.is_empty() {
            return match self.open_dir(parent).if_exists()? {
                Some(parent) => parent.remove_all(name),
                None => Ok(()),
            };
        }
        let Some(stat) = self.stat_if_exists(path)? else {
            return Ok(());
        };
        if stat.kind == Kind::Dir {
            return self.remove_tree(path);
        }
        self.unlink(path).if_exists()?;
        Ok(())
    }

    /// The pending directories are kept as paths, so depth costs neither descriptors nor call stack.
    fn remove_tree(&self, name: &[u8]) -> Result<()> {
        let mut tasks = vec![Task::Empty(name.to_vec())];
        while let Some(task) = tasks.pop() {
            match task {
                Task::Empty(path) => self.unlink_files_in(&path, &mut tasks)?,
                Task::Remove(path) => {
                    self.remove_empty_dir(&path).if_exists()?;
                }
            }
        }
        Ok(())
    }

    /// Unlinks all but the subdirectories at `path`, and adds the tasks that finish its removal.
    fn unlink_files_in(&self, path: &[u8], tasks: &mut Vec<Task>) -> Result<()> {
        let Some(dir) = self.open_dir(path).if_exists()? else {
            return Ok(());
        };
        if dir.stat_self()?.permissions & OWNER_ALL != OWNER_ALL {
            dir.set_permissions(b".", OWNER_ALL).if_exists()?;
        }
        // Tasks are taken from the end, so this one runs after those for the subdirectories.
        tasks.push(Task::Remove(path.to_vec()));
        let listing = dir.list_once().if_exists()?.unwrap_or_default();
        for (name, kind) in listing.iter() {
            if kind == Kind::Dir {
                tasks.push(Task::Empty(join_path(path, name)));
            } else {
                dir.unlink(name).if_exists()?;
            }
        }
        Ok(())
    }

    fn remove_empty_dir(&self, path: &[u8]) -> Result<()> {
        let (parent, name) = split_path(path);
        self.open_dir(parent)?.remove_dir(name)
    }
}

#[cfg(test)]
mod tests {
    use super::Dir;

    #[test]
    fn a_symlink_is_removed_and_its_target_stays() {
        let scratch = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(scratch.path().join("tree/inner")).unwrap();
        std::fs::create_dir_all(scratch.path().join("outside/kept")).unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        dir.symlink(b"tree/inner/link", b"../../outside").unwrap();
        dir.remove_all(b"tree").unwrap();
        assert!(!scratch.path().join("tree").exists());
        assert!(scratch.path().join("outside/kept").exists());
    }

    #[test]
    fn a_missing_path_is_no_error() {
        let scratch = tempfile::tempdir().unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        assert!(dir.remove_all(b"missing").is_ok());
        assert!(dir.remove_all(b"missing/below").is_ok());
    }
}
