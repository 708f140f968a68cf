//! Reads a remembered directory again, and finds the listing to compare it with.
//!
//! After an add, the scan is the one that the same add would make now. After a checkout, it is the
//! one that an update would make: what the checkout wrote is compared even if ignore rules match it,
//! and what the checkout left alone is no change.

use super::find::Remembered;
use super::options::{Status, StatusOptions};
use crate::base::error::{Error, Result};
use crate::base::text::quote_path;
use crate::garidx::{Entry, Index, Pair, Pos, differences};
use crate::heap::add::stat_cache;
use crate::heap::checkout::RememberedRules;
use crate::heap::handle::Heap;
use crate::heap::state::directories::LastCommand;
use crate::scan::{Scan, ScanOptions, StatCache, Target};
use crate::sys::WriterCheck;

pub(super) fn compare(heap: &Heap, dir: &Remembered, options: &StatusOptions) -> Result<Status> {
    match dir.record.last_command {
        LastCommand::Add => compare_with_add(heap, dir, options),
        LastCommand::Checkout => compare_with_checkout(heap, dir, options),
    }
}

fn compare_with_add(heap: &Heap, dir: &Remembered, options: &StatusOptions) -> Result<Status> {
    if !heap.contains(dir.snapshot)? {
        return Err(removed_snapshot_error(dir));
    }
    let scan_options = dir.record.scan_options().heap(heap.path());
    let mut scan = Scan::list(&dir.path, &scan_options, None, &heap.cx)?;
    hash(heap, &mut scan, options)?;

    let mut old = None;
    if scan.index.id() != dir.snapshot {
        let snapshots = heap.snapshot_store();
        old = Some(snapshots.load_similar(dir.snapshot, &scan.index)?);
    }
    Ok(Status {
        since: dir.snapshot,
        left_out: scan.left_out,
        old,
        new: scan.index,
    })
}

fn compare_with_checkout(heap: &Heap, dir: &Remembered, options: &StatusOptions) -> Result<Status> {
    let old = if heap.contains(dir.snapshot)? {
        heap.snapshot_store().load(dir.snapshot)?
    } else {
        let listing = heap.state().listing(dir.snapshot);
        listing.ok_or_else(|| removed_snapshot_error(dir))?
    };

    // A checkout writes symlinks as symlinks, so they are not followed.
    let scan_options = ScanOptions {
        any_heap: true,
        dereference: false,
        ..dir.record.scan_options().heap(heap.path())
    };
    let rules = RememberedRules::load(Some(heap), &dir.path)?;
    let target = Target {
        index: &old,
        is_spared: &|path, is_dir| rules.spares(path, is_dir),
    };
    let mut scan = Scan::list(&dir.path, &scan_options, Some(target), &heap.cx)?;
    hash(heap, &mut scan, options)?;

    let not_data = dirs_without_data(&scan, &old, &scan_options);
    if !not_data.is_empty() {
        scan.index = scan.index.without(&not_data);
    }
    Ok(Status {
        since: dir.snapshot,
        left_out: scan.left_out,
        old: Some(old),
        new: scan.index,
    })
}

/// Completes the index of `scan`, and keeps what was learnt for the next command.
fn hash(heap: &Heap, scan: &mut Scan, options: &StatusOptions) -> Result<()> {
    let cache = if options.no_cache {
        StatCache::default()
    } else {
        stat_cache::load(heap, scan)
    };
    scan.inspect(&cache, &heap.cx)?;
    // An add trusts the cache, so no file that is being written may get into it.
    scan.writer_check = Some(WriterCheck::default());
    let read = scan.unknown();
    scan.hash_unknown(&heap.cx)?;
    if !options.no_cache {
        stat_cache::refresh(heap, scan, &read);
    }
    Ok(())
}

/// The positions of the new directories that have no files and are no change. An update keeps a
/// directory for the sake of the ignored files in it, and `--git` takes no empty directories.
fn dirs_without_data(scan: &Scan, old: &Index, options: &ScanOptions) -> Vec<Pos> {
    let holds_ignored_paths = |dir: Entry<'_>| scan.left_out.has_any_below(&dir.path());
    let mut positions = Vec::new();
    for pair in differences(old.root(), scan.index.root()) {
        if let Pair::New(entry) = pair
            && entry.totals().files == 0
            && (options.git || holds_ignored_paths(entry))
        {
            positions.push(entry.pos);
        }
    }
    positions
}

fn removed_snapshot_error(dir: &Remembered) -> Error {
    let path = quote_path(&dir.path);
    let message = format!(
        "the heap no longer has the snapshot {:.12}, which {path} last was",
        dir.snapshot
    );
    let hint = "`gar add` stores the directory again, and `gar diff` compares it with any snapshot";
    Error::not_found(message).with_hint(hint)
}
