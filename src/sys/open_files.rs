//! The files that processes have open or mapped for writing, as far as `/proc` shows them to this user.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use foldhash::HashSet;

use super::{File, FileId, Stat};
use crate::base::text::{decimal, lines, path_of};

#[derive(Default)]
pub(super) struct OpenFiles {
    /// By device and inode.
    opened: HashSet<FileId>,
    /// By inode and file name, since the device of a mapping can be that of a layer below.
    mapped: HashSet<(u64, OsString)>,
}

impl OpenFiles {
    /// Looks at every process. One that has ended or is another user's shows nothing.
    pub(super) fn search() -> Self {
        let mut found = Self::default();
        for process in entries_of(Path::new("/proc")) {
            if decimal(process.file_name().as_encoded_bytes()).is_some() {
                found.add_descriptors(&process.path());
                found.add_mappings(&process.path());
            }
        }
        found
    }

    pub(super) fn contains(&self, file: &File, stat: &Stat) -> bool {
        let name = file.path().file_name().unwrap_or_default();
        self.opened.contains(&stat.file_id())
            || self.mapped.contains(&(stat.inode, name.to_owned()))
    }

    fn add_descriptors(&mut self, process: &Path) {
        for descriptor in entries_of(&process.join("fd")) {
            // The symlink for a descriptor has its owner's write bit if it is open for writing.
            let is_writable = descriptor
                .metadata()
                .is_ok_and(|link| link.mode() & 0o200 != 0);
            if is_writable && let Ok(target) = descriptor.path().metadata() {
                self.opened.insert(FileId {
                    device: target.dev(),
                    inode: target.ino(),
                });
            }
        }
    }

    fn add_mappings(&mut self, process: &Path) {
        let maps = std::fs::read(process.join("maps")).unwrap_or_default();
        self.mapped
            .extend(lines(&maps).filter_map(shared_writable_mapping));
    }
}

fn entries_of(dir: &Path) -> impl Iterator<Item = std::fs::DirEntry> + use<> {
    std::fs::read_dir(dir).into_iter().flatten().flatten()
}

/// Reads a line of `maps`: addresses, permissions, offset, device, inode and path.
fn shared_writable_mapping(line: &[u8]) -> Option<(u64, OsString)> {
    let fields: Vec<&[u8]> = line.splitn(6, |&byte| byte == b' ').collect();
    let [_, [_, b'w', _, b's'], _, _, inode, path] = fields[..] else {
        return None;
    };
    let name = path_of(path.trim_ascii_start()).file_name()?;
    Some((decimal(inode)?, name.to_owned()))
}

#[cfg(test)]
mod tests {
    use super::shared_writable_mapping;

    #[test]
    fn only_a_shared_writable_mapping_counts() {
        let line = |permissions: &str| {
            format!("7f00-7f80 {permissions} 00000000 00:2a 4711     /data/a b.npy")
        };
        assert_eq!(
            shared_writable_mapping(line("rw-s").as_bytes()),
            Some((4711, "a b.npy".into()))
        );
        assert_eq!(shared_writable_mapping(line("r--s").as_bytes()), None);
        assert_eq!(shared_writable_mapping(line("rw-p").as_bytes()), None);
    }
}
