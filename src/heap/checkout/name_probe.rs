//! Tries out what some file systems refuse: a symlink, an odd name, and two names that differ only
//! in case. This happens in a scratch directory, before an update changes anything.

use foldhash::HashMap;

use super::destination::name_taken_error;
use super::plan::Plan;
use crate::base::error::{Error, Result};
use crate::garidx::Entry;
use crate::object::Mode;
use crate::sys::{Dir, FileSystem, temp_name};

/// The longest name that Linux's own file systems take.
const MAX_NAME_LENGTH: usize = 255;
/// The longest name that eCryptfs takes, whose limit is the lowest.
const MAX_PORTABLE_NAME_LENGTH: usize = 143;
/// What FAT, NTFS and SMB refuse in a name.
const RESERVED_ON_WINDOWS: &[u8] = br#"\:*?"<>|"#;

/// Fails if the file system of `place` cannot hold all that the plan will write.
pub(super) fn probe_names(plan: &Plan<'_>, place: &Dir) -> Result<()> {
    let probe = Probe::for_plan(plan, FileSystem::of(place));
    if probe.symlink.is_none() && probe.groups.is_empty() {
        return Ok(());
    }
    let scratch_name = temp_name();
    place.create_dir(&scratch_name, 0o700)?;
    let scratch = place.open_dir(&scratch_name);
    let outcome = scratch.and_then(|scratch| probe.run_in(&scratch));
    place.remove_all(&scratch_name)?;
    outcome
}

/// The entries that the file system might refuse.
struct Probe<'a> {
    /// The directory that is being updated, for error messages.
    root: &'a Dir,
    /// The names of one group must be able to exist side by side.
    groups: Vec<Vec<Entry<'a>>>,
    /// Any one of the symlinks. If it can be made, so can the others.
    symlink: Option<Entry<'a>>,
}

impl<'a> Probe<'a> {
    fn for_plan(plan: &Plan<'a>, file_system: FileSystem) -> Self {
        let mut groups = Vec::new();
        for dir in plan.dirs_to_write_in() {
            groups.extend(names_alike_but_for_case(dir));
        }
        let is_native = file_system.is_native();
        for entry in plan.new_entries() {
            let name = entry.name();
            if name.len() > MAX_NAME_LENGTH || (!is_native && !is_portable(name)) {
                groups.push(vec![entry]);
            }
        }
        let mut symlink = None;
        if !is_native {
            symlink = plan
                .new_entries()
                .find(|entry| entry.mode() == Mode::Symlink);
        }
        Self {
            root: &plan.scan.root,
            groups,
            symlink,
        }
    }

    fn run_in(&self, scratch: &Dir) -> Result<()> {
        for group in &self.groups {
            for &entry in group {
                let created = scratch.create_file(entry.name(), 0o600);
                created.map_err(|error| self.explain(entry, error))?;
            }
            for entry in group {
                scratch.unlink(entry.name())?;
            }
        }
        if let Some(entry) = self.symlink {
            let created = scratch.symlink(b"symlink", b"target");
            created.map_err(|error| self.explain(entry, error))?;
        }
        Ok(())
    }

    fn explain(&self, entry: Entry<'_>, error: Error) -> Error {
        if error.already_exists() {
            return name_taken_error(self.root, entry);
        }
        let message = format!("this cannot be made here: {}", error.cause());
        Error::unsupported(message).in_file(self.root.path_of(&entry.path()))
    }
}

fn names_alike_but_for_case(dir: Entry<'_>) -> impl Iterator<Item = Vec<Entry<'_>>> {
    let mut by_lowercase = HashMap::<String, Vec<Entry<'_>>>::default();
    for child in dir.children() {
        let lowercase = String::from_utf8_lossy(child.name()).to_lowercase();
        by_lowercase.entry(lowercase).or_default().push(child);
    }
    by_lowercase.into_values().filter(|group| group.len() > 1)
}

/// Whether FAT, NTFS, SMB and eCryptfs all take the name.
fn is_portable(name: &[u8]) -> bool {
    if name.len() > MAX_PORTABLE_NAME_LENGTH || name.ends_with(b".") || name.ends_with(b" ") {
        return false;
    }
    let is_printable_ascii = |byte: &u8| (b' '..=b'~').contains(byte);
    name.iter()
        .all(|byte| is_printable_ascii(byte) && !RESERVED_ON_WINDOWS.contains(byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_ascii_name_is_portable() {
        assert!(is_portable(b"train set (2).csv"));
    }

    #[test]
    fn a_name_that_windows_refuses_is_not_portable() {
        for name in ["12:30.log", "what?", "dot.", "space ", "tab\t"] {
            assert!(!is_portable(name.as_bytes()), "{name}");
        }
    }

    #[test]
    fn a_name_that_ecryptfs_refuses_is_not_portable() {
        assert!(is_portable(&[b'a'; 143]));
        assert!(!is_portable(&[b'a'; 144]));
    }
}
