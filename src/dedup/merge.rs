//! Replaces copies by links: link to a temporary name, check that nothing changed, rename.

use std::cmp::Reverse;
use std::sync::Mutex;

use super::groups::{Files, Finder, Inode, Name, pass_over};
use super::{DedupOptions, Deduped};
use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::quote_path;
use crate::sys::{
    File, FileId, FileSystems, Rename, Stat, Syncer, WriterCheck, Writers, is_temp_name, temp_name,
};

/// Of the files in a group that differ only in their extended attributes, so many are tried as the one to keep.
const KEEPERS: usize = 16;

pub(super) fn merge(
    files: &Files,
    groups: &[Vec<Inode<'_>>],
    options: &DedupOptions,
    cx: &Context,
) -> Result<Deduped> {
    if !options.dry_run {
        sweep(files)?;
        sync(files, groups, cx)?;
    }
    cx.begin("linking", groups.len() as u64, 0);
    let report = Mutex::new(Deduped {
        files: files.names.len() as u64,
        ..Deduped::default()
    });
    let writer_check = WriterCheck::default();
    let merger = || Merger {
        files,
        options,
        cx,
        report: &report,
        writer_check: &writer_check,
        file_systems: FileSystems::default(),
        keepers: files.finder(),
        copies: files.finder(),
        buffer: Vec::new(),
        evicted: None,
    };
    for_each(cx, groups.len(), merger, |merger, at| {
        merger.group(groups[at].clone()).map(|()| cx.advance(1, 0))
    })?;
    Ok(into_inner(report))
}

/// Syncs every file that may be kept, so that none that is on disk is replaced by a link to one that is not.
fn sync(files: &Files, groups: &[Vec<Inode<'_>>], cx: &Context) -> Result<()> {
    let mut names: Vec<&Name> = groups.iter().flatten().map(|names| &names[0]).collect();
    names.sort_by_key(|name| name.stat.device);
    for names in names.chunk_by(|a, b| a.stat.device == b.stat.device) {
        cx.begin("syncing", 0, 0);
        let syncer = Syncer::new(files.finder().find(names[0])?.0)?;
        let sync_one = |finder: &mut Finder<'_>, at: usize| {
            // A file that has gone since it was read cannot be kept either.
            let opened = finder
                .find(names[at])
                .and_then(|(dir, name)| dir.file(name))
                .if_exists()?;
            opened.map_or(Ok(()), |file| file.sync())
        };
        syncer.sync_each(cx, names.len(), || files.finder(), sync_one)?;
    }
    Ok(())
}

/// Removes the temporary names of a killed run. Each is one more name of a file that has a proper one.
fn sweep(files: &Files) -> Result<()> {
    let (is_temp, mut finder) = (
        |name: &&Name| is_temp_name(files.entry(name).name()),
        files.finder(),
    );
    let inodes = files
        .names
        .chunk_by(|a, b| a.stat.file_id() == b.stat.file_id());
    let mut temps = inodes
        .filter(|names| !names.iter().all(|name| is_temp(&name)))
        .flatten()
        .filter(is_temp);
    temps.try_for_each(|name| {
        finder
            .find(name)
            .and_then(|(dir, own)| dir.unlink(own))
            .if_exists()
            .map(drop)
    })
}

/// Links move a ctime, so that cannot be compared.
fn is_unchanged(before: &Stat, now: &Stat) -> bool {
    let look = |stat: &Stat| {
        (
            stat.file_id(),
            stat.size,
            stat.modified,
            stat.permissions,
            stat.owner,
            stat.group,
        )
    };
    look(before) == look(now)
}

enum Outcome {
    Merged,
    /// It differs from this keeper after all, or the keeper can take no more links.
    Apart,
    Changed,
    /// The copy can be neither replaced nor kept for others to link to.
    BeingWritten,
}

struct Merger<'a> {
    files: &'a Files,
    options: &'a DedupOptions,
    cx: &'a Context,
    report: &'a Mutex<Deduped>,
    writer_check: &'a WriterCheck,
    file_systems: FileSystems,
    keepers: Finder<'a>,
    copies: Finder<'a>,
    buffer: Vec<u8>,
    /// The last keeper that was read from the disk.
    evicted: Option<FileId>,
}

