//! Warns of symlinks whose targets a snapshot does not hold.
//!
//! A model hub's cache and a git-annex repository consist of such links. Their snapshot has every
//! name and none of the content, and whoever then deletes the original has lost it.

use std::sync::Mutex;

use super::Heap;
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{listing_of_first, quote};
use crate::garidx::{Entry, Index, Pos};
use crate::object::Mode;

/// Linux follows no more symlinks than this in one path.
const MAX_HOPS: u32 = 40;

/// Where a symlink leads.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Destination {
    Inside,
    Outside,
    /// To a path that the snapshot lacks, or round in a circle.
    Nowhere,
}

impl Heap {
    /// `advice` says how to get the content instead. The heap must have the symlinks' blobs.
    pub(crate) fn warn_of_stray_symlinks(&self, index: &Index, advice: &str) -> Result<()> {
        let links: Vec<Entry<'_>> = index
            .entries()
            .filter(|entry| entry.mode() == Mode::Symlink)
            .collect();
        let stray = Mutex::new(Vec::new());
        let follow = |(): &mut (), at: usize| {
            let destination = self.destination(links[at])?;
            if destination != Destination::Inside {
                lock(&stray).push((links[at].pos, destination));
            }
            Ok(())
        };
        for_each(&self.cx, links.len(), || (), follow)?;
        let mut stray = into_inner(stray);
        stray.sort_unstable_by_key(|(pos, _)| *pos);
        for (destination, how) in [
            (Destination::Outside, "lead out of"),
            (Destination::Nowhere, "dangle in"),
        ] {
            let places: Vec<Pos> = stray
                .iter()
                .filter(|(_, own)| *own == destination)
                .map(|(pos, _)| *pos)
                .collect();
            if !places.is_empty() {
                let links = listing_of_first(
                    5,
                    places
                        .iter()
                        .map(|&pos| self.describe_symlink(index.at(pos))),
                );
                self.cx.warn(format!(
                    "these symlinks {how} the snapshot, which holds the links and not what they point to; {advice}:{links}"
                ));
            }
        }
        Ok(())
    }

    fn describe_symlink(&self, link: Entry<'_>) -> String {
        format!(
            "{} -> {}",
            link.shown(),
            quote(&self.content(link).unwrap_or_default())
        )
    }

    /// Follows `link` within its snapshot, as the kernel would within a checkout.
    fn destination(&self, link: Entry<'_>) -> Result<Destination> {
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
                let target = self.content(current)?;
                if target.starts_with(b"/") {
                    return Ok(Destination::Outside);
                }
                names.extend(target.rsplit(|&byte| byte == b'/').map(<[u8]>::to_vec));
                current = current.parent().unwrap_or(current);
            }
            let Some(name) = names.pop() else {
                return Ok(Destination::Inside);
            };
            let next = match name.as_slice() {
                _ if !current.mode().is_dir() => None,
                b"" | b"." => Some(current),
                b".." if current.parent().is_none() => return Ok(Destination::Outside),
                b".." => current.parent(),
                name => current.child(name),
            };
            let Some(next) = next else {
                return Ok(Destination::Nowhere);
            };
            current = next;
        }
    }
}
