//! Files in a local or mounted directory. No symlink below it is followed.

use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use walkdir::WalkDir;

use super::interface::{FileInfo, Listed, Storage, Visitor};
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

    fn size(&self, path: &str) -> Result<Option<u64>> {
        match self.open_file(path).if_exists()? {
            Some(file) => Ok(Some(file.stat()?.size)),
            None => Ok(None),
        }
    }

    fn visit(&self, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed> {
        let path = if dir.is_empty() {
            self.root.path().to_owned()
        } else {
            // Opening it first makes sure that no symlink in its place is followed.
            match self.open_subdir(dir).if_exists()? {
                Some(dir) => dir.path().to_owned(),
                None => return Ok(Listed::All),
            }
        };
        for entry in WalkDir::new(&path).min_depth(1).max_depth(1) {
            let described = entry.and_then(|entry| describe_entry(&entry));
            let described = described.map_err(|error| describe_walk_error(error, &path));
            // A file can be renamed or deleted between the listing and the look at it.
            if let Some(file) = described.if_exists()?
                && visit(file).is_break()
            {
                return Ok(Listed::Part);
            }
        }
        Ok(Listed::All)
    }
}

fn describe_entry(entry: &walkdir::DirEntry) -> Result<FileInfo, walkdir::Error> {
    let metadata = entry.metadata()?;
    Ok(FileInfo {
        name: entry.file_name().as_bytes().to_vec(),
        size: metadata.is_file().then_some(metadata.len()),
        modified: metadata.modified().ok(),
    })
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
        let mut files = directory.list("dir").unwrap().unwrap();
        files.sort_by_key(|file| file.name.clone());
        let found: Vec<_> = files.iter().map(|file| (&*file.name, file.size)).collect();
        assert_eq!(found, [(&b"file"[..], Some(7)), (&b"sub"[..], None)]);
    }

    #[test]
    fn a_missing_directory_is_empty() {
        let (_root, directory) = storage();
        assert!(directory.list("other").unwrap().unwrap().is_empty());
    }

    #[test]
    fn a_symlink_is_not_followed() {
        let (root, directory) = storage();
        std::os::unix::fs::symlink("dir", root.path().join("link")).unwrap();
        assert!(directory.open("link/file", 0).is_err());
        assert!(directory.list("link").unwrap().unwrap().is_empty());
    }
}
