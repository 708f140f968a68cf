//! Tells which paths of a directory were ignored when it was added, and so are in no snapshot.
//!
//! The ignore files that are in the directory now are not enough to tell. The rules may have come
//! from above it, from `--exclude` or `--git`, or from a `.garignore` that an earlier update
//! removed. So the heap keeps a record of them.

use std::path::Path;
use std::sync::OnceLock;

use foldhash::HashSet;

use super::plan::Plan;
use super::sources::Sources;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::text::{bytes_of, join_path, listing, quote_path};
use crate::garidx::Index;
use crate::heap::handle::Heap;
use crate::heap::state::Recorded;
use crate::heap::state::directories::{DirIdentity, DirRecord, LastCommand};
use crate::heap::store::Durability;
use crate::object::Id;
use crate::scan::{GARIGNORE, RuleMatcher, RuleSet, Scan};
use crate::sys::Dir;

/// Where the directory that some rules were made for lies, seen from the one that is updated.
#[derive(Clone)]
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
    fn all_of(record: &DirRecord, scope: &Scope) -> Vec<Self> {
        let scoped = |set: &RuleSet| Self {
            scope: scope.clone(),
            matcher: set.matcher(),
        };
        record.rule_sets.iter().map(scoped).collect()
    }

    /// `path` starts at the directory that is updated.
    fn ignores(&self, path: &[u8], is_dir: bool) -> bool {
        match &self.scope {
            Scope::Above(prefix) => self.matcher.ignores(&join_path(prefix, path), is_dir),
            Scope::Below(dir) => match path.strip_prefix(dir.as_slice()) {
                Some([b'/', path_in_dir @ ..]) => self.matcher.ignores(path_in_dir, is_dir),
                _ => false,
            },
        }
    }
}

/// The rules that the heap has on record for a directory, for those above it and for those inside it.
pub(in crate::heap) struct RememberedRules<'a> {
    /// Without a heap nothing is on record, and nothing is put there.
    heap: Option<&'a Heap>,
    /// The directory's own record, which is blank if there is none.
    own: DirRecord,
    rules: Vec<ScopedRules>,
    /// An add or a checkout is on record for the directory, or for one that includes it.
    pub(super) is_complete: bool,
    /// The paths that a checkout wrote although rules match them.
    checked_out: HashSet<Vec<u8>>,
    last_snapshot: OnceLock<Option<Index>>,
    /// The directory has ignore files whose rules are not on record yet.
    has_new_rules: bool,
}

impl<'a> RememberedRules<'a> {
    /// The rules for the directory whose canonical path is `path`.
    pub(in crate::heap) fn load(heap: Option<&'a Heap>, path: &Path) -> Result<Self> {
        let records = dir_records(heap);
        let own = DirRecord {
            path: path.to_owned(),
            identity: DirIdentity::of(&Dir::open(path)?)?,
            is_displaced: false,
            ..record_of(path, &records).unwrap_or_default()
        };
        Ok(Self::new(heap, own, &records))
    }

    fn new(heap: Option<&'a Heap>, own: DirRecord, records: &[DirRecord]) -> Self {
        let mut remembered = Self {
            heap,
            rules: ScopedRules::all_of(&own, &Scope::Above(Vec::new())),
            is_complete: own.has_all_rules,
            checked_out: own.checked_out.iter().cloned().collect(),
            last_snapshot: OnceLock::new(),
            has_new_rules: false,
            own,
        };
        remembered.add_rules_from_above(records);
        remembered.add_rules_from_below(records);
        remembered
    }

