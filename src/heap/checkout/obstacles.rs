//! Looks for whatever would stop an update halfway, before its first change.

use super::name_probe::probe_names;
use super::options::CheckoutOptions;
use super::plan::Plan;
use super::sources::{Content, Sources};
use super::staging::Staging;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::text::{listing, quote_path};
use crate::garidx::{Entry, Pos};
use crate::heap::handle::Heap;
use crate::heap::store::Key;
use crate::object::Mode;
use crate::sys::{Cursor, Writers};

/// Only fetching shows that a remote's content is sound and fits, so the result may hold that.
pub(super) fn check<'a>(
    sources: Sources<'_>,
    plan: &'a Plan<'a>,
    options: &CheckoutOptions,
) -> Result<Option<Staging<'a>>> {
    refuse_files_being_written(plan)?;
    require_removable(sources.cx, plan)?;
    require_creatable(plan)?;
    let heap = match sources.content {
        Content::Heap(heap) => heap,
        Content::Remote(fetch) => return Staging::if_needed(fetch, plan, sources.cx),
    };
    if !options.link {
        require_room(heap, plan)?;
    }
    require_sound_content(heap, plan, options)?;
    Ok(None)
}

/// Whatever a program writes to a file after it was replaced or removed is lost.
fn refuse_files_being_written(plan: &Plan<'_>) -> Result<()> {
    let scan = plan.scan;
    let mut paths = Vec::new();
    for entry in plan.obsolete_leaves() {
        if scan.seen[entry.pos].writers == Writers::Certain {
            paths.push(quote_path(&scan.path_of(entry)).into_owned());
        }
    }
    if paths.is_empty() {
        return Ok(());
    }
    let paths = listing(paths.iter());
    let message = format!("a program has these files open for writing:{paths}");
    Err(Error::refused(message).with_hint("let it finish, or stop it"))
}

/// One thread's check that entries can be removed.
struct RemovalCheck<'a> {
    cursor: Cursor<'a>,
    /// The entries of one directory mostly follow each other, so this saves most checks.
    last_writable_dir: Option<Pos>,
}

impl RemovalCheck<'_> {
    fn require_removable(&mut self, entry: Entry<'_>) -> Result<()> {
        let parent = entry.parent().unwrap_or(entry);
        let dir = self.cursor.dir_of(parent)?;
        if self.last_writable_dir != Some(parent.pos) {
            dir.check_writable()?;
            self.last_writable_dir = Some(parent.pos);
        }
        let Some(reason) = dir.why_not_removable(entry.name())? else {
            return Ok(());
        };
        let message = format!("this cannot be removed or replaced: {reason}");
        Err(Error::refused(message).in_file(dir.path_of(entry.name())))
    }
}

fn require_removable(cx: &Context, plan: &Plan<'_>) -> Result<()> {
    let new_check = || RemovalCheck {
        cursor: Cursor::new(&plan.scan.root),
        last_writable_dir: None,
    };
    for_each(cx, plan.obsolete.len(), new_check, |check, number| {
        check.require_removable(plan.obsolete[number].entry)
    })
}

/// Fails unless the new entries' directories may be written, and their file system takes the names.
fn require_creatable(plan: &Plan<'_>) -> Result<()> {
    let mut existing_dirs = plan.dirs_to_write_in();
    existing_dirs.retain(|&dir| !plan.will_write(dir));
    let mut cursor = Cursor::new(&plan.scan.root);
    for &dir in &existing_dirs {
        cursor.dir_of(dir)?.check_writable()?;
    }
    if let Some(&dir) = existing_dirs.first() {
        probe_names(plan, cursor.dir_of(dir)?)?;
    }
    Ok(())
}

/// Fails if the new files cannot fit even once the old ones are gone.
fn require_room(heap: &Heap, plan: &Plan<'_>) -> Result<()> {
    let root = &plan.scan.root;
    let Some(free) = root.room_for_copies_from(heap.blobs().dir())? else {
        return Ok(());
    };
    // Mostly the sizes alone show that there is room, and no file needs a `stat`.
    let mut total_size: u64 = 0;
    for entry in plan.new_entries() {
        total_size = total_size.saturating_add(entry.size());
    }
    if total_size <= free {
        return Ok(());
    }

    let needed = bytes_to_allocate(heap, plan)?;
    let room = free + bytes_to_be_freed(plan)?;
    if needed <= room {
        return Ok(());
    }
    let shortfall = needed - room;
    let message = format!("the new files need {shortfall} bytes more than the disk has free");
    Err(Error::refused(message)
        .in_file(root.path())
        .with_hint("free some space, then run the command again"))
}

/// Holes stay holes in a copy, so it is the blobs' blocks that count.
fn bytes_to_allocate(heap: &Heap, plan: &Plan<'_>) -> Result<u64> {
    let mut bytes = 0;
    for entry in plan.new_entries() {
        if entry.mode().is_file()
            && let Some(blob) = heap.blobs().find(Key::of(entry))?
        {
            bytes += blob.allocated.min(blob.size);
        }
    }
    Ok(bytes)
}

fn bytes_to_be_freed(plan: &Plan<'_>) -> Result<u64> {
    let mut cursor = Cursor::new(&plan.scan.root);
    let mut bytes = 0;
    for obsolete in &plan.obsolete {
        let entry = obsolete.entry;
        if entry.mode().is_file()
            && let Some(stat) = cursor.dir_of(entry)?.stat_if_exists(entry.name())?
            && stat.links == 1
        {
            bytes += stat.allocated;
        }
    }
    Ok(bytes)
}

/// Reads the blobs that will be copied, so that damage is met before the old files are gone.
fn require_sound_content(heap: &Heap, plan: &Plan<'_>, options: &CheckoutOptions) -> Result<()> {
    let blobs = heap.blobs();
    let is_leaf = |entry: &Entry<'_>| !entry.mode().is_dir();
    let leaves: Vec<Entry<'_>> = plan.new_entries().filter(is_leaf).collect();
    let check_leaf = |(): &mut (), number: usize| {
        let entry = leaves[number];
        heap.cx.advance(1, 0);
        if entry.mode() == Mode::Symlink {
            blobs.link_target(entry)?;
            return Ok(());
        }
        // A blob with a stamp will be linked without being read.
        let key = Key::of(entry);
        if options.link
            && let Some(stat) = blobs.find(key)?
            && blobs.stamp_on(key, &stat).is_some()
        {
            return Ok(());
        }
        blobs.stream(entry, |_| Ok(()))
    };
    heap.cx.begin("checking", leaves.len() as u64, 0);
    for_each(&heap.cx, leaves.len(), || (), check_leaf)
}
