//! Looks for whatever would stop an update halfway, before its first change.

use foldhash::HashMap;

use super::CheckoutOptions;
use super::plan::Plan;
use super::write::taken;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::text::{listing, quote_path};
use crate::garidx::Entry;
use crate::heap::Heap;
use crate::heap::store::Key;
use crate::object::Mode;
use crate::sys::{Cursor, Dir, FileSystem, Writers, temp_name};

pub(super) fn check(heap: &Heap, plan: &Plan<'_>, options: &CheckoutOptions) -> Result<()> {
    let all = || {
        refuse_files_being_written(plan)?;
        require_removable(heap, plan)?;
        let existing_dirs = existing_dirs_to_write_in(plan);
        let mut cursor = Cursor::new(&plan.scan.root);
        for &dir in &existing_dirs {
            cursor.dir_of(dir)?.check_writable()?;
        }
        if let Some(&dir) = existing_dirs.first() {
            probe_names(plan, cursor.dir_of(dir)?)?;
        }
        if !options.link {
            require_room(heap, plan)?;
        }
        require_sound_content(heap, plan, options)
    };
    all().map_err(|error| error.within("nothing was changed"))
}

fn new_entries<'a>(plan: &Plan<'a>) -> impl Iterator<Item = Entry<'a>> {
    plan.jobs.iter().map(|job| plan.index.at(job.pos as usize))
}

/// Whatever a program writes to a file after it was replaced or removed is lost.
fn refuse_files_being_written(plan: &Plan<'_>) -> Result<()> {
    let scan = plan.scan;
    let open: Vec<_> = plan
        .doomed_leaves()
        .filter(|entry| scan.seen[entry.pos].writers == Writers::Certain)
        .collect();
    if open.is_empty() {
        return Ok(());
    }
    let paths = listing(
        open.iter()
            .map(|&entry| quote_path(&scan.path_of(entry)).into_owned()),
    );
    Err(Error::refused(format!(
        "a program has these files open for writing:{paths}"
    ))
    .with_hint("let it finish, or stop it"))
}

fn require_removable(heap: &Heap, plan: &Plan<'_>) -> Result<()> {
    // The entries of one directory mostly follow each other, so each thread remembers the last that it found writable.
    let init = || (Cursor::new(&plan.scan.root), None);
    for_each(
        &heap.cx,
        plan.doomed.len(),
        init,
        |(cursor, writable), at| {
            let entry = plan.doomed[at].entry;
            let parent = entry.parent().unwrap_or(entry);
            let dir = cursor.dir_of(parent)?;
            if *writable != Some(parent.pos) {
                dir.check_writable()?;
                *writable = Some(parent.pos);
            }
            match dir.why_not_removable(entry.name())? {
                Some(why) => Err(Error::refused(format!(
                    "this cannot be removed or replaced: {why}"
                ))
                .in_file(dir.path_of(entry.name()))),
                None => Ok(()),
            }
        },
    )
}

/// The directories of the snapshot that are there already and get a new entry.
fn existing_dirs_to_write_in<'a>(plan: &Plan<'a>) -> Vec<Entry<'a>> {
    let is_new = |dir: &Entry<'_>| {
        plan.jobs
            .binary_search_by_key(&(dir.pos as u32), |job| job.pos)
            .is_ok()
    };
    let mut dirs = dirs_to_write_in(plan);
    dirs.retain(|dir| !is_new(dir));
    dirs
}

fn dirs_to_write_in<'a>(plan: &Plan<'a>) -> Vec<Entry<'a>> {
    let mut dirs: Vec<_> = new_entries(plan).filter_map(Entry::parent).collect();
    dirs.sort_unstable_by_key(|dir| dir.pos);
    dirs.dedup_by_key(|dir| dir.pos);
    dirs
}