    fn add_rules_from_above(&mut self, records: &[DirRecord]) {
        let own_path = &self.own.path;
        for ancestor in own_path.ancestors().skip(1) {
            let Some(record) = record_of(ancestor, records) else {
                continue;
            };
            let prefix = bytes_of(own_path.strip_prefix(ancestor).unwrap_or(own_path));
            let rules = ScopedRules::all_of(&record, &Scope::Above(prefix.to_vec()));
            // Rules that leave out the whole directory say nothing of what is in it.
            if rules.iter().any(|set| set.matcher.ignores(prefix, true)) {
                continue;
            }
            if record.has_all_rules {
                self.is_complete = true;
            }
            self.rules.extend(rules);
        }
    }

    fn add_rules_from_below(&mut self, records: &[DirRecord]) {
        for record in records {
            if !record.rule_sets.is_empty()
                && let Some(place) = place_below(&self.own.path, record)
            {
                let scope = Scope::Below(bytes_of(place).to_vec());
                self.rules.extend(ScopedRules::all_of(record, &scope));
            }
        }
    }

    /// These rules, and those of the ignore files that `scan` met in the directory.
    pub(super) fn with_present_rules(self, scan: &Scan) -> Self {
        let present = RuleSet {
            exclude: Vec::new(),
            files: scan.findings.ignore_files.clone(),
        };
        let recorded_sets = &self.own.rule_sets;
        let is_on_record = recorded_sets.iter().any(|set| set.files == present.files);
        if present.is_empty() || is_on_record {
            return self;
        }
        let mut own = self.own;
        own.rule_sets.push(present);
        let mut remembered = Self::new(self.heap, own, &dir_records(self.heap));
        remembered.has_new_rules = true;
        remembered
    }

    /// Puts on record that the empty directory at `path` is about to become the snapshot `index`.
    pub(super) fn record_first_checkout(
        sources: Sources<'a>,
        path: &Path,
        index: &Index,
    ) -> Result<()> {
        let Some(heap) = sources.heap else {
            return Ok(());
        };
        let mut record = DirRecord {
            path: path.to_owned(),
            identity: DirIdentity::of(&Dir::open(path)?)?,
            has_all_rules: true,
            ..DirRecord::default()
        };
        let remembered = Self::new(Some(heap), record.clone(), &heap.state().dir_records());
        record.remote = sources.remote_location();
        record.snapshot = Some(index.id());
        record.checked_out = remembered.matches_in(index);
        remember_unless_stored(heap, index)?;
        heap.state().remember_dir(&record, Durability::Unsynced)?;
        Ok(())
    }

    /// The snapshot that the directory last was.
    pub(super) fn snapshot(&self) -> Option<Id> {
        self.own.snapshot
    }

    /// Whether `path` is ignored, and did not come from a snapshot.
    pub(in crate::heap) fn spares(&self, path: &[u8], is_dir: bool) -> bool {
        self.ignores(path, is_dir)
            && !self.checked_out.contains(path)
            && !self.is_in_last_snapshot(path)
    }

    fn ignores(&self, path: &[u8], is_dir: bool) -> bool {
        self.rules.iter().any(|rules| rules.ignores(path, is_dir))
    }

    fn is_in_last_snapshot(&self, path: &[u8]) -> bool {
        match self.last_snapshot.get_or_init(|| self.read_last_snapshot()) {
            Some(index) => index.get(path).is_some(),
            None => false,
        }
    }

    /// Without it, more is spared, so a failure to read it does no harm.
    fn read_last_snapshot(&self) -> Option<Index> {
        let id = self.own.snapshot?;
        let index = self.heap?.snapshot_store().read_index_file(id);
        index.unwrap_or(None)
    }

    /// The paths of `index` that the rules match.
    fn matches_in(&self, index: &Index) -> Vec<Vec<u8>> {
        let mut matches = Vec::new();
        if self.rules.is_empty() {
            return matches;
        }
        for entry in index.entries().skip(1) {
            let path = entry.path();
            if self.ignores(&path, entry.mode().is_dir()) {
                matches.push(path);
            }
        }
        matches
    }

