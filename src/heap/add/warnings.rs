//! Checks the source of an add. It warns if the snapshot is probably not what the user meant, or if
//! an edit of a linked original has damaged earlier snapshots.

use std::path::{Path, PathBuf};

use super::options::AddOptions;
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::heap::handle::Heap;
use crate::heap::state::directories::DirRecord;
use crate::heap::store::Key;
use crate::heap::transaction::Transaction;
use crate::object::Id;
use crate::protect::is_heap;
use crate::scan::Scan;

/// Refuses to add the heap itself, and warns of what else the listing of `path` shows.
pub(super) fn check_source(heap: &Heap, scan: &Scan, path: &Path) -> Result<()> {
    let source = quote_path(path);
    let is_dir = scan.file.is_none();
    if is_dir && scan.root.stat_self()?.file_id() == heap.layout.root.stat_self()?.file_id() {
        return Err(Error::invalid(format!("{source} is the heap itself"))
            .with_hint("to copy a heap, use `gar push`"));
    }
    if heap.path().starts_with(&scan.canonical) || is_heap_mounted_inside(heap, scan)? {
        let heap_path = quote_path(heap.path());
        heap.cx.warn(format!(
            "the heap {heap_path} lies inside {source}: \
             deleting that would delete the snapshots too"
        ));
    }
    warn_of_other_heaps(heap, scan, path);
    if scan.index.get(".git").is_some() {
        heap.cx.note(format!(
            "{source} has a .git, which is stored like any other data; \
             --git takes only what git would"
        ));
    }
    scan.warn_of_special_files(&heap.cx);
    Ok(())
}

fn is_heap_mounted_inside(heap: &Heap, scan: &Scan) -> Result<bool> {
    let heap_id = heap.layout.root.stat_self()?.file_id();
    for path in &scan.left_out.heaps {
        let stat = scan.root.open_dir(path).and_then(|dir| dir.stat_self());
        if stat.is_ok_and(|stat| stat.file_id() == heap_id) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn warn_of_other_heaps(heap: &Heap, scan: &Scan, source: &Path) {
    let mut paths = Vec::new();
    if scan.file.is_none() && is_heap(&scan.root) {
        paths.push(quote_path(source).into_owned());
    }
    for path in &scan.findings.other_heaps {
        paths.push(quote_path(&scan.root.path_of(path)).into_owned());
    }
    if !paths.is_empty() {
        heap.cx.warn(format!(
            "these heaps or remotes are stored as plain copies of their files; \
             --exclude leaves one out:{}",
            listing(paths.iter())
        ));
    }
}

/// The snapshot that the new one follows.
pub(super) struct Predecessor {
    id: Id,
    /// What a warning calls it.
    description: String,
}

impl Predecessor {
    /// Finds the name's current value. Without a name, it finds the last snapshot of the directory
    /// that was made under the same ignore rules.
    ///
    /// It fails if the name's history cannot be read. That is better found out now than after the
    /// work is done.
    pub(super) fn find(
        heap: &Heap,
        options: &AddOptions,
        dir: Option<&DirRecord>,
    ) -> Result<Option<Self>> {
        if let Some(name) = &options.name {
            return Self::of_name(heap, name);
        }
        Ok(dir.and_then(|dir| Self::of_dir(heap, dir)))
    }

    fn of_name(heap: &Heap, name: &str) -> Result<Option<Self>> {
        let Some(current) = heap.history(name)?.pop() else {
            return Ok(None);
        };
        Ok(Some(Self {
            id: current.id,
            description: format!("the last value of {}", quote(name.as_bytes())),
        }))
    }

    fn of_dir(heap: &Heap, dir: &DirRecord) -> Option<Self> {
        let before = heap.state().dir_record(&dir.path)?;
        if before.rule_sets != dir.rule_sets {
            return None;
        }
        let id = before.snapshot?;
        Some(Self {
            id,
            description: format!("its last snapshot, {id:.12},"),
        })
    }

    /// Warns if the source has lost more than half of its files. A disk that is not mounted looks
    /// like an empty directory, and a nightly `prune` would then remove the real data.
    pub(super) fn warn_if_source_shrank(&self, heap: &Heap, scan: &Scan) -> Result<()> {
        if self.id == scan.index.id() || !heap.contains(self.id)? {
            return Ok(());
        }
        let Some(before) = heap.totals(self.id) else {
            return Ok(());
        };
        let files = scan.index.root().totals().files;
        if 2 * files >= before.files {
            return Ok(());
        }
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
        Ok(())
    }
}

/// Finds a linked original that was edited in place, which has also edited its blob.
pub(super) fn find_edited_link(
    heap: &Heap,
    scan: &Scan,
    transaction: &Transaction<'_>,
) -> Result<Option<PathBuf>> {
    for link in &scan.edited_links {
        let entry = scan.index.at(link.pos);
        if entry.id() == link.old_id {
            continue;
        }
        let old_key = Key::new(link.old_id, entry.mode());
        let has_blob = heap.blobs().find(old_key)?.is_some();
        if has_blob && transaction.lacks(old_key, link.old_size)? {
            return Ok(Some(scan.path_of(entry)));
        }
    }
    Ok(None)
}

/// `what_happened` continues a sentence that starts with the path.
pub(super) fn warn_of_damage_through_link(heap: &Heap, path: &Path, what_happened: &str) {
    let path = quote_path(path);
    heap.cx.warn(format!(
        "{path} {what_happened} through a hardlink, which damaged the earlier snapshots that \
         hold it; see `gar verify` and `gar repair`, and run `gar detach` before such an edit"
    ));
}