impl Merger<'_> {
    fn group(&mut self, mut group: Vec<Inode<'_>>) -> Result<()> {
        let reflink = self.options.reflink;
        let class = |names: &Inode<'_>| {
            (
                names[0].stat.device,
                (!reflink).then_some((
                    names[0].stat.owner,
                    names[0].stat.group,
                    names[0].stat.permissions,
                )),
            )
        };
        // Replacing a file that has names elsewhere would free nothing, so that one stays.
        group.sort_by_key(|names| {
            (
                class(names),
                names[0].stat.links == names.len() as u64,
                Reverse(names[0].stat.links),
            )
        });
        let mut apart = 0;
        for class in group.chunk_by(|a, b| class(a) == class(b)) {
            let mut keepers: Vec<Inode<'_>> = Vec::new();
            'copies: for &copy in class {
                self.cx.check()?;
                for keeper in keepers.iter().rev().take(KEEPERS) {
                    match self.replace(&keeper[0], copy) {
                        Ok(Outcome::Merged) => continue 'copies,
                        Ok(Outcome::Apart) => continue,
                        Ok(Outcome::BeingWritten) => {
                            apart += 1;
                            continue 'copies;
                        }
                        Ok(Outcome::Changed) => self.cx.warn(format!(
                            "left alone: {} or its twin changed",
                            quote_path(&self.files.path(&copy[0]))
                        )),
                        Err(error) => pass_over(error, self.cx)?,
                    }
                    break;
                }
                keepers.push(copy);
            }
            apart += keepers.len() as u64;
        }
        lock(self.report).skipped += apart - 1;
        Ok(())
    }

    fn replace(&mut self, keeper: &Name, copy: Inode<'_>) -> Result<Outcome> {
        let open = |finder: &mut Finder<'_>, name: &Name| {
            finder.find(name).and_then(|(dir, name)| dir.file(name))
        };
        let (ours, theirs) = (
            open(&mut self.keepers, keeper)?,
            open(&mut self.copies, &copy[0])?,
        );
        let before = theirs.stat()?;
        // The keeper is as it was before the sync.
        if !is_unchanged(&keeper.stat, &ours.stat()?) || !is_unchanged(&copy[0].stat, &before) {
            return Ok(Outcome::Changed);
        }
        if self.options.reflink {
            return self.share(&ours, &theirs, &before);
        }
        let file_system = self.file_systems.of_file(&theirs, &before);
        let writer_check = self.writer_check;
        let writers = |file: &File| writer_check.writers(file, file_system);
        if let Some(why) = writers(&theirs)?.objection() {
            self.cx
                .warn(format!("left alone: {}: {why}", quote_path(theirs.path())));
            return Ok(Outcome::BeingWritten);
        }
        if let Some(why) = writers(&ours)?.objection() {
            self.cx
                .warn(format!("left alone: {}: {why}", quote_path(ours.path())));
            return Ok(Outcome::Apart);
        }
        // If writing the keeper ever failed, only its cached pages are right.
        if !self.options.dry_run && self.evicted != Some(keeper.stat.file_id()) {
            self.evicted = Some(keeper.stat.file_id());
            ours.evict_from_cache()?;
        }
        if !ours.same_attributes(&theirs) || !ours.same_bytes(&theirs, &mut self.buffer)? {
            return Ok(Outcome::Apart);
        }
        let names = copy
            .iter()
            .filter(|name| !is_temp_name(self.files.entry(name).name()));
        let (mut replaced, own_bytes) = (0, theirs.own_bytes(&before));
        for name in names {
            if !self.options.dry_run {
                let ((from, source), (dir, own), temp) = (
                    self.keepers.find(keeper)?,
                    self.copies.find(name)?,
                    temp_name(),
                );
                match from.link(source, dir, &temp) {
                    Err(error) if error.has_too_many_links() && replaced == 0 => {
                        return Ok(Outcome::Apart);
                    }
                    Err(error) if error.has_too_many_links() => break,
                    linked => {
                        linked.map_err(|error| error.within(quote_path(&self.files.path(name))))?
                    }
                }
                let swap = || {
                    let now = dir.stat(own)?;
                    // An edit that restores the mtime still moves the ctime, as does replacing another name of the file.
                    let quiet = is_unchanged(&keeper.stat, &dir.stat(&temp)?)
                        && is_unchanged(&before, &now)
                        && (replaced > 0 || now.changed == before.changed)
                        && writers(&ours)? == Writers::None
                        && writers(&theirs)? == Writers::None;
                    quiet
                        .then(|| dir.rename(&temp, dir, own, Rename::Replace))
                        .transpose()
                };
                match swap() {
                    Ok(Some(())) => {}
                    failed => return dir.unlink(&temp).and(failed).map(|_| Outcome::Changed),
                }
            }
            replaced += 1;
            let mut report = lock(self.report);
            report.linked += 1;
            report.freed += if replaced == before.links {
                own_bytes
            } else {
                0
            };
        }
        Ok(Outcome::Merged)
    }

    /// The kernel compares the bytes itself, under its own locks.
    fn share(&mut self, ours: &File, theirs: &File, stat: &Stat) -> Result<Outcome> {
        let own_bytes = theirs.own_bytes(stat);
        if own_bytes == 0 && ours.starts_in_same_block(theirs) {
            return Ok(Outcome::Merged);
        }
        let shared = if self.options.dry_run {
            theirs
                .share_blocks(ours, 0)
                .and_then(|_| ours.same_bytes(theirs, &mut self.buffer))
        } else {
            theirs.share_blocks(ours, stat.size)
        };
        let shared = shared.map_err(|error| match error.cannot_share_blocks() {
            true => Error::unsupported("this file system cannot share blocks")
                .in_file(theirs.path())
                .with_hint("XFS and btrfs can; without --reflink, files are hardlinked"),
            false => error,
        });
        if !shared? {
            return Ok(Outcome::Apart);
        }
        let mut report = lock(self.report);
        (report.linked, report.freed) = (report.linked + 1, report.freed + own_bytes);
        Ok(Outcome::Merged)
    }
}
