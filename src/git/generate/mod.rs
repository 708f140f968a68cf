//! Packs the objects that some commits reach and others do not, as a server does for a fetch.
//!
//! It finds those objects, plans how each is to be stored, and then writes them.

mod plan;

use std::io::Write;
use std::path::Path;

use self::plan::Plan;
use super::odb::{ObjectDatabase, warn_skipped};
use super::pack::bitmap::BitmapIndex;
use super::pack::index::IndexVersion;
use super::pack::siblings::{check_pack_place, save_beside, sibling};
use super::pack::writer::{PackSummary, WrittenPack};
use super::reach::{Change, Reached, Walker};
use super::revision::peel;
use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::object::{ObjectId, ObjectKind};
use crate::sys::{Dir, save};

/// Writes a pack of exactly the objects that `wants` reach and `haves` do not.
///
/// Stored entries and deltas are copied, not compressed again. With `thin`, deltas may be against
/// what `haves` reach. Haves that `odb` lacks are ignored. A bitmap is used if there is one; a
/// stale or damaged one is skipped with a warning.
///
/// ```no_run
/// use gar::Context;
/// use gar::git::{Repository, generate_pack};
///
/// # fn main() -> Result<(), gar::Error> {
/// let cx = Context::default();
/// let repository = Repository::open("project", &cx)?;
/// let wants = [repository.resolve("main")?];
/// let haves = [repository.resolve("v1")?];
/// let mut pack = Vec::new();
/// generate_pack(repository.objects(), &wants, &haves, false, &mut pack, &cx)?;
/// # Ok(()) }
/// ```
///
/// # Errors
///
/// Fails if an object that is needed is missing or corrupt, if `output` fails, or if `cx` is
/// cancelled. `output` may have part of a pack then.
pub fn generate_pack(
    odb: &ObjectDatabase,
    wants: &[ObjectId],
    haves: &[ObjectId],
    thin: bool,
    output: impl Write + Send,
    cx: &Context,
) -> Result<PackSummary> {
    let request = Request::new(odb, wants, haves, thin);
    Ok(request.write(output, cx)?.summary)
}

/// Writes what [`generate_pack`] does to a file, durably.
///
/// Unless the pack is thin, it gets its `.idx` and `.rev`.
///
/// # Errors
///
/// Fails as [`generate_pack`] does, if a file cannot be written, and if that would overwrite a
/// file of another format.
pub fn create_pack(
    odb: &ObjectDatabase,
    wants: &[ObjectId],
    haves: &[ObjectId],
    thin: bool,
    path: impl AsRef<Path>,
    cx: &Context,
) -> Result<PackSummary> {
    let path = path.as_ref();
    check_pack_place(path)?;
    let request = Request::new(odb, wants, haves, thin);
    let WrittenPack { summary, mut rows } = save(path, |out| request.write(out, cx))?;
    if thin {
        remove_stale_indexes(path)?;
    } else if path.is_file() {
        // A pipe or a device gets no index.
        save_beside(path, &mut rows, summary.checksum, IndexVersion::V2)?;
    }
    Ok(summary)
}

/// Removes the indexes of an earlier pack at this path, which would be wrong for the new one.
fn remove_stale_indexes(pack: &Path) -> Result<()> {
    for extension in ["idx", "rev"] {
        let path = sibling(pack, extension);
        let (dir, name) = Dir::open_parent(&path)?;
        dir.unlink(name).if_exists()?;
    }
    Ok(())
}

/// What a pack is to hold.
struct Request<'a> {
    odb: &'a ObjectDatabase,
    wants: &'a [ObjectId],
    /// Only those that `odb` has.
    haves: Vec<ObjectId>,
    thin: bool,
}

/// What the two sides of a [`Request`] reach.
struct Selection<'a> {
    wanted: Reached<'a>,
    at_receiver: Reached<'a>,
}

impl<'a> Request<'a> {
    fn new(odb: &'a ObjectDatabase, wants: &'a [ObjectId], haves: &[ObjectId], thin: bool) -> Self {
        let mut haves = haves.to_vec();
        haves.retain(|&id| odb.contains(id));
        Self {
            odb,
            wants,
            haves,
            thin,
        }
    }

    fn write(&self, output: impl Write + Send, cx: &Context) -> Result<WrittenPack> {
        let bitmap = self.odb.bitmap(cx);
        cx.begin("counting", 0, 0);
        let selection = self.select(bitmap.as_ref(), cx)?;

        let objects = selection.wanted.without(&selection.at_receiver);
        let is_usable_outside = |base| self.thin && selection.at_receiver.contains(base);
        let mut plan = Plan::new(self.odb, objects, is_usable_outside, cx)?;
        let sketches = plan.measure(cx)?;
        if self.thin {
            plan.choose_bases_by_path(self.changed_trees(&selection.wanted))?;
        }
        plan.choose_bases_by_content(sketches);
        plan.write(output, cx)
    }

    /// Walks both sides. If the bitmap turns out to be damaged, it starts again without it.
    fn select<'b>(&self, bitmap: Option<&'b BitmapIndex>, cx: &Context) -> Result<Selection<'b>> {
        let walker = Walker::new(self.odb, cx);
        let result = self.walk_both_sides(&walker, bitmap);
        if let Err(error) = &result
            && let Some(bitmap) = bitmap
            && error.path() == Some(bitmap.path())
        {
            warn_skipped(error, cx);
            return self.walk_both_sides(&walker, None);
        }
        result
    }

    fn walk_both_sides<'b>(
        &self,
        walker: &Walker<'_>,
        bitmap: Option<&'b BitmapIndex>,
    ) -> Result<Selection<'b>> {
        let at_receiver = walker.walk(&self.haves, &Reached::new(bitmap))?;
        let wanted = walker.walk(self.wants, &at_receiver)?;
        Ok(Selection {
            wanted,
            at_receiver,
        })
    }

    /// Pairs root trees that the receiver has with later ones that it is to get.
    fn changed_trees(&self, wanted: &Reached<'_>) -> Vec<Change> {
        let tree_of = |id: &ObjectId| peel(self.odb, *id, ObjectKind::Tree).ok();
        // A walk that took a commit's bitmap has not seen the boundary below that commit.
        let known_tree = match wanted.boundary.first() {
            Some(change) => Some(change.old),
            None => self.haves.iter().find_map(tree_of),
        };
        let mut changes = Vec::new();
        if let Some(old) = known_tree {
            for new in self.wants.iter().filter_map(tree_of) {
                changes.push(Change { old, new });
            }
        }
        changes.extend_from_slice(&wanted.boundary);
        changes
    }
}
