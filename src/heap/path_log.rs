//! Follows one path through the values of a name.

use foldhash::HashMap;

use super::handle::Heap;
use super::listings::for_each_listing;
use super::store::history::Version;
use super::store::layout::INDEXES;
use super::store::snapshots::index_name;
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::garidx::{ChangeKind, EntryInfo, Lookup, look_up};
use crate::object::{Id, Mode};

/// A value of a name in which a path was added, changed or removed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PathChange {
    /// The value.
    pub version: Version,
    /// The N of `NAME~N` that stands for the value.
    pub steps_back: usize,
    /// How the path differs from the value before. A directory is modified if anything below it
    /// differs, and its type changes if it becomes a file. Moves are not followed.
    pub kind: ChangeKind,
    /// What is at the path, unless it was removed.
    pub entry: Option<EntryInfo>,
}

impl Heap {
    /// The values of a name in which `path` was added, changed or removed, the oldest first.
    ///
    /// It reads only a small part of each index. A value whose listing is lost is left out, with a
    /// warning.
    ///
    /// # Errors
    ///
    /// Those of [`log`](Self::log), and [`NotFound`](crate::ErrorKind::NotFound) if no value has
    /// the path.
    pub fn log_path(&self, name: &str, path: impl AsRef<[u8]>) -> Result<Vec<PathChange>> {
        let path = path.as_ref();
        let _guard = self.locks().for_reading()?;
        let versions = self.log(name)?;
        let entries = read_entries(self, &versions, path)?;
        find_changes(name, path, &versions, &entries)
    }
}

/// The snapshots that a name has stood for, each once.
pub(crate) fn distinct_ids(versions: &[Version]) -> Vec<Id> {
    let mut ids: Vec<Id> = versions.iter().map(|version| version.id).collect();
    ids.sort();
    ids.dedup();
    ids
}

/// The values of `name` in which `path` changed. `entries` has what each snapshot has there, and a
/// value that it lacks is passed over.
pub(crate) fn find_changes(
    name: &str,
    path: &[u8],
    versions: &[Version],
    entries: &HashMap<Id, Option<EntryInfo>>,
) -> Result<Vec<PathChange>> {
    let mut changes = Vec::new();
    let mut previous = None;
    for (position, version) in versions.iter().enumerate() {
        let Some(&entry) = entries.get(&version.id) else {
            continue;
        };
        if let Some(kind) = classify(previous, entry) {
            changes.push(PathChange {
                version: version.clone(),
                steps_back: versions.len() - 1 - position,
                kind,
                entry,
            });
        }
        previous = entry;
    }
    if changes.is_empty() {
        let name = quote(name.as_bytes());
        let has_lost_value = versions
            .iter()
            .any(|value| !entries.contains_key(&value.id));
        let values = if has_lost_value {
            "readable value"
        } else {
            "value"
        };
        let message = format!("there is no {} in any {values} of {name}", quote(path));
        let hint = format!("`gar ls -r {name}` shows what there is");
        return Err(Error::not_found(message).with_hint(hint));
    }
    Ok(changes)
}

/// What each snapshot has at `path`. One whose listing is lost is not in the result.
fn read_entries(
    heap: &Heap,
    versions: &[Version],
    path: &[u8],
) -> Result<HashMap<Id, Option<EntryInfo>>> {
    let mut entries = HashMap::default();
    let mut unknown = Vec::new();
    for id in distinct_ids(versions) {
        heap.cx.check()?;
        // If the file cannot be read, loading the listing rebuilds it or explains why.
        match search_index_file(heap, id, path).unwrap_or(Lookup::Unknown) {
            Lookup::Found(entry) => {
                entries.insert(id, Some(entry));
            }
            Lookup::Absent => {
                entries.insert(id, None);
            }
            Lookup::Unknown => unknown.push(id),
        }
    }
    for_each_listing(heap, &unknown, |position, listing| {
        let id = unknown[position];
        match listing {
            Ok((index, _)) => {
                entries.insert(id, index.get(path).map(EntryInfo::of));
            }
            Err(error) => heap.cx.warn(format!("leaving out {id:.12}: {error}")),
        }
        Ok(())
    })?;
    Ok(entries)
}

fn search_index_file(heap: &Heap, id: Id, path: &[u8]) -> Result<Lookup> {
    let indexes = heap.layout.root.open_dir(INDEXES)?;
    let file = indexes.open_file(&index_name(id))?;
    let stat = file.stat()?;
    // Only a stamp shows that the file is as gar wrote it.
    if heap.layout.stamps.on(id, &stat).is_none() {
        return Ok(Lookup::Unknown);
    }
    look_up(path, stat.size, |offset, length| {
        let mut bytes = vec![0; length as usize];
        let count = file.read_at(&mut bytes, offset, length as usize)?;
        if count < bytes.len() {
            return Err(Error::corrupt("the index has shrunk").in_file(file.path()));
        }
        Ok(bytes)
    })
}

/// `None` if nothing has changed.
fn classify(old: Option<EntryInfo>, new: Option<EntryInfo>) -> Option<ChangeKind> {
    let kind = match (old, new) {
        _ if old == new => return None,
        (None, _) => ChangeKind::Added,
        (_, None) => ChangeKind::Removed,
        (Some(old), Some(new)) if !is_same_type(old.mode, new.mode) => ChangeKind::TypeChanged,
        (Some(old), Some(new)) if old.id == new.id => ChangeKind::ModeChanged,
        (Some(_), Some(_)) => ChangeKind::Modified,
    };
    Some(kind)
}

fn is_same_type(old: Mode, new: Mode) -> bool {
    old == new || (old.is_file() && new.is_file())
}
