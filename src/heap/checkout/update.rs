//! Brings a directory that has content in line with a snapshot. All that can
//! stop it is looked for before the first change.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Mutex;

use super::write::{Job, require_unchanged, write};
use super::{CheckedOut, CheckoutOptions};
use crate::base::error::{Error, IfExists, Result};
use crate::base::pool::{fill, into_inner, lock};
use crate::base::text::{listing, quote, quote_path, split_path};
use crate::garidx::{Entry, Index, Pair, differences};
use crate::heap::Heap;
use crate::scan::{Fingerprint, Scan, ScanOptions, changed};
use crate::sys::{Cursor, is_temp_name};

pub(super) fn update(heap: &Heap, index: &Index, path: &Path, options: &CheckoutOptions) -> Result<CheckedOut> {
    let mut scan = Scan::list(
        path,
        &ScanOptions::default().heap(heap.path()),
        Some(crate::scan::Target { index, is_spared: &|_, _| false }),
        &heap.cx,
    )?;
    scan.inspect(&heap.stat_cache(&scan), &heap.cx)?;
    scan.hash_unknown(&heap.cx)?;
    let spared = spared_dirs(&scan, index)?;

    // Each old entry that goes, with the job that replaces it.
    let (mut jobs, mut doomed) = (Vec::new(), Vec::new());
    let job = |entry: Entry<'_>| Job { pos: entry.pos as u32, replaces: None };
    for pair in differences(scan.index.root(), index.root()) {
        match pair {
            Pair::Old(old) => {
                doomed.extend(old.walk().map(|entry| Doomed { entry, job: None, look: Fingerprint::NONE }))
            }
            Pair::New(new) => jobs.extend(new.walk().map(job)),
            Pair::Both(entry, new) => {
                doomed.push(Doomed { entry, job: Some(jobs.len()), look: Fingerprint::NONE });
                jobs.push(job(new));
            }
        }
    }
    heap.require_blobs(index, &jobs)?;
    if !options.force {
        require_kept(heap, &scan, &mut doomed)?;
    }

    let (mut cursor, mut removed) = (Cursor::new(&scan.root), 0);
    for Doomed { entry, job, look } in doomed.into_iter().rev() {
        heap.cx.check()?;
        if let Some(at) = job {
            jobs[at].replaces = Some(look);
            continue;
        }
        let dir = cursor.dir_of(entry.parent().unwrap_or(entry))?;
        if !entry.mode().is_dir() {
            require_unchanged(dir, entry.name(), look)?;
            removed += u64::from(dir.unlink(entry.name()).if_exists()?.is_some());
        } else if !spared.contains(&entry.path()[..]) {
            dir.remove_dir(entry.name())?;
        }
    }
    Ok(CheckedOut { removed, ..write(heap, index, &scan.root, &jobs, options.link)? })
}

struct Doomed<'a> {
    entry: Entry<'a>,
    job: Option<usize>,
    /// How it must still look when it goes.
    look: Fingerprint,
}

/// The directories that hold something left out, and so must stay.
fn spared_dirs<'a>(scan: &'a Scan, index: &Index) -> Result<HashSet<&'a [u8]>> {
    let mut spared = HashSet::new();
    for path in scan.left_out.paths() {
        let parents =
            std::iter::successors(Some(split_path(path).0), |dir| (!dir.is_empty()).then(|| split_path(dir).0));
        let new: Vec<_> = parents.take_while(|dir| spared.insert(*dir)).collect();
        if index.get(path).is_some() || new.iter().any(|dir| index.get(dir).is_some_and(|entry| !entry.mode().is_dir()))
        {
            return Err(Error::refused(
                "this is in the snapshot's way, and a checkout never removes a heap, an ignored path or a special file",
            )
            .in_file(scan.root.path_of(path))
            .with_hint("move it away"));
        }
    }
    Ok(spared)
}

/// Fails unless the heap has, sound and on disk, the content of each file that will go.
fn require_kept(heap: &Heap, scan: &Scan, doomed: &mut [Doomed<'_>]) -> Result<()> {
    let unsaved = Mutex::new(Vec::new());
    fill(
        &heap.cx,
        doomed,
        || Cursor::new(&scan.root),
        |cursor, _, Doomed { entry, look, .. }| {
            let entry = *entry;
            // A temporary file is what a killed checkout left.
            if entry.mode().is_dir() || is_temp_name(entry.name()) {
                return Ok(());
            }
            let stat = cursor.dir_of(entry)?.stat(entry.name())?;
            let (seen, linked) = (scan.seen[entry.pos].fingerprint, Fingerprint::linked(&stat));
            let stamped = stat.links > 1 && heap.stamps.on(entry.id(), &stat).is_some();
            if seen != Fingerprint::of(&stat) && seen != linked && !stamped {
                return Err(changed(&scan.path_of(entry), "changed"));
            }
            *look = if stat.links > 1 { linked } else { Fingerprint::of(&stat) };
            // This may be the last good copy, so a stamp is not proof enough.
            if heap.stream(entry, |_| Ok(())).is_err() {
                heap.cx.check()?;
                lock(&unsaved).push(entry.pos);
            }
            Ok(())
        },
    )?;
    let mut unsaved = into_inner(unsaved);
    if unsaved.is_empty() {
        let files: Vec<_> = doomed.iter().map(|doomed| doomed.entry).filter(|entry| !entry.mode().is_dir()).collect();
        return heap.sync_blobs(&crate::sys::Syncer::new(&heap.root)?, &files);
    }
    unsaved.sort_unstable();
    let paths = listing(unsaved.iter().map(|&pos| quote(&scan.index.at(pos).path()).into_owned()));
    let dir = quote_path(scan.root.path());
    Err(Error::refused(format!("the update would destroy content in {dir} that the heap lacks:{paths}"))
        .with_hint(format!("keep it with `gar add {dir}`, or give it up with --force")))
}
