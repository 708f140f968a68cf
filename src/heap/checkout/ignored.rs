//! Tells which paths of a directory were ignored when it was added, and so are in no snapshot.
//!
//! The ignore files that are in the directory now do not say it all. The rules may have come from
//! above it, from `--exclude` or `--git`, or from a `.garignore` that an earlier update removed.

use std::path::Path;
use std::sync::OnceLock;

use foldhash::HashSet;

use super::plan::Plan;
use crate::base::error::Result;
use crate::base::text::{bytes_of, join_path, listing, quote_path};
use crate::garidx::{Entry, Index};
use crate::gitconfig::GitDirs;
use crate::heap::Heap;
use crate::heap::state::Recorded;
use crate::heap::state::directories::{DirIdentity, DirRecord};
use crate::heap::store::Durability;
use crate::object::Id;
use crate::scan::{IgnoreFile, RuleMatcher, RuleSet, Scan, git_files_above};
use crate::sys::{Cursor, Dir};

/// Where the directory that some rules were made for lies, seen from the one that is updated.
enum Scope {
    /// At or above it, with this path down to it.
    Above(Vec<u8>),
    /// At this path below it.
    Below(Vec<u8>),
}

struct ScopedRules {
    scope: Scope,
    matcher: RuleMatcher,
}

impl ScopedRules {
    fn ignores(&self, path: &[u8], is_dir: bool) -> bool {
        match &self.scope {
            Scope::Above(prefix) => self.matcher.ignores(&join_path(prefix, path), is_dir),
            Scope::Below(dir) => {
                let below = path
                    .strip_prefix(dir.as_slice())
                    .and_then(|rest| rest.strip_prefix(b"/"));
                below.is_some_and(|below| self.matcher.ignores(below, is_dir))
            }
        }
    }
}

/// The rules that the heap has on record for a directory, for those above it and for those inside it.
pub(super) struct RememberedRules<'a> {
    heap: &'a Heap,
    /// The directory's own record, which is blank if there is none.
    own: DirRecord,
    rules: Vec<ScopedRules>,
    /// An add or a checkout is on record for the directory, or for one that includes it.
    is_complete: bool,
    checked_out: HashSet<Vec<u8>>,
    last_snapshot: OnceLock<Option<Index>>,
    /// The directory has ignore files whose rules are not on record yet.
    has_new_rules: bool,
}

impl<'a> RememberedRules<'a> {
    /// For the directory whose canonical path is `path`.
    pub(super) fn load(heap: &'a Heap, path: &Path) -> Result<Self> {
        let records = heap.state().dir_records();
        let own = record_of(path, &records).unwrap_or_default();
        let identity = DirIdentity::of(&Dir::open(path)?)?;
        let own = DirRecord {
            path: path.to_owned(),
            identity,
            is_displaced: false,
            ..own
        };
        Ok(Self::new(heap, own, &records))
    }

    fn new(heap: &'a Heap, own: DirRecord, records: &[DirRecord]) -> Self {
        let scoped = |set: &RuleSet, scope: Scope| ScopedRules {
            scope,
            matcher: set.matcher(),
        };
        let mut rules: Vec<_> = own
            .rule_sets
            .iter()
            .map(|set| scoped(set, Scope::Above(Vec::new())))
            .collect();
        let mut is_complete = own.has_all_rules;
        for above in own.path.ancestors().skip(1) {
            let Some(record) = record_of(above, records) else {
                continue;
            };
            let prefix = bytes_of(own.path.strip_prefix(above).unwrap_or(&own.path));
            let theirs: Vec<_> = record
                .rule_sets
                .iter()
                .map(|set| scoped(set, Scope::Above(prefix.to_vec())))
                .collect();
            // Rules that leave out the whole directory say nothing of what is in it.
            if !theirs
                .iter()
                .any(|rules| rules.matcher.ignores(prefix, true))
            {
                is_complete |= record.has_all_rules;
                rules.extend(theirs);
            }
        }
        for record in records.iter().filter(|record| !record.rule_sets.is_empty()) {
            if let Some(dir) = place_below(&own.path, record) {
                rules.extend(
                    record
                        .rule_sets
                        .iter()
                        .map(|set| scoped(set, Scope::Below(bytes_of(dir).to_vec()))),
                );
            }
        }
        let checked_out = own.checked_out.iter().cloned().collect();
        Self {
            heap,
            own,
            rules,
            is_complete,
            checked_out,
            last_snapshot: OnceLock::new(),
            has_new_rules: false,
        }
    }

