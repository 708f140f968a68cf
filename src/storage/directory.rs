//! Files in a local or mounted directory. No symlink below it is followed.

use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use walkdir::WalkDir;

use super::interface::Storage;
use crate::base::error::{Error, IfExists, Result};
use crate::base::mutex::lock;
use crate::sys::{Dir, File, describe_walk_error};

pub(crate) struct Directory {
    root: Dir,
    /// The subdirectories that have been opened, since most files of a transfer lie in the same one.
    subdirs: Mutex<HashMap<String, Arc<Dir>>>,
}

impl Directory {
    pub(crate) fn new(root: Dir) -> Self {
        Self {
            root,
            subdirs: Mutex::default(),
        }
    }

    fn open_file(&self, path: &str) -> Result<File> {
        match path.rsplit_once('/') {
            Some((dir, name)) => self.open_subdir(dir)?.open_file(name.as_bytes()),
            None => self.root.open_file(path.as_bytes()),
        }
    }

    fn open_subdir(&self, path: &str) -> Result<Arc<Dir>> {
        let mut subdirs = lock(&self.subdirs);
        if let Some(dir) = subdirs.get(path) {
            return Ok(Arc::clone(dir));
        }
        let dir = Arc::new(self.root.open_dir(path.as_bytes())?);
        subdirs.insert(path.to_owned(), Arc::clone(&dir));
        Ok(dir)
    }
}

impl Storage for Directory {
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        let Some(file) = self.open_file(path).if_exists()? else {
            return Err(Error::not_found("it is missing").in_file(self.root.path().join(path)));
        };
        Ok(Box::new(file.into_reader(offset)))
    }

    fn list(&self, dir: &str) -> Result<Option<Vec<Vec<u8>>>> {
        // Opening it first makes sure that no symlink in its place is followed.
        let Some(dir) = self.open_subdir(dir).if_exists()? else {
            return Ok(Some(Vec::new()));
        };
        let mut names = Vec::new();
        for entry in WalkDir::new(dir.path()).min_depth(1).max_depth(1) {
            let entry = entry.map_err(|error| describe_walk_error(error, dir.path()))?;
            names.push(entry.file_name().as_bytes().to_vec());
        }
        Ok(Some(names))
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, io};

    use super::*;
    use crate::base::error::ErrorKind;

    /// A storage with the files `top` and `dir/file`, and `dir/sub/deep`.
    fn storage() -> (tempfile::TempDir, Directory) {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("dir/sub")).unwrap();
        for path in ["top", "dir/file", "dir/sub/deep"] {
            fs::write(root.path().join(path), "content").unwrap();
        }
        let directory = Directory::new(Dir::open(root.path()).unwrap());
        (root, directory)
    }

    #[test]
    fn a_file_is_read_from_an_offset() {
        let (_root, directory) = storage();
        for path in ["top", "dir/file"] {
            let text = io::read_to_string(directory.open(path, 3).unwrap()).unwrap();
            assert_eq!(text, "tent");
        }
    }

    #[test]
    fn a_missing_file_is_not_found() {
        let (_root, directory) = storage();
        for path in ["other", "dir/other", "other/file"] {
            let error = directory.open(path, 0).err().unwrap();
            assert_eq!(error.kind(), ErrorKind::NotFound, "{path}");
        }
    }

    #[test]
    fn a_listing_has_one_level() {
        let (_root, directory) = storage();
        let mut names = directory.list("dir").unwrap().unwrap();
        names.sort();
        assert_eq!(names, [b"file".to_vec(), b"sub".to_vec()]);
    }

    #[test]
    fn a_missing_directory_is_empty() {
        let (_root, directory) = storage();
        assert_eq!(directory.list("other").unwrap(), Some(Vec::new()));
    }

    #[test]
    fn a_symlink_is_not_followed() {
        let (root, directory) = storage();
        std::os::unix::fs::symlink("dir", root.path().join("link")).unwrap();
        assert!(directory.open("link/file", 0).is_err());
        assert_eq!(directory.list("link").unwrap(), Some(Vec::new()));
    }
}
