//! Replaces a file by a hardlink to an equal one: link, check again, rename.
//!
//! This is the only place where `dedup` and `add --link` destroy one of the user's files. The link
//! is made under a temporary name and then renamed over the duplicate, so the path is never
//! missing. Comparing the two files takes time, so the last thing before the rename is a check that
//! neither has changed or is open for writing.
//!
//! The caller must have compared the bytes, and must have synced the file that is kept.

use crate::base::error::{IfExists, Result};
use crate::sys::{Dir, File, FileSystem, Rename, Stat, WriterCheck, Writers, temp_name};

/// What kind of file is kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeptFile {
    /// One of the user's. A recent change may mean a writer who cannot be seen.
    UsersOwn,
    /// A blob. Gar itself may just have written it, so a recent change means nothing.
    Blob,
}

/// Whether the duplicate's ctime counts. It shows an edit that has restored the mtime, but it also
/// moves when another name of the file is replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ctime {
    MustBeSame,
    MayHaveMoved,
}

/// Two open files whose bytes were found equal, and the `stat` of each from before the comparison.
pub(crate) struct Comparison<'a> {
    pub(crate) kept: &'a File,
    pub(crate) kept_stat: &'a Stat,
    pub(crate) kept_is: KeptFile,
    pub(crate) duplicate: &'a File,
    pub(crate) duplicate_stat: &'a Stat,
    pub(crate) duplicate_ctime: Ctime,
    pub(crate) writer_check: &'a WriterCheck,
    pub(crate) file_system: FileSystem,
}

/// Whether the duplicate was replaced, or why not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(crate) enum Relinked {
    Done,
    KeptHasWriter,
    /// The text explains it to the user.
    DuplicateHasWriter(&'static str),
    /// One of the two files is not as it was when they were compared.
    Changed,
}

/// A hardlink to the kept file under a temporary name. It is removed unless it is put in place.
pub(crate) struct TempLink<'a> {
    dir: &'a Dir,
    name: Vec<u8>,
    needs_removal: bool,
}

impl<'a> TempLink<'a> {
    /// Chooses a name in `dir`, and has `link` make the hardlink under it.
    pub(crate) fn create(dir: &'a Dir, link: impl FnOnce(&[u8]) -> Result<()>) -> Result<Self> {
        let name = temp_name();
        link(&name)?;
        Ok(Self {
            dir,
            name,
            needs_removal: true,
        })
    }

    pub(crate) fn open(&self) -> Result<File> {
        self.dir.open_file(&self.name)
    }

    /// Renames the link over the duplicate, which is `name` in `dir`, if `comparison` still holds.
    pub(crate) fn replace(
        mut self,
        dir: &Dir,
        name: &[u8],
        comparison: &Comparison<'_>,
    ) -> Result<Relinked> {
        if let Some(obstacle) = self.find_obstacle(dir, name, comparison)? {
            self.remove()?;
            return Ok(obstacle);
        }
        self.dir.rename(&self.name, dir, name, Rename::Replace)?;
        self.needs_removal = false;
        // A rename from one name of a file to another does nothing, and leaves both.
        if comparison.kept_stat.file_id() == comparison.duplicate_stat.file_id() {
            self.remove()?;
        }
        Ok(Relinked::Done)
    }

    fn find_obstacle(
        &self,
        dir: &Dir,
        name: &[u8],
        comparison: &Comparison<'_>,
    ) -> Result<Option<Relinked>> {
        // Writers are looked for first, so that one who has finished by then shows in the `stat`.
        let check = comparison.writer_check;
        let writers_of_kept = check.writers(comparison.kept, comparison.file_system)?;
        let kept_has_writer = match writers_of_kept {
            Writers::None => false,
            Writers::Possible => comparison.kept_is == KeptFile::UsersOwn,
            Writers::Certain => true,
        };
        if kept_has_writer {
            return Ok(Some(Relinked::KeptHasWriter));
        }
        let writers_of_duplicate = check.writers(comparison.duplicate, comparison.file_system)?;
        if let Some(reason) = writers_of_duplicate.objection() {
            return Ok(Some(Relinked::DuplicateHasWriter(reason)));
        }

        // Both are looked up by name, which also shows a file that was swapped for another.
        if !is_unchanged(comparison.kept_stat, &self.dir.stat(&self.name)?) {
            return Ok(Some(Relinked::Changed));
        }
        let before = comparison.duplicate_stat;
        let now = dir.stat(name)?;
        let ctime_shows_change =
            comparison.duplicate_ctime == Ctime::MustBeSame && now.changed != before.changed;
        if ctime_shows_change || !is_unchanged(before, &now) {
            return Ok(Some(Relinked::Changed));
        }
        Ok(None)
    }