    /// These rules, and those of the ignore files that `scan` met in the directory.
    pub(super) fn with_present_rules(self, scan: &Scan) -> Self {
        let present = RuleSet {
            exclude: Vec::new(),
            files: scan.findings.ignore_files.clone(),
        };
        if present.is_empty()
            || self
                .own
                .rule_sets
                .iter()
                .any(|set| set.files == present.files)
        {
            return self;
        }
        let mut own = self.own;
        own.rule_sets.push(present);
        Self {
            has_new_rules: true,
            ..Self::new(self.heap, own, &self.heap.state().dir_records())
        }
    }

    /// Puts on record that the empty directory at `path` is about to become the snapshot `index`.
    pub(super) fn record_first_checkout(heap: &'a Heap, path: &Path, index: &Index) -> Result<()> {
        let identity = DirIdentity::of(&Dir::open(path)?)?;
        let own = DirRecord {
            path: path.to_owned(),
            identity,
            has_all_rules: true,
            ..DirRecord::default()
        };
        let remembered = Self::new(heap, own.clone(), &heap.state().dir_records());
        let record = DirRecord {
            snapshot: Some(index.id()),
            checked_out: remembered.matches_in(index),
            ..own
        };
        heap.state().remember_dir(&record, Durability::Unsynced)?;
        Ok(())
    }

    /// The snapshot that the directory last was.
    pub(super) fn snapshot(&self) -> Option<Id> {
        self.own.snapshot
    }

    /// Whether `path` is ignored, and did not come from a snapshot.
    pub(super) fn spares(&self, path: &[u8], is_dir: bool) -> bool {
        self.ignores(path, is_dir)
            && !self.checked_out.contains(path)
            && !self.is_in_last_snapshot(path)
    }

    fn ignores(&self, path: &[u8], is_dir: bool) -> bool {
        self.rules.iter().any(|rules| rules.ignores(path, is_dir))
    }

    fn is_in_last_snapshot(&self, path: &[u8]) -> bool {
        let index = self.last_snapshot.get_or_init(|| {
            self.heap
                .snapshot_store()
                .read_index_file(self.own.snapshot?)
                .ok()?
        });
        index
            .as_ref()
            .is_some_and(|index| index.get(path).is_some())
    }

    /// The paths of `index` that the rules match.
    fn matches_in(&self, index: &Index) -> Vec<Vec<u8>> {
        if self.rules.is_empty() {
            return Vec::new();
        }
        let entries = index
            .entries()
            .skip(1)
            .map(|entry| (entry.path(), entry.mode().is_dir()));
        entries
            .filter(|(path, is_dir)| self.ignores(path, *is_dir))
            .map(|(path, _)| path)
            .collect()
    }

    /// Puts the rules on record, and the paths that the update may write although they match.
    ///
    /// It gives the record for when the update is done.
    pub(super) fn record_before_update(&self, plan: &Plan<'_>) -> Result<DirRecord> {
        let index = plan.index;
        let mut own = self.own.clone();
        let checked_out = self.matches_in(index);
        own.checked_out.extend(
            checked_out
                .iter()
                .filter(|path| !self.checked_out.contains(*path))
                .cloned(),
        );
        let recorded = self.heap.state().remember_dir(&own, Durability::Synced)?;
        if recorded == Recorded::No && self.has_new_rules {
            warn_of_forgotten_rules(self.heap, plan);
        }
        Ok(DirRecord {
            snapshot: Some(index.id()),
            checked_out,
            ..own
        })
    }
}

fn warn_of_forgotten_rules(heap: &Heap, plan: &Plan<'_>) {
    let ignore_files = plan
        .doomed_leaves()
        .filter(|entry| entry.name() == b".garignore");
    let paths: Vec<_> = ignore_files
        .map(|entry| quote_path(&plan.scan.path_of(entry)).into_owned())
        .collect();
    if !paths.is_empty() {
        heap.cx.warn(format!(
            "the heap cannot remember the rules of these files, so a later --force will not spare what they ignore:{}",
            listing(paths.iter())
        ));
    }
}

/// The record of the directory at `path`. If the directory was moved there, that is the one from under its
/// old name, joined with the rules of whatever had this path before.
fn record_of(path: &Path, records: &[DirRecord]) -> Option<DirRecord> {
    let identity = DirIdentity::at(path);
    let by_path = records
        .iter()
        .find(|record| record.path == path && !record.is_displaced);
    if by_path.is_some_and(|record| Some(record.identity) == identity) {
        return by_path.cloned();
    }
    let is_moved_here =
        |record: &&DirRecord| Some(record.identity) == identity && !record.rule_sets.is_empty();
    let mut moved = records.iter().filter(is_moved_here);
    let Some(mut joined) = moved.next().cloned() else {
        return by_path.cloned();
    };
    for other in moved.chain(by_path) {
        joined.rule_sets.extend(other.rule_sets.iter().cloned());
    }
    Some(joined)
}

