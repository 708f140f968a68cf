//! Brings a directory that has content in line with a snapshot.
//!
//! It destroys only what it has just read and can be had back, unless it is forced. All that can
//! stop it is looked for before the first change, and a second run finishes one that was killed.

use std::path::Path;

use super::ignored::{GuessedRules, RememberedRules};
use super::kept::find_unrecoverable;
use super::obstacles;
use super::plan::Plan;
use super::unfinished::{marker_name, without_truncated_files};
use super::write::{SmallFiles, require_replaceable, write};
use super::{CheckedOut, CheckoutOptions};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::store::Durability;
use crate::scan::{Scan, ScanOptions, Target};
use crate::sys::{Cursor, WriterCheck};

pub(super) fn update(
    heap: &Heap,
    index: &Index,
    path: &Path,
    options: &CheckoutOptions,
) -> Result<CheckedOut> {
    let remembered = RememberedRules::load(heap, &path.canonicalize().doing("open", path)?)?;
    let scan = read_directory(heap, index, path, &remembered)?;
    let remembered = remembered.with_present_rules(&scan);
    let mut plan = Plan::new(&scan, index)?;
    heap.require_blobs(index, &plan.jobs)?;
    if options.force {
        spare_ignored_content(heap, &mut plan, &remembered)?;
    } else {
        require_kept_content(heap, &mut plan, &remembered)?;
    }
    obstacles::check(heap, &plan, options)?;
    plan.warn_of_what_stays(&heap.cx);

    // The update may remove an ignore file, so its rules are put on record first.
    let final_record = remembered.record_before_update(&plan)?;
    let removed = remove_old_entries(heap, &plan)?;
    let done = write(
        heap,
        index,
        &scan.root,
        &plan.jobs,
        options.link,
        SmallFiles::Renamed,
    )?;
    if plan.finishes_checkout {
        scan.root.unlink(&marker_name(index)).if_exists()?;
    }
    heap.state()
        .remember_dir(&final_record, Durability::Synced)?;
    Ok(CheckedOut { removed, ..done })
}

/// Lists and hashes the directory. The stat cache may say that a file can stay, but never what a file is that must go.
fn read_directory(
    heap: &Heap,
    index: &Index,
    path: &Path,
    remembered: &RememberedRules<'_>,
) -> Result<Scan> {
    let options = ScanOptions {
        any_heap: true,
        ..ScanOptions::default().heap(heap.path())
    };
    let target = Target {
        index,
        is_spared: &|path, is_dir| remembered.spares(path, is_dir),
    };
    let mut scan = Scan::list(path, &options, Some(target), &heap.cx)?;
    scan.inspect(&crate::heap::add::stat_cache::load(heap, &scan), &heap.cx)?;
    scan.writer_check = Some(WriterCheck::default());
    let was_cached: Vec<bool> = scan.seen.iter().map(|seen| seen.known).collect();
    scan.hash_unknown(&heap.cx)?;

    let doomed: Vec<_> = Plan::new(&scan, index)?
        .doomed_leaves()
        .map(|entry| entry.pos)
        .collect();
    for pos in doomed.into_iter().filter(|&pos| was_cached[pos]) {
        scan.seen[pos].known = false;
    }
    scan.hash_unknown(&heap.cx)?;
    Ok(scan)
}

/// Fails unless a snapshot holds the content of each file that will go.
fn require_kept_content(
    heap: &Heap,
    plan: &mut Plan<'_>,
    remembered: &RememberedRules<'_>,
) -> Result<()> {
    plan.record_fingerprints(heap)?;
    let unrecoverable =
        find_unrecoverable(heap, plan.doomed_leaves().collect(), remembered.snapshot())?;
    let unrecoverable = without_truncated_files(heap, plan.scan, plan.index, unrecoverable)?;
    if unrecoverable.is_empty() {
        return Ok(());
    }
    let dir = quote_path(plan.scan.root.path());
    Err(Error::refused(format!(
        "the update would destroy content in {dir} that no snapshot holds:{}",
        list(&unrecoverable)
    ))
    .with_hint(format!(
        "keep it with `gar add {dir}`, or give it up with --force"
    )))
}

/// Forcing gives up edits. It does not give up ignored files, which no snapshot was ever meant to hold.
fn spare_ignored_content(
    heap: &Heap,
    plan: &mut Plan<'_>,
    remembered: &RememberedRules<'_>,
) -> Result<()> {
    // The scan has left out the others. These are here because the snapshot has something at their paths.
    let ignored = plan
        .doomed_leaves()
        .filter(|entry| remembered.spares(&entry.path(), false));
    let in_the_way = find_unrecoverable(heap, ignored.collect(), remembered.snapshot())?;
    if !in_the_way.is_empty() {
        let dir = quote_path(plan.scan.root.path());
        return Err(Error::refused(format!(
            "these files are in the snapshot's way, but they are ignored in {dir}, and no snapshot holds them:{}",
            list(&in_the_way)
        ))
        .with_hint("move them away"));
    }

    let guessed = GuessedRules::find(heap, plan, remembered);
    let matched = plan
        .doomed_leaves()
        .filter(|&entry| guessed.topmost_match(plan, entry).is_some());
    let unrecoverable = find_unrecoverable(heap, matched.collect(), remembered.snapshot())?;
    let mut tops: Vec<_> = unrecoverable
        .into_iter()
        .filter_map(|entry| guessed.topmost_match(plan, entry))
        .collect();
    tops.dedup_by_key(|entry| entry.pos);
    plan.spare(tops)
}

fn list(entries: &[Entry<'_>]) -> String {
    listing(
        entries
            .iter()
            .map(|entry| quote(&entry.path()).into_owned()),
    )
}

/// Removes what the snapshot lacks, the innermost first, and counts the files and symlinks.
fn remove_old_entries(heap: &Heap, plan: &Plan<'_>) -> Result<u64> {
    let mut cursor = Cursor::new(&plan.scan.root);
    let writer_check = WriterCheck::default();
    let mut removed = 0;
    for doomed in plan
        .doomed
        .iter()
        .rev()
        .filter(|doomed| doomed.job.is_none())
    {
        heap.cx.check()?;
        let entry = doomed.entry;
        let dir = cursor.dir_of(entry.parent().unwrap_or(entry))?;
        if entry.mode().is_dir() {
            dir.remove_dir(entry.name())?;
        } else {
            require_replaceable(dir, entry.name(), doomed.old, &writer_check)?;
            removed += u64::from(dir.unlink(entry.name()).if_exists()?.is_some());
        }
    }
    Ok(removed)
}
