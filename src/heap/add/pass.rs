//! The steps of one add, from listing the source to saving the stat cache.

use std::path::Path;

use super::added::Added;
use super::link_policy::LinkPolicy;
use super::options::AddOptions;
use super::originals::{self, Replaced};
use super::sink::{HeapSink, SinkSettings};
use super::warnings::{self, Predecessor};
use super::{stat_cache, undo};
use crate::base::error::Result;
use crate::garidx::Entry;
use crate::heap::config::AddMode;
use crate::heap::copy_reasons::CopyReasons;
use crate::heap::handle::Heap;
use crate::heap::state::directories::{AddFlags, DirIdentity, DirRecord, LastCommand};
use crate::heap::store::{Durability, Guard, Key};
use crate::heap::stray_symlinks::warn_of_stray_symlinks;
use crate::heap::transaction::{Committed, Publishing, Transaction, TreeCondition};
use crate::object::Mode;
use crate::scan::{CachedSnapshot, Fingerprint, RuleSet, Scan, StatCache};
use crate::sys::WriterCheck;

/// What one pass over a source made of it.
pub(super) struct Outcome {
    pub(super) added: Added,
    /// A stored blob was found to differ from its original, after the commit had relied on it.
    pub(super) found_bit_rot: bool,
}

pub(super) fn run(heap: &Heap, path: &Path, options: &AddOptions) -> Result<Outcome> {
    options.check()?;
    let mode = match options.mode {
        Some(mode) => mode,
        None => heap.default_add_mode()?,
    };
    let guard = heap.locks().for_writing()?;
    let mut pass = Pass::list(heap, path, options)?;

    let mut transaction_options = options.for_transaction();
    if mode == AddMode::Link {
        // Publishing an original makes it read-only. If that waits for the commit, most failures
        // leave every original untouched.
        transaction_options.publishing = Publishing::AtCommit;
    }
    // This comes before the first `stat` of the source, because it removes what a killed add has
    // staged. Those links would count as further names of the originals.
    let mut transaction = Transaction::begin(heap, &guard, transaction_options)?;

    let last_add = pass.inspect()?;
    let to_read = pass.files_to_read(&mut transaction, &last_add)?;
    let read = to_read.len() as u64;
    if mode == AddMode::Link {
        pass.link_policy = Some(LinkPolicy::new(heap, &pass.scan)?);
    }
    let cloned = pass.read_and_stage(&transaction, to_read)?;

    let sealed = transaction.sealed_originals();
    let committed = match pass.commit_and_name(transaction, &guard) {
        Ok(committed) => committed,
        Err(error) => {
            drop(guard);
            undo::restore_originals(heap, &pass.scan, sealed.take());
            return Err(error);
        }
    };

    // The snapshot is safe from here on. The rest saves space and time.
    let became_blobs = sealed.take().len() as u64;
    let replaced = pass.replace_originals()?;
    let linked = became_blobs + replaced.files;
    let is_cache_current = read == 0
        && linked == 0
        && !replaced.found_bit_rot
        && last_add.is_blobcas_unchanged
        && last_add.entries == pass.scan.index.len();
    if !is_cache_current {
        pass.save_stat_cache(&committed, &replaced);
    }

    let added = Added {
        cloned,
        linked,
        read,
        left_out: pass.scan.left_out,
        ..Added::new(pass.scan.index, committed)
    };
    Ok(Outcome {
        added,
        found_bit_rot: replaced.found_bit_rot,
    })
}

/// What the stat cache tells about the last add of the same source.
struct LastAdd {
    /// No blob has been added or removed since.
    is_blobcas_unchanged: bool,
    /// Its snapshot, and a time when that one's tree was whole and on disk.
    snapshot: Option<CachedSnapshot>,
    /// How many entries its snapshot has.
    entries: usize,
}

/// One add under way.
struct Pass<'a> {
    heap: &'a Heap,
    options: &'a AddOptions,
    scan: Scan,
    /// What the heap is to remember of the source, if that is a directory.
    dir_record: Option<DirRecord>,
    predecessor: Option<Predecessor>,
    /// `None` unless originals are to be linked.
    link_policy: Option<LinkPolicy>,
    copy_reasons: CopyReasons,
}

impl<'a> Pass<'a> {
    /// Lists the names in the source.
    fn list(heap: &'a Heap, path: &Path, options: &'a AddOptions) -> Result<Self> {
        let scan_options = options.scan.clone().heap(heap.path());
        let mut scan = Scan::list(path, &scan_options, None, &heap.cx)?;
        warnings::check_source(heap, &scan, path)?;
        scan.warn_of_garignores_above(&scan_options, &heap.cx);
        let dir_record = new_dir_record(&mut scan, options)?;
        let predecessor = Predecessor::find(heap, options, dir_record.as_ref())?;
        Ok(Self {
            heap,
            options,
            scan,
            dir_record,
            predecessor,
            link_policy: None,
            copy_reasons: CopyReasons::default(),
        })
    }

    /// Takes the ids of unchanged files from the stat cache.
    fn inspect(&mut self) -> Result<LastAdd> {
        let cache = if self.options.no_cache {
            StatCache::default()
        } else {
            stat_cache::load(self.heap, &self.scan)
        };
        self.scan.inspect(&cache, &self.heap.cx)?;
        self.scan.writer_check = Some(WriterCheck::default());

        let blobcas = Fingerprint::of(&self.heap.blobs().dir().stat_self()?);
        Ok(LastAdd {
            is_blobcas_unchanged: cache.store() == blobcas,
            snapshot: cache.snapshot(),
            entries: cache.len(),
        })
    }

