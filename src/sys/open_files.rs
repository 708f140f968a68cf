//! The files that processes have open or mapped for writing, as far as `/proc` shows them to this user.

use std::ffi::OsString;
use std::fs::{self, DirEntry};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use foldhash::HashSet;

use super::file::File;
use super::stat::{FileId, Stat};
use crate::base::text::{decimal, lines, path_of};

const OWNER_WRITE_BIT: u32 = 0o200;

/// The result of one search.
#[derive(Default)]
pub(super) struct OpenFiles {
    opened: HashSet<FileId>,
    mapped: HashSet<MappedFile>,
}

/// A mapped file is identified by its name instead of its device, because on overlayfs the device
/// in `/proc` can be that of a layer below.
#[derive(Debug, PartialEq, Eq, Hash)]
struct MappedFile {
    inode: u64,
    name: OsString,
}

impl OpenFiles {
    /// Looks at every process. One that has ended or is another user's shows nothing.
    pub(super) fn search() -> Self {
        let mut found = Self::default();
        for entry in readable_entries(Path::new("/proc")) {
            let is_process = decimal(entry.file_name().as_encoded_bytes()).is_some();
            if is_process {
                found.add_descriptors(&entry.path());
                found.add_mappings(&entry.path());
            }
        }
        found
    }

    /// Whether the search found `file`, which `stat` describes.
    pub(super) fn contains(&self, file: &File, stat: &Stat) -> bool {
        if self.opened.contains(&stat.file_id()) {
            return true;
        }
        self.mapped.contains(&MappedFile {
            inode: stat.inode,
            name: file.path().file_name().unwrap_or_default().to_owned(),
        })
    }

    fn add_descriptors(&mut self, process: &Path) {
        for descriptor in readable_entries(&process.join("fd")) {
            if let Some(file_id) = file_open_for_writing(&descriptor) {
                self.opened.insert(file_id);
            }
        }
    }

    fn add_mappings(&mut self, process: &Path) {
        let maps = fs::read(process.join("maps")).unwrap_or_default();
        for line in lines(&maps) {
            if let Some(file) = shared_writable_mapping(line) {
                self.mapped.insert(file);
            }
        }
    }
}

/// The entries of `dir` that can be read. Errors are normal here, because processes come and go.
fn readable_entries(dir: &Path) -> Vec<DirEntry> {
    match fs::read_dir(dir) {
        Ok(entries) => entries.filter_map(Result::ok).collect(),
        Err(_) => Vec::new(),
    }
}

/// The file behind an entry of `/proc/PID/fd`, if the descriptor is open for writing.
fn file_open_for_writing(descriptor: &DirEntry) -> Option<FileId> {
    // The entry is a symlink, whose own mode shows how the file was opened.
    let link = descriptor.metadata().ok()?;
    if link.mode() & OWNER_WRITE_BIT == 0 {
        return None;
    }
    let target = descriptor.path().metadata().ok()?;
    Some(FileId {
        device: target.dev(),
        inode: target.ino(),
    })
}

/// The file in a line of `/proc/PID/maps`, if writes to that mapping reach the file.
fn shared_writable_mapping(line: &[u8]) -> Option<MappedFile> {
    let fields: Vec<&[u8]> = line.splitn(6, |&byte| byte == b' ').collect();
    let [_addresses, permissions, _offset, _device, inode, path] = fields[..] else {
        return None;
    };
    // The four letters stand for read, write, execute, and shared or private.
    if !matches!(permissions, [_, b'w', _, b's']) {
        return None;
    }
    let name = path_of(path.trim_ascii_start()).file_name()?;
    Some(MappedFile {
        inode: decimal(inode)?,
        name: name.to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::{MappedFile, shared_writable_mapping};

    fn mapping_with(permissions: &str) -> Option<MappedFile> {
        let line = format!("7f00-7f80 {permissions} 00000000 00:2a 4711     /data/a b.npy");
        shared_writable_mapping(line.as_bytes())
    }

    #[test]
    fn only_a_shared_writable_mapping_counts() {
        let expected = MappedFile {
            inode: 4711,
            name: "a b.npy".into(),
        };
        assert_eq!(mapping_with("rw-s"), Some(expected));
        assert_eq!(mapping_with("r--s"), None);
        assert_eq!(mapping_with("rw-p"), None);
    }
}
