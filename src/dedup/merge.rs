//! Compares the files of each group, and makes those that are equal share their space.
//!
//! The first file of a group is kept. Each further one is a duplicate that is tried against the
//! kept files, and is itself kept if it matches none.

use std::cmp::Reverse;
use std::sync::Mutex;

use super::files::{Files, Finder, Inode, Name, warn_or_fail};
use super::groups::Group;
use super::options::{DedupOptions, Deduped};
use super::relink::{Comparison, Ctime, KeptFile, Relinked, TempLink, is_unchanged};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::quote_path;
use crate::sys::{Dedupe, File, FileId, FileSystem, FileSystems, Stat, WriterCheck};

/// A duplicate is tried against at most this many kept files. Without a limit, a group whose files
/// differ only in their extended attributes would take quadratic time.
const MAX_TRIES: usize = 16;

pub(super) fn merge_all(
    files: &Files,
    groups: &[Group<'_>],
    options: &DedupOptions,
    cx: &Context,
) -> Result<Deduped> {
    cx.begin("linking", groups.len() as u64, 0);
    let report = Mutex::new(Deduped {
        files: files.name_count() as u64,
        ..Deduped::default()
    });
    let writer_check = WriterCheck::default();
    let new_merger = || Merger {
        files,
        options,
        cx,
        report: &report,
        writer_check: &writer_check,
        file_systems: FileSystems::default(),
        kept_finder: files.finder(),
        duplicate_finder: files.finder(),
        buffer: Vec::new(),
        last_evicted: None,
    };
    for_each(cx, groups.len(), new_merger, |merger, number| {
        merger.merge_group(groups[number].clone())?;
        cx.advance(1, 0);
        Ok(())
    })?;
    Ok(into_inner(report))
}

/// What files must have in common to share their space.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Class {
    device: u64,
    owner: u32,
    group: u32,
    permissions: u32,
}

impl Class {
    fn of(stat: &Stat, options: &DedupOptions) -> Self {
        // Files that share blocks each keep their own owner and mode.
        if options.reflink {
            return Self {
                device: stat.device,
                ..Self::default()
            };
        }
        Self {
            device: stat.device,
            owner: stat.owner,
            group: stat.group,
            permissions: stat.permissions,
        }
    }
}

/// What came of trying a duplicate against one kept file.
enum Attempt {
    Merged,
    /// The two differ after all, or the kept file can take no link. Another may do.
    NoMatch,
    /// One of the two has changed since it was listed, or got a writer during the comparison.
    Changed,
    DuplicateHasWriter,
}

/// What became of a duplicate in the end.
enum Fate {
    Merged,
    /// It stays, and later duplicates may be linked to it.
    Kept,
    /// It stays, and is being written, so nothing may be linked to it.
    LeftAlone,
}

/// A kept file and a duplicate, both open.
struct Pair<'a> {
    kept_name: &'a Name,
    kept: File,
    duplicate_names: &'a [Name],
    duplicate: File,
    duplicate_stat: Stat,
}

/// One thread's state.
struct Merger<'a> {
    files: &'a Files,
    options: &'a DedupOptions,
    cx: &'a Context,
    report: &'a Mutex<Deduped>,
    writer_check: &'a WriterCheck,
    file_systems: FileSystems,
    kept_finder: Finder<'a>,
    duplicate_finder: Finder<'a>,
    buffer: Vec<u8>,
    /// The last kept file that was dropped from the page cache. Once is enough for each.
    last_evicted: Option<FileId>,
}