    /// Puts the rules on record, with the paths that the update may write although they match.
    ///
    /// It returns the record that is to be written when the update is done.
    pub(super) fn record_before_update(
        &self,
        sources: Sources<'_>,
        plan: &Plan<'_>,
    ) -> Result<DirRecord> {
        // Until the update is done, the directory can have paths of both snapshots.
        let new_matches = self.matches_in(plan.index);
        let mut record = self.own.clone();
        for path in &new_matches {
            if !self.checked_out.contains(path) {
                record.checked_out.push(path.clone());
            }
        }
        let recorded = self.record(&record)?;
        if recorded == Recorded::No && self.has_new_rules {
            warn_of_forgotten_rules(sources.cx, plan);
        }

        if let Some(heap) = self.heap {
            remember_unless_stored(heap, plan.index)?;
        }
        record.remote = sources.remote_location();
        record.snapshot = Some(plan.index.id());
        record.last_command = LastCommand::Checkout;
        record.checked_out = new_matches;
        Ok(record)
    }

    /// Makes `record` the directory's record, durably.
    pub(super) fn record(&self, record: &DirRecord) -> Result<Recorded> {
        match self.heap {
            Some(heap) => heap.state().remember_dir(record, Durability::Synced),
            None => Ok(Recorded::No),
        }
    }
}

fn dir_records(heap: Option<&Heap>) -> Vec<DirRecord> {
    match heap {
        Some(heap) => heap.state().dir_records(),
        None => Vec::new(),
    }
}

/// Keeps the listing of a checkout for `gar status`, unless it is that of a snapshot.
fn remember_unless_stored(heap: &Heap, index: &Index) -> Result<()> {
    if heap.contains(index.id())? {
        return Ok(());
    }
    heap.state().remember_listing(index)
}

fn warn_of_forgotten_rules(cx: &Context, plan: &Plan<'_>) {
    let mut paths = Vec::new();
    for entry in plan.obsolete_leaves() {
        if entry.name() == GARIGNORE {
            paths.push(quote_path(&plan.scan.path_of(entry)).into_owned());
        }
    }
    if paths.is_empty() {
        return;
    }
    let paths = listing(paths.iter());
    cx.warn(format!(
        "gar cannot remember the rules of these files, \
         so a later --force will not spare what they ignore:{paths}"
    ));
}

/// The record of the directory at `path`. If the directory was moved there, that is the record under
/// its old name, with the rules of whatever had this path before added to it.
fn record_of(path: &Path, records: &[DirRecord]) -> Option<DirRecord> {
    let identity = DirIdentity::at(path);
    let is_same_dir = |record: &DirRecord| Some(record.identity) == identity;
    let by_path = records
        .iter()
        .find(|record| record.path == path && !record.is_displaced);
    if by_path.is_some_and(is_same_dir) {
        return by_path.cloned();
    }

    let mut under_old_names = records
        .iter()
        .filter(|record| is_same_dir(record) && !record.rule_sets.is_empty());
    let Some(first) = under_old_names.next() else {
        return by_path.cloned();
    };
    let mut joined = first.clone();
    for other in under_old_names {
        joined.rule_sets.extend_from_slice(&other.rule_sets);
    }
    if let Some(predecessor) = by_path {
        joined.rule_sets.extend_from_slice(&predecessor.rule_sets);
    }
    Some(joined)
}

/// The path from `top` down to the directory of `record`, if that lies below it.
fn place_below<'r>(top: &Path, record: &'r DirRecord) -> Option<&'r Path> {
    if record.path == top {
        return None;
    }
    if let Ok(place) = record.path.strip_prefix(top)
        && !record.is_displaced
    {
        return Some(place);
    }
    // `top` may be one of its former parents, moved or renamed since.
    for former_parent in record.path.ancestors().skip(1) {
        if let Ok(place) = record.path.strip_prefix(former_parent)
            && DirIdentity::at(&top.join(place)) == Some(record.identity)
        {
            return Some(place);
        }
    }
    None
}