    /// The positions of the files that the cache does not know, and of those whose blobs are gone
    /// or damaged.
    fn files_to_read(
        &mut self,
        transaction: &mut Transaction<'_>,
        last_add: &LastAdd,
    ) -> Result<Vec<u32>> {
        let mut to_read = self.scan.unknown();
        if to_read.is_empty() && self.is_already_stored(transaction, last_add)? {
            return Ok(to_read);
        }
        let seen = &self.scan.seen;
        if seen.iter().any(|file| file.known) {
            let is_known = |entry: Entry<'_>| seen[entry.pos].known;
            let lacking = transaction.find_lacking(&self.scan.index, is_known)?;
            // The cache also knows files that only a status has read. They must be stored.
            for &position in &lacking {
                self.scan.seen[position as usize].new = true;
            }
            to_read.extend(lacking);
            to_read.sort_unstable();
        }
        Ok(to_read)
    }

    /// The short cut for a source whose files are all known. If `blobcas` is unchanged and the
    /// stored tree is whole, the `stat` of each blob is skipped.
    fn is_already_stored(
        &mut self,
        transaction: &mut Transaction<'_>,
        last_add: &LastAdd,
    ) -> Result<bool> {
        let Some(last_snapshot) = last_add.snapshot else {
            return Ok(false);
        };
        if !last_add.is_blobcas_unchanged {
            return Ok(false);
        }
        self.scan.index.seal();
        let index = &self.scan.index;

        // Symlinks are not hardlinked, so their blobs are checked separately.
        for entry in index.leaves() {
            if entry.mode() == Mode::Symlink && transaction.lacks(Key::of(entry), entry.size())? {
                return Ok(false);
            }
        }
        let synced_since = (last_snapshot.id == index.id()).then_some(last_snapshot.complete_at);
        let condition = transaction.check_stored_tree(index, synced_since)?;
        Ok(condition == TreeCondition::Whole)
    }

    /// Hashes the files at these positions, stages what is new, and completes the index. The result
    /// is the number of files that were cloned.
    fn read_and_stage(&mut self, transaction: &Transaction<'_>, to_read: Vec<u32>) -> Result<u64> {
        let scan = &self.scan;
        let settings = SinkSettings::new(scan, self.link_policy.as_ref(), &self.copy_reasons);
        let new_sink = || HeapSink::new(&settings, transaction.writer());
        let read = || scan.read("storing", to_read, &self.heap.cx, new_sink);
        let (results, sinks) = transaction.sync_during(&scan.index, read)?;
        let cloned = sinks.into_iter().map(|sink| sink.cloned).sum();
        drop(settings);
        self.scan.record(results);
        Ok(cloned)
    }

    /// If any of this fails, the originals that were sealed must be restored.
    fn commit_and_name(
        &mut self,
        transaction: Transaction<'_>,
        guard: &Guard,
    ) -> Result<Committed> {
        let heap = self.heap;
        let scan = &self.scan;
        let edited_link = warnings::find_edited_link(heap, scan, &transaction)?;

        let committed = transaction.commit(&scan.index)?;
        if let Some(policy) = &self.link_policy {
            originals::sync_replacements(heap, scan, policy)?;
        }

        if let Some(path) = edited_link {
            warnings::warn_of_damage_through_link(heap, &path, "was edited");
        }
        warn_of_stray_symlinks(heap, &scan.index, "--dereference stores that instead")?;
        if let Some(predecessor) = &self.predecessor {
            predecessor.warn_if_source_shrank(heap, scan)?;
        }

        if let Some(mut record) = self.dir_record.take() {
            record.snapshot = Some(scan.index.id());
            heap.state()
                .remember_dir(&record, self.options.durability)?;
        }
        self.options.name_snapshot(heap, guard, scan.index.id())?;
        Ok(committed)
    }

    fn replace_originals(&mut self) -> Result<Replaced> {
        let Some(policy) = &self.link_policy else {
            return Ok(Replaced::default());
        };
        originals::replace_all(self.heap, &mut self.scan, policy, &self.copy_reasons)
    }

    fn save_stat_cache(&self, committed: &Committed, replaced: &Replaced) {
        let is_durable = self.options.durability == Durability::Synced && !replaced.found_bit_rot;
        let synced_since = is_durable.then_some(committed.whole_since);
        // The cache only saves time, so a failure to write it is no error.
        let _ = stat_cache::save(self.heap, &self.scan, synced_since);
    }
}

/// The record of a source that is a directory. Its snapshot is filled in after the commit.
fn new_dir_record(scan: &mut Scan, options: &AddOptions) -> Result<Option<DirRecord>> {
    if scan.file.is_some() {
        return Ok(None);
    }
    let rules = RuleSet {
        exclude: options.scan.exclude.clone(),
        files: std::mem::take(&mut scan.findings.ignore_files),
    };
    let mut rule_sets = Vec::new();
    if !rules.is_empty() {
        rule_sets.push(rules);
    }
    Ok(Some(DirRecord {
        path: scan.canonical.clone(),
        identity: DirIdentity::of(&scan.root)?,
        last_command: LastCommand::Add,
        add_flags: AddFlags::of(&options.scan),
        has_all_rules: true,
        rule_sets,
        ..DirRecord::default()
    }))
}