/// Where the directory of `record` lies below `top`, also if one of its parents has been moved or renamed.
fn place_below<'r>(top: &Path, record: &'r DirRecord) -> Option<&'r Path> {
    if record.path == top {
        return None;
    }
    if let Ok(place) = record.path.strip_prefix(top)
        && !record.is_displaced
    {
        return Some(place);
    }
    let parents = record.path.ancestors().skip(1);
    let mut places = parents.filter_map(|parent| record.path.strip_prefix(parent).ok());
    places.find(|place| DirIdentity::at(&top.join(place)) == Some(record.identity))
}

/// Rules that may have applied when the directory was added, if that was by a gar that kept no record.
///
/// They are guesses, so they spare only content that would otherwise be lost.
pub(super) struct GuessedRules {
    matchers: Vec<RuleMatcher>,
}

impl GuessedRules {
    pub(super) fn find(heap: &Heap, plan: &Plan<'_>, remembered: &RememberedRules<'_>) -> Self {
        let mut sets = vec![
            garignores_of_snapshot(heap, plan.index),
            garignores_above(&plan.scan.canonical),
        ];
        if !remembered.is_complete || GitDirs::of_work_tree(&plan.scan.canonical).is_some() {
            sets.push(git_ignore_files(heap, plan.scan));
        }
        let sets = sets.into_iter().filter(|files| !files.is_empty());
        Self {
            matchers: sets
                .map(|files| {
                    RuleSet {
                        exclude: Vec::new(),
                        files,
                    }
                    .matcher()
                })
                .collect(),
        }
    }

    /// The outermost of `entry` and its directories that the rules match and the snapshot lacks.
    pub(super) fn topmost_match<'e>(&self, plan: &Plan<'_>, entry: Entry<'e>) -> Option<Entry<'e>> {
        let is_match = |entry: &Entry<'_>| {
            let path = entry.path();
            self.matchers
                .iter()
                .any(|matcher| matcher.ignores(&path, entry.mode().is_dir()))
                && plan.index.get(&path).is_none()
        };
        std::iter::successors(Some(entry), |entry| entry.parent())
            .take_while(is_match)
            .last()
    }
}

/// The files called `name` in `index`, the outer ones first, as far as `read` can give their texts.
fn ignore_files_in(
    index: &Index,
    name: &[u8],
    mut read: impl FnMut(Entry<'_>) -> Result<Vec<u8>>,
) -> Vec<IgnoreFile> {
    let mut files = Vec::new();
    for entry in index
        .entries()
        .filter(|entry| entry.name() == name && entry.mode().is_file())
    {
        if let (Some(parent), Ok(text)) = (entry.parent(), read(entry)) {
            files.push(IgnoreFile {
                dir: parent.path(),
                text,
                ..IgnoreFile::default()
            });
        }
    }
    files.sort_by(|a, b| a.dir.cmp(&b.dir));
    files
}

fn garignores_of_snapshot(heap: &Heap, index: &Index) -> Vec<IgnoreFile> {
    ignore_files_in(index, b".garignore", |entry| heap.blobs().read(entry))
}

fn garignores_above(path: &Path) -> Vec<IgnoreFile> {
    let read = |above: &Path| {
        let file = Some(above.join(".garignore")).filter(|file| file.is_file())?;
        let prefix = bytes_of(path.strip_prefix(above).ok()?).to_vec();
        Some(IgnoreFile {
            prefix,
            text: std::fs::read(file).ok()?,
            ..IgnoreFile::default()
        })
    };
    let mut files: Vec<_> = path.ancestors().skip(1).filter_map(read).collect();
    files.reverse();
    files
}

/// What `add --git` would go by, if there is any sign of git in or above the directory.
fn git_ignore_files(heap: &Heap, scan: &Scan) -> Vec<IgnoreFile> {
    let mut cursor = Cursor::new(&scan.root);
    let inside = ignore_files_in(&scan.index, b".gitignore", |entry| {
        cursor.dir_of(entry)?.read_file(entry.name())
    });
    if inside.is_empty()
        && !scan
            .canonical
            .ancestors()
            .any(|dir| GitDirs::of_work_tree(dir).is_some())
    {
        return Vec::new();
    }
    let above = git_files_above(&scan.canonical, b"", &heap.cx)
        .into_iter()
        .map(|(_, file)| file);
    above.chain(inside).collect()
}
