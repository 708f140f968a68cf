//! Replaces one hardlink by a copy: copy and sync, check, swap, check again.
//!
//! Copying takes time, and a write in that time would be missing from the copy. So the file must be
//! unchanged and have no writer just before the copy takes its name. That still leaves an instant.
//! Where the file system can swap two names, the file is therefore checked once more afterwards,
//! and is swapped back if it has changed.

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::text::quote_path;
use crate::dedup::relink::is_unchanged;
use crate::sys::{
    Dir, File, FileSystem, Kind, Rename, Stat, WriterCheck, coarse_now, temp_name_for_copy_of,
};

pub(super) const OWNER_WRITE: u32 = 0o200;

/// How often a file that changes meanwhile is copied.
const MAX_ATTEMPTS: u32 = 3;
/// The longest tick of a file system's clock. Within one tick, a second write moves no time.
const LONGEST_TICK_SECONDS: u64 = 2;

/// What became of a hardlink.
pub(super) enum Outcome {
    Detached,
    /// The text explains it to the user.
    LeftAlone(&'static str),
}

/// Replaces the file `name` in `dir`.
pub(super) struct Replacer<'a> {
    dir: &'a Dir,
    name: &'a [u8],
    file_system: FileSystem,
    writer_check: &'a WriterCheck,
    cx: &'a Context,
}

/// The open hardlink, and its `stat` from before the copying.
struct Original {
    file: File,
    stat: Stat,
}

/// What came of copying the file once.
#[derive(PartialEq, Eq)]
enum Attempt {
    Replaced,
    /// The file changed meanwhile, or got a writer.
    Changed,
}

/// How the copy got the file's name.
enum Placement {
    /// The file that had the name now has the temporary one.
    Swapped,
    Renamed,
}

impl<'a> Replacer<'a> {
    pub(super) fn new(
        dir: &'a Dir,
        name: &'a [u8],
        writer_check: &'a WriterCheck,
        cx: &'a Context,
    ) -> Self {
        Self {
            dir,
            name,
            file_system: FileSystem::of(dir),
            writer_check,
            cx,
        }
    }

    pub(super) fn run(&self) -> Result<Outcome> {
        for _ in 0..MAX_ATTEMPTS {
            let file = self.dir.open_file(self.name)?;
            if let Some(reason) = self.writer_objection(&file)? {
                return Ok(Outcome::LeftAlone(reason));
            }
            let stat = file.fresh_stat()?;
            if stat.kind != Kind::File {
                return Ok(Outcome::LeftAlone("it is no longer a regular file"));
            }
            // Once all other names of a file have their copies, the last one needs none.
            let is_done = stat.links == 1 && stat.permissions & OWNER_WRITE != 0;
            if is_done || self.try_replace(&Original { file, stat })? == Attempt::Replaced {
                return Ok(Outcome::Detached);
            }
        }
        Ok(Outcome::LeftAlone("it keeps changing"))
    }

    fn try_replace(&self, original: &Original) -> Result<Attempt> {
        let mut copy = TempCopy::create(self.dir, self.name, original, self.cx)?;
        let copy_stat = self.dir.stat(&copy.name)?;
        if !self.is_up_to_date(&copy, original)? {
            return Ok(Attempt::Changed);
        }
        let placement = self.put_in_place(&copy)?;
        copy.needs_removal = false;
        if let Placement::Renamed = placement {
            return Ok(Attempt::Replaced);
        }

        // The swap itself has moved the ctime, so that says nothing here.
        let has_no_writer = self.writer_objection(&original.file)?.is_none();
        if has_no_writer && is_unchanged(&original.stat, &self.dir.fresh_stat(&copy.name)?) {
            self.dir.unlink(&copy.name)?;
            return Ok(Attempt::Replaced);
        }
        self.swap_back(&copy, &copy_stat)?;
        Ok(Attempt::Changed)
    }

    fn is_up_to_date(&self, copy: &TempCopy<'_>, original: &Original) -> Result<bool> {
        let age = coarse_now()
            .seconds
            .abs_diff(original.stat.modified.seconds);
        let is_racy = age <= LONGEST_TICK_SECONDS;
        if is_racy {
            let copied = self.dir.open_file(&copy.name)?;
            if !copied.same_bytes(&original.file, &mut Vec::new())? {
                return Ok(false);
            }
        }
        // Writers are looked for first, so that one who has finished by then shows in the `stat`.
        if self.writer_objection(&original.file)?.is_some() {
            return Ok(false);
        }
        // The file is looked up by name, which also shows if another has taken its place.
        let now = self.dir.fresh_stat(self.name)?;
        Ok(is_unchanged(&original.stat, &now) && now.changed == original.stat.changed)
    }

    fn put_in_place(&self, copy: &TempCopy<'_>) -> Result<Placement> {
        let rename = |how| self.dir.rename(&copy.name, self.dir, self.name, how);
        match rename(Rename::Exchange) {
            Ok(()) => Ok(Placement::Swapped),
            Err(error) if error.is_invalid_argument() || error.is_not_supported() => {
                rename(Rename::Replace)?;
                Ok(Placement::Renamed)
            }
            Err(error) => Err(error),
        }
    }

    /// Gives the name back to the file that had it. `copy_stat` is from before the first swap.
    fn swap_back(&self, copy: &TempCopy<'_>, copy_stat: &Stat) -> Result<()> {
        let dir = self.dir;
        dir.rename(&copy.name, dir, self.name, Rename::Exchange)?;
        let file = dir.open_file(&copy.name)?;
        let has_writer = self
            .writer_check
            .is_open_for_writing(&file, self.file_system)?;
        if !has_writer && is_unchanged(copy_stat, &file.fresh_stat()?) {
            return dir.unlink(&copy.name);
        }

        // Both files were written to. Under a temporary name, an update would remove this one.
        let kept_name = format!("gar-conflict-{:016x}", fastrand::u64(..)).into_bytes();
        dir.rename(&copy.name, dir, &kept_name, Rename::NoReplace)?;
        self.cx.warn(format!(
            "{} was written to while it was being replaced; one of its versions is in {}",
            quote_path(&dir.path_of(self.name)),
            quote_path(&dir.path_of(&kept_name))
        ));
        Ok(())
    }

    fn writer_objection(&self, file: &File) -> Result<Option<&'static str>> {
        let writers = self.writer_check.writers(file, self.file_system)?;
        Ok(writers.objection())
    }
}

/// A complete copy under a temporary name. It is removed unless it is put in place.
struct TempCopy<'a> {
    dir: &'a Dir,
    name: Vec<u8>,
    needs_removal: bool,
}

impl<'a> TempCopy<'a> {
    fn create(
        dir: &'a Dir,
        original_name: &[u8],
        original: &Original,
        cx: &Context,
    ) -> Result<Self> {
        let name = temp_name_for_copy_of(original_name);
        let permissions = original.stat.permissions | OWNER_WRITE;
        let modified = original.stat.modified;
        dir.create_copy(&name, &original.file, permissions, modified, cx)?;
        Ok(Self {
            dir,
            name,
            needs_removal: true,
        })
    }
}

impl Drop for TempCopy<'_> {
    fn drop(&mut self) {
        if self.needs_removal {
            // If this fails, the next `detach` removes the file.
            let _ = self.dir.unlink(&self.name);
        }
    }
}
