//! Brings a directory that has content in line with a snapshot.
//!
//! Unless it is forced, it destroys only what it has just read and what a snapshot holds. All that
//! could stop it is looked for before the first change, and a second run finishes one that was
//! killed.

use std::path::Path;

use super::destination::{Destination, SmallFiles};
use super::guessed_rules::GuessedRules;
use super::job::require_blobs;
use super::kept::find_unrecoverable;
use super::obstacles;
use super::options::{CheckedOut, CheckoutOptions};
use super::plan::Plan;
use super::remembered_rules::RememberedRules;
use super::sources::Sources;
use super::unfinished::{marker_name, without_truncated_files};
use super::write::write;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::garidx::{Entry, Index, Pos};
use crate::heap::add::stat_cache;
use crate::object::Id;
use crate::scan::{Scan, StatCache, Target};
use crate::sys::{Cursor, WriterCheck};

pub(super) fn update(
    sources: Sources<'_>,
    index: &Index,
    path: &Path,
    options: &CheckoutOptions,
) -> Result<CheckedOut> {
    // Make the plan.
    let canonical = path.canonicalize().doing("open", path)?;
    let rules = RememberedRules::load(sources.heap, &canonical)?;
    let scan = read_directory(sources, index, path, &rules)?;
    let rules = rules.with_present_rules(&scan);
    let mut plan = Plan::new(&scan, index)?;

    // Check that it loses nothing, and that it can be carried out.
    require_blobs(sources, index, &plan.jobs)?;
    if options.force {
        refuse_to_replace_ignored_content(sources, &plan, &rules)?;
        spare_content_that_may_be_ignored(sources, &mut plan, &rules)?;
    } else {
        require_kept_content(sources, &mut plan, &rules)?;
    }
    let staging = obstacles::check(sources, &plan, options)
        .map_err(|error| error.within("nothing was changed"))?;
    plan.warn_of_what_stays(sources.cx);

    // The update may remove an ignore file, so its rules are put on record before the first change.
    let final_record = rules.record_before_update(sources, &plan)?;
    let removed = remove_obsolete_entries(sources, &plan)?;
    let destination = Destination::new(&scan.root, index, &plan.jobs, SmallFiles::Renamed);
    let mut checked_out = write(sources, staging, &destination, options)?;
    checked_out.removed = removed;
    if plan.finishes_checkout {
        scan.root.unlink(&marker_name(index)).if_exists()?;
    }
    rules.record(&final_record)?;
    Ok(checked_out)
}

/// Lists and hashes the directory.
fn read_directory(
    sources: Sources<'_>,
    index: &Index,
    path: &Path,
    rules: &RememberedRules<'_>,
) -> Result<Scan> {
    let options = sources.scan_options();
    let target = Target {
        index,
        is_spared: &|path, is_dir| rules.spares(path, is_dir),
    };
    let mut scan = Scan::list(path, &options, Some(target), sources.cx)?;
    let cache = match sources.heap {
        Some(heap) => stat_cache::load(heap, &scan),
        None => StatCache::default(),
    };
    scan.inspect(&cache, sources.cx)?;
    scan.writer_check = Some(WriterCheck::default());
    let was_cached: Vec<bool> = scan.seen.iter().map(|seen| seen.known).collect();
    scan.hash_unknown(sources.cx)?;

    // The stat cache is trusted to say that a file can stay, but not to say what is in a file that
    // will be destroyed. Those are read after all.
    let draft = Plan::new(&scan, index)?;
    let obsolete: Vec<Pos> = draft.obsolete_leaves().map(|entry| entry.pos).collect();
    for position in obsolete {
        if was_cached[position] {
            scan.seen[position].known = false;
        }
    }
    scan.hash_unknown(sources.cx)?;
    Ok(scan)
}