impl Merger<'_> {
    fn merge_group(&mut self, mut group: Group<'_>) -> Result<()> {
        let options = self.options;
        let class_of = |inode: &Inode<'_>| Class::of(inode.stat(), options);
        // Replacing a file that has names elsewhere would free nothing, so such files come first
        // and are kept. After that, keeping the file with the most names takes the fewest renames.
        group.sort_by_key(|inode| {
            let links = inode.stat().links;
            let has_no_outside_names = links == inode.names.len() as u64;
            (class_of(inode), has_no_outside_names, Reverse(links))
        });

        let mut files_left = 0;
        for class in group.chunk_by(|a, b| class_of(a) == class_of(b)) {
            files_left += self.merge_class(class)?;
        }
        // Ideally one file of the group is left. Any others count as skipped.
        lock(self.report).skipped += files_left - 1;
        Ok(())
    }

    /// The result is how many separate files are left.
    fn merge_class(&mut self, class: &[Inode<'_>]) -> Result<u64> {
        let mut kept = Vec::new();
        let mut left_alone = 0;
        for &inode in class {
            self.cx.check()?;
            match self.merge_with_any(&kept, inode)? {
                Fate::Merged => {}
                Fate::Kept => kept.push(inode),
                Fate::LeftAlone => left_alone += 1,
            }
        }
        Ok(kept.len() as u64 + left_alone)
    }

    fn merge_with_any(&mut self, kept: &[Inode<'_>], duplicate: Inode<'_>) -> Result<Fate> {
        for candidate in kept.iter().rev().take(MAX_TRIES) {
            match self.try_merge(candidate.first_name(), duplicate) {
                Ok(Attempt::NoMatch) => {}
                Ok(Attempt::Merged) => return Ok(Fate::Merged),
                Ok(Attempt::DuplicateHasWriter) => return Ok(Fate::LeftAlone),
                Ok(Attempt::Changed) => {
                    let path = self.files.path(duplicate.first_name());
                    let path = quote_path(&path);
                    self.cx
                        .warn(format!("left alone: {path} or its twin changed"));
                    return Ok(Fate::Kept);
                }
                Err(error) => {
                    warn_or_fail(error, self.cx)?;
                    return Ok(Fate::Kept);
                }
            }
        }
        Ok(Fate::Kept)
    }

    fn try_merge(&mut self, kept_name: &Name, duplicate_inode: Inode<'_>) -> Result<Attempt> {
        let kept = self.kept_finder.open(kept_name)?;
        let duplicate = self.duplicate_finder.open(duplicate_inode.first_name())?;
        let duplicate_stat = duplicate.stat()?;
        // The listing is from before the sync, so an unchanged kept file is on disk.
        if !is_unchanged(&kept_name.stat, &kept.stat()?)
            || !is_unchanged(duplicate_inode.stat(), &duplicate_stat)
        {
            return Ok(Attempt::Changed);
        }
        let pair = Pair {
            kept_name,
            kept,
            duplicate_names: duplicate_inode.names,
            duplicate,
            duplicate_stat,
        };
        if self.options.reflink {
            self.share_blocks(&pair)
        } else {
            self.compare_and_link(&pair)
        }
    }

    fn compare_and_link(&mut self, pair: &Pair<'_>) -> Result<Attempt> {
        let file_system = self
            .file_systems
            .of_file(&pair.duplicate, &pair.duplicate_stat);
        // A writer who is at work during the comparison may be gone by the last check.
        if let Some(reason) = self.writer_objection(&pair.duplicate, file_system)? {
            self.warn_of_writer(&pair.duplicate, reason);
            return Ok(Attempt::DuplicateHasWriter);
        }
        if let Some(reason) = self.writer_objection(&pair.kept, file_system)? {
            self.warn_of_writer(&pair.kept, reason);
            return Ok(Attempt::NoMatch);
        }

        // If a write of the kept file ever failed, only its cached pages are right. So it is
        // compared as the disk has it.
        let kept_id = pair.kept_name.stat.file_id();
        if !self.options.dry_run && self.last_evicted != Some(kept_id) {
            self.last_evicted = Some(kept_id);
            pair.kept.evict_from_cache()?;
        }
        let are_equal = pair.kept.same_attributes(&pair.duplicate)
            && pair.kept.same_bytes(&pair.duplicate, &mut self.buffer)?;
        if !are_equal {
            return Ok(Attempt::NoMatch);
        }
        self.replace_names(pair, file_system)
    }

    /// Makes each name of the duplicate a name of the kept file.
    fn replace_names(&mut self, pair: &Pair<'_>, file_system: FileSystem) -> Result<Attempt> {
        let own_bytes = pair.duplicate.own_bytes(&pair.duplicate_stat);
        let mut comparison = Comparison {
            kept: &pair.kept,
            kept_stat: &pair.kept_name.stat,
            kept_is: KeptFile::UsersOwn,
            duplicate: &pair.duplicate,
            duplicate_stat: &pair.duplicate_stat,
            duplicate_ctime: Ctime::MustBeSame,
            writer_check: self.writer_check,
            file_system,
        };
        let mut replaced = 0;
        for name in pair.duplicate_names {
            if self.files.is_temporary(name) {
                continue;
            }
            match self.replace_name(name, pair.kept_name, &comparison) {
                Ok(Relinked::Done) => {}
                Ok(_) => return Ok(Attempt::Changed),
                Err(error) if !error.has_too_many_links() => return Err(error),
                // The kept file can take no more links. Another may, unless some names have moved.
                Err(_) if replaced == 0 => return Ok(Attempt::NoMatch),
                Err(_) => break,
            }
            comparison.duplicate_ctime = Ctime::MayHaveMoved;
            replaced += 1;

            let mut report = lock(self.report);
            report.linked += 1;
            let was_last_name = replaced == pair.duplicate_stat.links;
            if was_last_name {
                report.freed += own_bytes;
            }
        }
        Ok(Attempt::Merged)
    }

    fn replace_name(
        &mut self,
        name: &Name,
        kept_name: &Name,
        comparison: &Comparison<'_>,
    ) -> Result<Relinked> {
        if self.options.dry_run {
            return Ok(Relinked::Done);
        }
        let (kept_dir, kept_file_name) = self.kept_finder.find(kept_name)?;
        let (dir, file_name) = self.duplicate_finder.find(name)?;
        let make_link = |link_name: &[u8]| kept_dir.hard_link(kept_file_name, dir, link_name);
        let link = TempLink::create(dir, make_link)
            .map_err(|error| error.within(quote_path(&self.files.path(name))))?;
        link.replace(dir, file_name, comparison)
    }

    /// Makes the duplicate use the kept file's blocks. The kernel compares the bytes itself, under
    /// its own locks, so no check for writers is needed.
    fn share_blocks(&mut self, pair: &Pair<'_>) -> Result<Attempt> {
        let own_bytes = pair.duplicate.own_bytes(&pair.duplicate_stat);
        let is_shared_already = own_bytes == 0 && pair.kept.starts_in_same_block(&pair.duplicate);
        if is_shared_already {
            return Ok(Attempt::Merged);
        }

        let explain = |error| explain_missing_reflinks(error, &pair.duplicate);
        let are_equal = if self.options.dry_run {
            pair.duplicate
                .check_can_dedupe_from(&pair.kept)
                .map_err(explain)?;
            pair.kept.same_bytes(&pair.duplicate, &mut self.buffer)?
        } else {
            let size = pair.duplicate_stat.size;
            let outcome = pair.duplicate.dedupe_from(&pair.kept, size);
            outcome.map_err(explain)? == Dedupe::Shared
        };
        if !are_equal {
            return Ok(Attempt::NoMatch);
        }
        let mut report = lock(self.report);
        report.linked += 1;
        report.freed += own_bytes;
        Ok(Attempt::Merged)
    }

    fn writer_objection(
        &self,
        file: &File,
        file_system: FileSystem,
    ) -> Result<Option<&'static str>> {
        Ok(self.writer_check.writers(file, file_system)?.objection())
    }

    fn warn_of_writer(&self, file: &File, reason: &str) {
        let path = quote_path(file.path());
        self.cx.warn(format!("left alone: {path}: {reason}"));
    }
}

fn explain_missing_reflinks(error: Error, file: &File) -> Error {
    if !error.cannot_share_blocks() {
        return error;
    }
    Error::unsupported("this file system cannot share blocks")
        .in_file(file.path())
        .with_hint("XFS and btrfs can; without --reflink, files are hardlinked")
}