    fn remove(&mut self) -> Result<()> {
        self.needs_removal = false;
        self.dir.unlink(&self.name).if_exists()?;
        Ok(())
    }
}

impl Drop for TempLink<'_> {
    fn drop(&mut self) {
        if self.needs_removal {
            // If this fails, the next `dedup` or `gc` removes the name.
            let _ = self.remove();
        }
    }
}

/// Whether both describe the same file in the same state. Links move the ctime, so it is left out.
pub(super) fn is_unchanged(before: &Stat, now: &Stat) -> bool {
    before.file_id() == now.file_id()
        && before.size == now.size
        && before.modified == now.modified
        && before.permissions == now.permissions
        && before.owner == now.owner
        && before.group == now.group
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::MetadataExt;
    use std::path::Path;

    use super::*;

    /// Compares two equal files, runs `meanwhile`, and then tries to replace one by the other.
    fn relink<T>(meanwhile: impl FnOnce(&Path) -> T) -> (Relinked, tempfile::TempDir) {
        let scratch = tempfile::tempdir().unwrap();
        fs::write(scratch.path().join("kept"), "same").unwrap();
        fs::write(scratch.path().join("duplicate"), "same").unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        let kept = dir.open_file(b"kept").unwrap();
        let duplicate = dir.open_file(b"duplicate").unwrap();
        let comparison = Comparison {
            kept: &kept,
            kept_stat: &kept.stat().unwrap(),
            kept_is: KeptFile::UsersOwn,
            duplicate: &duplicate,
            duplicate_stat: &duplicate.stat().unwrap(),
            duplicate_ctime: Ctime::MustBeSame,
            writer_check: &WriterCheck::default(),
            file_system: FileSystem::of(&dir),
        };

        let _still_open = meanwhile(scratch.path());
        let link = TempLink::create(&dir, |name| dir.hard_link(b"kept", &dir, name)).unwrap();
        let relinked = link.replace(&dir, b"duplicate", &comparison).unwrap();
        let names = fs::read_dir(scratch.path()).unwrap().count();
        assert_eq!(names, 2, "the temporary name is left");
        (relinked, scratch)
    }

    fn are_one_file(dir: &Path) -> bool {
        let inode = |name| fs::metadata(dir.join(name)).unwrap().ino();
        inode("kept") == inode("duplicate")
    }

    #[test]
    fn an_untouched_duplicate_becomes_a_link() {
        let (relinked, scratch) = relink(|_| ());
        assert_eq!(relinked, Relinked::Done);
        assert!(are_one_file(scratch.path()));
    }

    #[test]
    fn a_duplicate_that_was_edited_stays() {
        let (relinked, scratch) = relink(|dir| fs::write(dir.join("duplicate"), "edited").unwrap());
        assert_eq!(relinked, Relinked::Changed);
        let content = fs::read(scratch.path().join("duplicate")).unwrap();
        assert_eq!(content, b"edited");
    }

    #[test]
    fn a_duplicate_stays_if_the_kept_file_was_swapped_for_another() {
        let (relinked, scratch) = relink(|dir| {
            fs::write(dir.join("new"), "diff").unwrap();
            fs::rename(dir.join("new"), dir.join("kept")).unwrap();
        });
        assert_eq!(relinked, Relinked::Changed);
        assert!(!are_one_file(scratch.path()));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_duplicate_that_was_opened_for_writing_stays() {
        let open = |dir: &Path| fs::File::options().append(true).open(dir.join("duplicate"));
        let (relinked, scratch) = relink(|dir| open(dir).unwrap());
        assert!(matches!(relinked, Relinked::DuplicateHasWriter(_)));
        assert!(!are_one_file(scratch.path()));
    }
}