/// Fails unless a snapshot holds the content of each file that will go.
fn require_kept_content(
    sources: Sources<'_>,
    plan: &mut Plan<'_>,
    rules: &RememberedRules<'_>,
) -> Result<()> {
    let unrecoverable = find_unrecoverable_files(sources, plan, rules.snapshot())?;
    let unrecoverable = without_truncated_files(sources, plan.scan, plan.index, unrecoverable)?;
    if unrecoverable.is_empty() {
        return Ok(());
    }
    let dir = quote_path(plan.scan.root.path());
    let paths = list_paths(&unrecoverable);
    let which = sources.which_snapshots();
    let message =
        format!("the update would destroy content in {dir} that no snapshot{which} holds:{paths}");
    let hint = format!("keep it with `gar add {dir} --name NEW_NAME`, or give it up with --force");
    Err(Error::refused(message).with_hint(hint))
}

/// The files that the plan destroys and whose content no snapshot holds. The snapshot `likely` is
/// searched first.
///
/// It also records in the plan how each such file looks now, so that none is destroyed if it changes
/// after this check.
pub(super) fn find_unrecoverable_files<'a>(
    sources: Sources<'_>,
    plan: &mut Plan<'a>,
    likely: Option<Id>,
) -> Result<Vec<Entry<'a>>> {
    plan.record_fingerprints(sources)?;
    find_unrecoverable(sources.heap, plan.obsolete_leaves().collect(), likely)
}

/// `--force` may destroy edits, but not ignored files, which no snapshot was meant to hold.
///
/// The scan leaves ignored files out, unless the snapshot has something at their paths.
pub(super) fn refuse_to_replace_ignored_content(
    sources: Sources<'_>,
    plan: &Plan<'_>,
    rules: &RememberedRules<'_>,
) -> Result<()> {
    let is_ignored = |entry: &Entry<'_>| rules.spares(&entry.path(), false);
    let ignored = plan.obsolete_leaves().filter(is_ignored).collect();
    let in_the_way = find_unrecoverable(sources.heap, ignored, rules.snapshot())?;
    if in_the_way.is_empty() {
        return Ok(());
    }
    let dir = quote_path(plan.scan.root.path());
    let paths = list_paths(&in_the_way);
    let message = format!(
        "these files are in the snapshot's way, but they are ignored in {dir}, \
         and no snapshot holds them:{paths}"
    );
    Err(Error::refused(message).with_hint("move them away"))
}

/// Takes off the plan what no snapshot holds, and what rules that are not on record may have ignored.
fn spare_content_that_may_be_ignored(
    sources: Sources<'_>,
    plan: &mut Plan<'_>,
    rules: &RememberedRules<'_>,
) -> Result<()> {
    let guessed = GuessedRules::find(sources, plan, rules)?;
    let is_matched = |entry: &Entry<'_>| guessed.topmost_match(plan.index, *entry).is_some();
    let matched = plan.obsolete_leaves().filter(is_matched).collect();
    let unrecoverable = find_unrecoverable(sources.heap, matched, rules.snapshot())?;

    let mut tops: Vec<Entry<'_>> = unrecoverable
        .into_iter()
        .filter_map(|entry| guessed.topmost_match(plan.index, entry))
        .collect();
    tops.dedup_by_key(|entry| entry.pos);
    plan.spare(tops)
}

pub(super) fn list_paths(entries: &[Entry<'_>]) -> String {
    let shown = |entry: &Entry<'_>| quote(&entry.path()).into_owned();
    listing(entries.iter().map(shown))
}

/// Removes what the snapshot lacks, the innermost first, and counts the files and symlinks.
fn remove_obsolete_entries(sources: Sources<'_>, plan: &Plan<'_>) -> Result<u64> {
    let mut cursor = Cursor::new(&plan.scan.root);
    let writer_check = WriterCheck::default();
    let mut removed = 0;
    for obsolete in plan.obsolete.iter().rev() {
        if obsolete.job.is_some() {
            continue;
        }
        sources.cx.check()?;
        let entry = obsolete.entry;
        let name = entry.name();
        let dir = cursor.dir_of(entry.parent().unwrap_or(entry))?;
        if entry.mode().is_dir() {
            dir.remove_dir(name)?;
            continue;
        }
        obsolete.file.require_unchanged(dir, name, &writer_check)?;
        let unlinked = dir.unlink(name).if_exists()?;
        if unlinked.is_some() {
            removed += 1;
        }
    }
    Ok(removed)
}
