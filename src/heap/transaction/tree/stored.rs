//! Finds out what the heap already has of a snapshot, and whether that can stay.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::heap::store::Key;
use crate::heap::transaction::options::Reuse;
use crate::heap::transaction::workspace::Workspace;
use crate::heap::tree_check::{Fault, FaultAt, ReadFile, Trust, check_tree};
use crate::sys::{Stat, Time};

/// A blob moves to a fresh inode when the old one can take no more links. A file with this many
/// names is probably such an old inode, and not a stray copy.
const LINKS_OF_FULL_INODE: u64 = 1000;

/// The result of a quick check of a stored tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TreeCondition {
    /// It has every name, and each file is stamped, read-only and has other names too. If `blobcas`
    /// is unchanged, its blobs need no `stat` of their own.
    Whole,
    /// It is missing, or needs the full check.
    InDoubt,
}

/// What `treecas` has under a snapshot's id.
pub(super) enum StoredTree {
    Absent,
    Whole,
    /// It has these faults. If there are none, it has sound files that are not the stamped blobs,
    /// as after a copy of the heap that did not keep hardlinks.
    Unusable(Vec<FaultAt>),
}

/// `whole_since` is a time at which the tree was whole, if one is known.
pub(super) fn check_quickly(
    workspace: &Workspace<'_>,
    index: &Index,
    whole_since: Option<Time>,
) -> Result<TreeCondition> {
    let heap = workspace.heap;
    let Some(tree) = heap.snapshot_store().open_tree(index.id())? else {
        return Ok(TreeCondition::InDoubt);
    };
    let has_doubtful_file = AtomicBool::new(false);
    let check = check_tree(heap, &tree, index, whole_since, |entry, stat| {
        let looks_like_blob = stat.links != 1
            && !heap.layout.is_writable(stat)
            && workspace.is_stamped(entry.id(), stat);
        if !looks_like_blob {
            has_doubtful_file.store(true, Relaxed);
        }
        // A doubtful file is read later, by `inspect`.
        Ok(Trust::SkipReading)
    })?;
    if check.faults.is_empty() && !has_doubtful_file.into_inner() {
        Ok(TreeCondition::Whole)
    } else {
        Ok(TreeCondition::InDoubt)
    }
}

/// Checks the stored tree, once every blob of `index` is known to be sound.
pub(super) fn inspect(workspace: &Workspace<'_>, index: &Index) -> Result<StoredTree> {
    let snapshots = workspace.heap.snapshot_store();
    let Some(tree) = snapshots.open_tree(index.id())? else {
        if snapshots.tree_stat(index.id())?.is_none() {
            return Ok(StoredTree::Absent);
        }
        // Something that is no directory has the tree's name.
        let fault = FaultAt::new(index.root(), Fault::Mode);
        return Ok(StoredTree::Unusable(vec![fault]));
    };
    let trust = |entry: Entry<'_>, stat: &Stat| trust_in(workspace, entry, stat);
    let check = check_tree(workspace.heap, &tree, index, None, trust)?;
    let may_stay = |file: &ReadFile| may_stay(workspace, index.at(file.pos), &file.stat);
    if check.faults.is_empty() && check.read.iter().all(may_stay) {
        Ok(StoredTree::Whole)
    } else {
        Ok(StoredTree::Unusable(check.faults))
    }
}

pub(super) fn has_sound_index(workspace: &Workspace<'_>, index: &Index) -> Result<bool> {
    let snapshots = workspace.heap.snapshot_store();
    let Some(stat) = snapshots.index_stat(index.id())? else {
        return Ok(false);
    };
    if !workspace.is_stamped(index.id(), &stat) {
        return Ok(false);
    }
    Ok(workspace.options.reuse != Reuse::ReadAll || snapshots.has_index_file(index))
}

fn trust_in(workspace: &Workspace<'_>, entry: Entry<'_>, stat: &Stat) -> Result<Trust> {
    let trusts_stamps = workspace.options.reuse != Reuse::ReadAll;
    if trusts_stamps && stat.links > 1 && workspace.is_stamped(entry.id(), stat) {
        return Ok(Trust::SkipReading);
    }
    // The blobs have been checked, so a file that is one of them needs nothing more.
    if workspace.heap.blobs().is_same_file(Key::of(entry), stat)? {
        return Ok(Trust::SkipReading);
    }
    Ok(Trust::Read)
}

/// Whether a sound file that is not its blob's inode may stay. If not, the tree is linked anew.
fn may_stay(workspace: &Workspace<'_>, entry: Entry<'_>, stat: &Stat) -> bool {
    let min_links = match workspace.options.reuse {
        Reuse::ReadAll => LINKS_OF_FULL_INODE,
        Reuse::TrustStamps | Reuse::TrustSize => 2,
    };
    workspace.is_stamped(entry.id(), stat) && stat.links >= min_links
}