/// Tries out, in a scratch directory inside `place`, what some file systems refuse: a symlink, an
/// odd name, and two names that differ only in case.
fn probe_names(plan: &Plan<'_>, place: &Dir) -> Result<()> {
    let is_native = FileSystem::of(place).is_native();
    let symlink = new_entries(plan).find(|entry| entry.mode() == Mode::Symlink && !is_native);
    // The names of one group must be able to exist side by side.
    let mut groups: Vec<Vec<Entry<'_>>> = dirs_to_write_in(plan)
        .into_iter()
        .flat_map(names_alike_but_for_case)
        .collect();
    let odd = new_entries(plan)
        .filter(|entry| entry.name().len() > 255 || (!is_native && !is_portable(entry.name())));
    groups.extend(odd.map(|entry| vec![entry]));
    if symlink.is_none() && groups.is_empty() {
        return Ok(());
    }

    let root = &plan.scan.root;
    let refused = |entry: Entry<'_>, error: Error| {
        if error.already_exists() {
            return taken(root, entry);
        }
        Error::unsupported(format!("this cannot be made here: {}", error.cause()))
            .in_file(root.path_of(&entry.path()))
    };
    let rehearse = |scratch: Dir| {
        for group in &groups {
            for &entry in group {
                scratch
                    .create(entry.name(), 0o600)
                    .map_err(|error| refused(entry, error))?;
            }
            group
                .iter()
                .try_for_each(|entry| scratch.unlink(entry.name()))?;
        }
        symlink.map_or(Ok(()), |entry| {
            scratch
                .symlink(b"symlink", b"target")
                .map_err(|error| refused(entry, error))
        })
    };
    let name = temp_name();
    place.make_dir(&name, 0o700)?;
    let outcome = place.dir(&name).and_then(rehearse);
    place.remove_all(&name)?;
    outcome
}

fn names_alike_but_for_case(dir: Entry<'_>) -> impl Iterator<Item = Vec<Entry<'_>>> {
    let mut by_folded_name = HashMap::<String, Vec<Entry<'_>>>::default();
    for child in dir.children() {
        by_folded_name
            .entry(String::from_utf8_lossy(child.name()).to_lowercase())
            .or_default()
            .push(child);
    }
    by_folded_name.into_values().filter(|group| group.len() > 1)
}

/// Whether FAT, NTFS and SMB take the name, and eCryptfs, whose limit is the lowest.
fn is_portable(name: &[u8]) -> bool {
    let is_plain = |byte: &u8| (b' '..=b'~').contains(byte) && !br#"\:*?"<>|"#.contains(byte);
    name.len() <= 143 && name.iter().all(is_plain) && !name.ends_with(b".") && !name.ends_with(b" ")
}

/// Fails if the new files cannot fit even once the old ones are gone.
fn require_room(heap: &Heap, plan: &Plan<'_>) -> Result<()> {
    let root = &plan.scan.root;
    let Some(free) = root.room_for_copies_from(heap.blobs().dir())? else {
        return Ok(());
    };
    let sizes = new_entries(plan).fold(0, |sum: u64, entry| sum.saturating_add(entry.size()));
    if sizes <= free {
        return Ok(());
    }
    // Holes stay holes, so it is the blocks that count.
    let mut needed = 0;
    for entry in new_entries(plan).filter(|entry| entry.mode().is_file()) {
        needed += heap
            .blobs()
            .dir()
            .find(&Key::of(entry).name())?
            .map_or(0, |blob| blob.allocated.min(blob.size));
    }
    let mut cursor = Cursor::new(root);
    let mut room = free;
    for entry in plan
        .doomed
        .iter()
        .map(|doomed| doomed.entry)
        .filter(|entry| entry.mode().is_file())
    {
        room += cursor
            .dir_of(entry)?
            .find(entry.name())?
            .filter(|old| old.links == 1)
            .map_or(0, |old| old.allocated);
    }
    if needed <= room {
        return Ok(());
    }
    Err(Error::refused(format!(
        "the update needs {} bytes more than the disk has free",
        needed - room
    ))
    .in_file(root.path())
    .with_hint("free some space, then run the command again"))
}

/// Reads the blobs that will be copied, so that damage is met before the old files are gone.
fn require_sound_content(heap: &Heap, plan: &Plan<'_>, options: &CheckoutOptions) -> Result<()> {
    let leaves: Vec<_> = new_entries(plan)
        .filter(|entry| !entry.mode().is_dir())
        .collect();
    heap.cx.begin("checking", leaves.len() as u64, 0);
    let read = |(): &mut (), at: usize| {
        let entry = leaves[at];
        heap.cx.advance(1, 0);
        if entry.mode() == Mode::Symlink {
            return heap.blobs().link_target(entry).map(drop);
        }
        if options.link {
            let blob = heap.blobs().dir().find(&Key::of(entry).name())?;
            if blob.is_some_and(|blob| heap.layout.stamps.on(entry.id(), &blob).is_some()) {
                return Ok(());
            }
        }
        heap.blobs().stream(entry, |_| Ok(()))
    };
    for_each(&heap.cx, leaves.len(), || (), read)
}
