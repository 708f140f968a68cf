//! Warns of symlinks whose targets a snapshot does not hold.
//!
//! A model hub's cache and a git-annex repository consist of such links. Their snapshot has every
//! name and none of the content, and whoever then deletes the original has lost it.

use super::handle::Heap;
use super::store::BlobStore;
use crate::base::error::Result;
use crate::base::io_pool::fill;
use crate::base::text::{listing_of_first, quote};
use crate::garidx::{Entry, Index};
use crate::object::Mode;

/// Linux follows no more symlinks than this in one path.
const MAX_HOPS: u32 = 40;
/// How many symlinks one warning names.
const MAX_SHOWN: usize = 5;

/// Where a symlink leads.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Destination {
    Inside,
    Outside,
    /// To a path that the snapshot lacks, or round in a circle.
    Nowhere,
}

/// `advice` says how to get the content instead. The heap must have the symlinks' blobs.
pub(crate) fn warn_of_stray_symlinks(heap: &Heap, index: &Index, advice: &str) -> Result<()> {
    let blobs = heap.blobs();
    let is_symlink = |entry: &Entry<'_>| entry.mode() == Mode::Symlink;
    let links: Vec<Entry<'_>> = index.entries().filter(is_symlink).collect();
    let mut destinations = vec![Destination::Inside; links.len()];
    let follow_one = |(): &mut (), number: usize, destination: &mut Destination| {
        *destination = follow(blobs, links[number])?;
        Ok(())
    };
    fill(&heap.cx, &mut destinations, || (), follow_one)?;

    let warnings = [
        (Destination::Outside, "lead out of"),
        (Destination::Nowhere, "dangle in"),
    ];
    for (destination, verb) in warnings {
        let mut stray = Vec::new();
        for (&link, &found) in links.iter().zip(&destinations) {
            if found == destination {
                stray.push(link);
            }
        }
        if stray.is_empty() {
            continue;
        }
        let list = listing_of_first(MAX_SHOWN, stray.iter().map(|&link| describe(blobs, link)));
        heap.cx.warn(format!(
            "these symlinks {verb} the snapshot, which holds the links and not what they point \
             to; {advice}:{list}"
        ));
    }
    Ok(())
}

fn describe(blobs: BlobStore<'_>, link: Entry<'_>) -> String {
    let target = blobs.read(link).unwrap_or_default();
    format!("{} -> {}", link.shown(), quote(&target))
}

/// Follows `link` within its snapshot, as the kernel would within a checkout.
fn follow(blobs: BlobStore<'_>, link: Entry<'_>) -> Result<Destination> {
    let mut current = link;
    // The names that are still to be followed, the next one last.
    let mut names: Vec<Vec<u8>> = Vec::new();
    let mut hops = 0;
    loop {
        if current.mode() == Mode::Symlink {
            hops += 1;
            if hops > MAX_HOPS {
                return Ok(Destination::Nowhere);
            }
            let target = blobs.read(current)?;
            if target.starts_with(b"/") {
                return Ok(Destination::Outside);
            }
            for name in target.rsplit(|&byte| byte == b'/') {
                names.push(name.to_vec());
            }
            current = current.parent().unwrap_or(current);
        }

        let Some(name) = names.pop() else {
            return Ok(Destination::Inside);
        };
        if !current.mode().is_dir() {
            return Ok(Destination::Nowhere);
        }
        current = match name.as_slice() {
            b"" | b"." => current,
            b".." => match current.parent() {
                Some(parent) => parent,
                None => return Ok(Destination::Outside),
            },
            name => match current.child(name) {
                Some(child) => child,
                None => return Ok(Destination::Nowhere),
            },
        };
    }
}
