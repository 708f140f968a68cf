//! Looks for a sound copy of a blob that is missing or damaged, and stages it.
//!
//! The heap itself comes first, since a tree's file need not be the same inode as its blob, and the
//! same content may be stored with the other x bit. The donors come last.

use foldhash::HashSet;

use super::donor::{Consumer, Donor, copy_if_sound};
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::heap::store::layout::{BLOBS, TREES};
use crate::heap::store::{Integrity, Key};
use crate::heap::transaction::Writer;
use crate::heap::verify::Survey;
use crate::object::{Id, Mode};
use crate::sys::Cursor;

/// How the search for a blob's content ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Search {
    Found,
    Lost,
}

/// Searches for the content of `entry`, which belongs to the tree of `snapshot`, and hands it to
/// `writer`.
pub(super) fn find_and_stage(
    snapshot: Id,
    entry: Entry<'_>,
    survey: &Survey<'_>,
    donors: &[Box<dyn Donor + '_>],
    writer: &mut Writer<'_>,
) -> Result<Search> {
    let paths = candidate_paths(snapshot, entry, survey);
    if search_heap(writer.heap(), &paths, entry, writer)? == Search::Found {
        return Ok(Search::Found);
    }
    for donor in donors {
        let copy = |consume: &mut Consumer<'_>| donor.content(entry, consume);
        if stage_if_sound(entry, writer, copy)? == Integrity::Sound {
            return Ok(Search::Found);
        }
    }
    Ok(Search::Lost)
}

/// The path of a file of a snapshot's tree, below the heap's directory.
pub(super) fn path_in_heap(snapshot: Id, path: &[u8]) -> Vec<u8> {
    [TREES, &snapshot.hex(), path].join(&b'/')
}

/// The paths below the heap's directory that should have the content of `entry`.
fn candidate_paths(snapshot: Id, entry: Entry<'_>, survey: &Survey<'_>) -> Vec<Vec<u8>> {
    let key = Key::of(entry);
    let mut paths = vec![
        join_path(BLOBS, &key.twin().name()),
        join_path(BLOBS, &key.name()),
        path_in_heap(snapshot, &entry.path()),
    ];
    for damaged_key in [key, key.twin()] {
        let Some(damage) = survey.damaged.get(&damaged_key) else {
            continue;
        };
        for place in &damage.places {
            paths.push(path_in_heap(place.snapshot, &place.path));
        }
    }
    paths
}

fn search_heap(
    heap: &Heap,
    paths: &[Vec<u8>],
    entry: Entry<'_>,
    writer: &mut Writer<'_>,
) -> Result<Search> {
    let mut cursor = Cursor::new(&heap.layout.root);
    let mut inodes_read = HashSet::default();
    for path in paths {
        heap.cx.check()?;
        // In a damaged heap any of these paths can be unusable, for any reason.
        let Ok((dir, name)) = cursor.parent(path) else {
            continue;
        };
        let Ok(stat) = dir.stat(name) else {
            continue;
        };
        if stat.size != entry.size() {
            continue;
        }
        let is_new_inode = inodes_read.insert(stat.file_id());
        if !is_new_inode {
            continue;
        }
        let mode = stat.mode().unwrap_or(Mode::File);
        let copy =
            |consume: &mut Consumer<'_>| copy_if_sound(dir, name, mode, entry, &heap.cx, consume);
        if stage_if_sound(entry, writer, copy)? == Integrity::Sound {
            return Ok(Search::Found);
        }
    }
    Ok(Search::Lost)
}

/// Lets `copy` fill a draft, and keeps that only if the content was right.
fn stage_if_sound(
    entry: Entry<'_>,
    writer: &mut Writer<'_>,
    copy: impl FnOnce(&mut Consumer<'_>) -> Result<Integrity>,
) -> Result<Integrity> {
    let mut draft = writer.draft(None, entry.mode())?;
    let integrity = copy(&mut |piece| draft.append(piece))?;
    match integrity {
        Integrity::Sound => {
            writer.keep(draft, Key::of(entry), entry.size())?;
        }
        Integrity::Corrupt => writer.discard(draft)?,
    }
    Ok(integrity)
}
