//! Says when a snapshot is probably not what the user meant, or its source has harmed earlier ones.

use std::path::Path;

use super::AddOptions;
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::heap::Heap;
use crate::heap::blob::Key;
use crate::heap::state::directories::DirRecord;
use crate::heap::transaction::Transaction;
use crate::object::Id;
use crate::protect::is_heap;
use crate::scan::Scan;

/// Speaks of what the listing of `path` shows, and refuses the heap itself.
pub(super) fn check_source(heap: &Heap, scan: &Scan, path: &Path) -> Result<()> {
    let shown = quote_path(path);
    let is_dir = scan.file.is_none();
    if is_dir && scan.root.stat_self()?.file_id() == heap.root.stat_self()?.file_id() {
        return Err(Error::invalid(format!("{shown} is the heap itself"))
            .with_hint("to copy a heap, use `gar push`"));
    }
    if heap.path().starts_with(&scan.canonical) || shows_heap_in_use(heap, scan)? {
        let heap_path = quote_path(heap.path());
        heap.cx.warn(format!(
            "the heap {heap_path} lies inside {shown}: deleting that would delete the snapshots too"
        ));
    }
    let mut other_heaps: Vec<_> = scan
        .findings
        .other_heaps
        .iter()
        .map(|below| scan.root.path_of(below))
        .collect();
    if is_dir && is_heap(&scan.root) {
        other_heaps.insert(0, path.to_owned());
    }
    if !other_heaps.is_empty() {
        heap.cx.warn(format!(
            "these heaps or remotes are stored as plain copies of their files; --exclude leaves one out:{}",
            listing(other_heaps.iter().map(|path| quote_path(path)))
        ));
    }
    if scan.index.get(".git").is_some() {
        heap.cx
            .note(format!("{shown} has a .git, which is stored like any other data; --git takes only what git would"));
    }
    scan.warn_of_special_files(&heap.cx);
    Ok(())
}

/// Whether the heap is mounted somewhere inside the source.
fn shows_heap_in_use(heap: &Heap, scan: &Scan) -> Result<bool> {
    let own = heap.root.stat_self()?.file_id();
    let is_own = |path: &Vec<u8>| {
        scan.root
            .dir(path)
            .and_then(|dir| dir.stat_self())
            .is_ok_and(|stat| stat.file_id() == own)
    };
    Ok(scan.left_out.heaps.iter().any(is_own))
}

/// A snapshot that the new one follows, and what to call it.
pub(super) struct Predecessor {
    id: Id,
    description: String,
}

impl Predecessor {
    /// The name's current value; without a name, the snapshot that the directory last was under the same rules.
    ///
    /// It fails if the name's history cannot be read, before any work is done that could then not be named.
    pub(super) fn find(
        heap: &Heap,
        options: &AddOptions,
        dir: Option<&DirRecord>,
    ) -> Result<Option<Self>> {
        if let Some(name) = &options.name {
            let description = format!("the last value of {}", quote(name.as_bytes()));
            return Ok(heap.history(name)?.pop().map(|current| Self {
                id: current.id,
                description,
            }));
        }
        let before = dir.and_then(|dir| {
            heap.dir_record(&dir.path)
                .filter(|before| before.rule_sets == dir.rule_sets)
        });
        let id = before.and_then(|before| before.snapshot);
        Ok(id.map(|id| Self {
            id,
            description: format!("its last snapshot, {id:.12},"),
        }))
    }

    /// A disk that is not mounted looks like an empty directory, and a nightly `prune` would then remove the real data.
    pub(super) fn warn_if_source_shrank(&self, heap: &Heap, scan: &Scan) -> Result<()> {
        if self.id == scan.index.id() || !heap.contains(self.id)? {
            return Ok(());
        }
        let Some(before) = heap.totals(self.id) else {
            return Ok(());
        };
        let files = scan.index.root().totals().files;
        if 2 * files < before.files {
            let now = match files {
                0 => "no files".to_owned(),
                1 => "only 1 file".to_owned(),
                _ => format!("only {files} files"),
            };
            let source = quote_path(&scan.canonical);
            heap.cx.warn(format!(
                "{source} has {now}, where {} has {}: is a disk not mounted?",
                self.description, before.files
            ));
        }
        Ok(())
    }
}

/// An edit in place of a linked original is an edit of its blob.
pub(super) fn warn_of_edited_links(scan: &Scan, transaction: &Transaction<'_>) -> Result<()> {
    let heap = transaction.heap;
    for &(pos, size, id) in &scan.edited_links {
        let entry = scan.index.at(pos);
        let key = Key::new(id, entry.mode());
        if entry.id() != id
            && heap.blobs.find(&key.name())?.is_some()
            && transaction.lacks(key, size)?
        {
            warn_of_damage_through_link(heap, &scan.path_of(entry), "was edited");
            break;
        }
    }
    Ok(())
}

pub(super) fn warn_of_damage_through_link(heap: &Heap, path: &Path, how: &str) {
    heap.cx.warn(format!(
        "{} {how} through a hardlink, which damaged the earlier snapshots that hold it; see `gar verify` and `gar repair`",
        quote_path(path)
    ));
}
