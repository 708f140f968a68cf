//! Makes a snapshot of a directory, or of a listing whose content the heap has.

mod keeper;
mod link_policy;
mod options;
mod originals;
mod stat_cache;
mod undo;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use keeper::{Plan, Store};
use link_policy::LinkPolicy;
pub use options::AddOptions;
use originals::Replaced;
use warnings::Predecessor;

use super::blob::{Key, wrong_size};
use super::copy_reasons::Reasons;
use super::history::Version;
use super::state::Durability;
use super::state::directories::{DirIdentity, DirRecord};
use super::transaction::{Committed, Terms, Transaction};
use super::{Guard, Heap};
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index, Totals};
use crate::object::{Id, Mode};
use crate::scan::{Fingerprint, LeftOut, RuleSet, Scan, StatCache};
use crate::sys::{Time, WriterCheck};

/// A snapshot that was just stored, and what that took.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Added {
    /// Its id.
    pub id: Id,
    /// Its listing.
    pub index: Index,
    /// The heap had it before.
    pub existed: bool,
    /// The content that the heap lacked. All the rest is shared.
    pub new: Totals,
    /// How many of the new files share their blocks with the source, by reflink.
    pub cloned: u64,
    /// How many originals became hardlinks into the heap.
    pub linked: u64,
    /// How many files were read. The stat cache knew the others.
    pub read: u64,
    /// How many stored blobs and paths were found damaged and stored again.
    pub mended: u64,
    /// Where the damaged bytes were put.
    pub quarantine: Option<PathBuf>,
    /// What is not in the snapshot.
    pub left_out: LeftOut,
}

impl Added {
    pub(crate) fn new(index: Index, committed: Committed) -> Self {
        let Committed {
            existed,
            new,
            mended,
            quarantine,
            ..
        } = committed;
        Self {
            id: index.id(),
            index,
            existed,
            new,
            cloned: 0,
            linked: 0,
            read: 0,
            mended,
            quarantine,
            left_out: LeftOut::default(),
        }
    }

    /// What this pass and a `second` one did together.
    fn followed_by(self, second: Self) -> Self {
        Self {
            existed: self.existed,
            new: Totals {
                files: self.new.files + second.new.files,
                bytes: self.new.bytes + second.new.bytes,
            },
            cloned: self.cloned + second.cloned,
            linked: self.linked + second.linked,
            read: self.read + second.read,
            mended: self.mended + second.mended,
            quarantine: second.quarantine.or(self.quarantine),
            ..second
        }
    }
}

/// What one pass over a source made of it.
struct Pass {
    added: Added,
    /// A stored blob was found to differ from its original, after the commit had relied on it.
    found_rot: bool,
}

impl Heap {
    /// Stores a snapshot of the directory or file at `path`.
    ///
    /// Once this returns, the snapshot and its name survive a power cut. If it
    /// fails or is killed, they are whole or absent. If it fails before the name
    /// is set, originals that it linked get their modes and times back.
    pub fn add(&self, path: impl AsRef<Path>, options: &AddOptions) -> Result<Added> {
        let first = self.add_once(path.as_ref(), options)?;
        if !first.found_rot {
            return Ok(first.added);
        }
        // The rotten blobs have lost their stamps, so a second pass stores them again.
        let second = self.add_once(path.as_ref(), options)?;
        Ok(first.added.followed_by(second.added))
    }

    fn add_once(&self, path: &Path, options: &AddOptions) -> Result<Pass> {
        let cx = &self.cx;
        let terms = options.terms()?;
        let link = options.link.map_or_else(|| self.links_by_default(), Ok)?;
        let guard = self.write_guard()?;
        let mut scan = Scan::list(path, &options.scan.clone().heap(self.path()), None, cx)?;
        warnings::check_source(self, &scan, path)?;
        let dir_record = dir_record(&mut scan, options)?;
        let predecessor = Predecessor::find(self, options, dir_record.as_ref())?;

        // This also removes what a killed add staged, whose links would count as names of the originals.
        // None of them is published before the commit, so that most failures leave them untouched.
        let transaction = Transaction::begin(
            self,
            &guard,
            Terms {
                all_or_nothing: link,
                ..terms
            },
        )?;
        let cache = if options.no_cache {
            StatCache::default()
        } else {
            self.stat_cache(&scan)
        };
        scan.inspect(&cache, cx)?;
        scan.writer_check = Some(WriterCheck::default());
        let is_store_unchanged = cache.store() == Fingerprint::of(&self.blobs.stat_self()?);
        let cached_tree = cache.tree().filter(|_| is_store_unchanged);
        let cached_entries = cache.len();
        drop(cache);

        let unknown = self.to_read(&mut scan, &transaction, cached_tree)?;
        let read = unknown.len() as u64;
        let link_policy = link.then(|| LinkPolicy::new(self, &scan)).transpose()?;
        let reasons = Reasons::default();
        let plan = Plan::new(&scan, link_policy.as_ref(), &reasons);
        let (found, keepers) = transaction.gather(&scan.index, || {
            scan.read("storing", unknown, cx, || {
                Store::new(&plan, transaction.writer())
            })
        })?;
        let cloned = keepers.into_iter().map(|keeper| keeper.cloned).sum();
        drop(plan);
        scan.record(found);

        let commit_and_name = || {
            let committed = transaction.commit(&scan.index)?;
            if let Some(policy) = &link_policy {
                originals::sync_replacements(self, &scan, policy)?;
            }
            warnings::warn_of_edited_links(&scan, &transaction)?;
            self.warn_of_stray_symlinks(&scan.index, "--dereference stores that instead")?;
            if let Some(predecessor) = &predecessor {
                predecessor.warn_if_source_shrank(self, &scan)?;
            }
            if let Some(record) = dir_record {
                let durability = if options.no_sync {
                    Durability::Unsynced
                } else {
                    Durability::Synced
                };
                self.remember_dir(
                    &DirRecord {
                        snapshot: Some(scan.index.id()),
                        ..record
                    },
                    durability,
                )?;
            }
            self.name_snapshot(&guard, scan.index.id(), options)?;
            Ok(committed)
        };
        let outcome: Result<Committed> = commit_and_name();
        let sealed = transaction.take_sealed();
        drop(transaction);
        let committed = match outcome {
            Ok(committed) => committed,
            Err(error) => {
                drop(guard);
                undo::restore_originals(self, &scan, sealed);
                return Err(error);
            }
        };

        let mut linked = sealed.len() as u64;
        drop(sealed);
        let mut replaced = Replaced::default();
        if let Some(policy) = &link_policy {
            replaced = originals::replace(self, &mut scan, policy, &reasons)?;
            linked += replaced.files;
        }
        if read > 0
            || linked > 0
            || replaced.found_rot
            || !is_store_unchanged
            || cached_entries != scan.index.len()
        {
            let is_settled = !options.no_sync && !replaced.found_rot;
            // The snapshot is safe by now, and the cache only saves time.
            let _ = self.save_stat_cache(&scan, is_settled.then_some(committed.whole_since));
        }
        let added = Added {
            cloned,
            linked,
            read,
            left_out: scan.left_out,
            ..Added::new(scan.index, committed)
        };
        Ok(Pass {
            added,
            found_rot: replaced.found_rot,
        })
    }

    /// Stores the snapshot that `index` lists, from content that the heap has.
    /// The options for reading a directory do not apply.
    pub fn add_index(&self, index: &Index, options: &AddOptions) -> Result<Added> {
        let (terms, guard) = (options.terms()?, self.write_guard()?);
        let transaction = Transaction::begin(self, &guard, terms)?;
        let lacking = self.lacking_in(index, &transaction, |_| true)?;
        let mut writer = transaction.writer();
        for entry in lacking.into_iter().map(|pos| index.at(pos as usize)) {
            if let Some(stat) = self.blobs.find(&Key::of(entry).name())?
                && self.stamps.on(entry.id(), &stat).is_some()
                && stat.size != entry.size()
            {
                return Err(wrong_size(entry, stat.size));
            }
            // The same content may be there with the other mode.
            let mut draft = writer.draft(Some(entry), entry.mode())?;
            self.stream(entry, |piece| draft.append(piece))?;
            writer.keep(draft, Key::of(entry), entry.size())?;
        }
        let committed = transaction.commit(index)?;
        self.name_snapshot(&guard, index.id(), options)?;
        Ok(Added::new(index.clone(), committed))
    }

    fn name_snapshot(&self, guard: &Guard, id: Id, options: &AddOptions) -> Result<()> {
        let Some(name) = &options.name else {
            return Ok(());
        };
        self.append_version(guard, name, Version::now(id, options.message.as_deref()))
    }

    /// The places of those files and symlinks among `which` whose content must be brought in.
    pub(crate) fn lacking_in(
        &self,
        index: &Index,
        transaction: &Transaction<'_>,
        which: impl Fn(Entry<'_>) -> bool + Sync,
    ) -> Result<Vec<u32>> {
        let lacking = Mutex::new(Vec::new());
        for_each(
            &self.cx,
            index.len(),
            || (),
            |(), pos| {
                let entry = index.at(pos);
                if !entry.mode().is_dir()
                    && which(entry)
                    && transaction.lacks(Key::of(entry), entry.size())?
                {
                    lock(&lacking).push(pos as u32);
                }
                Ok(())
            },
        )?;
        let mut lacking = into_inner(lacking);
        lacking.sort_unstable();
        Ok(lacking)
    }

    /// The files that the cache does not know, and those whose blobs are gone or damaged.
    /// `cached` is the last snapshot of this source, if blobcas has not changed since.
    fn to_read(
        &self,
        scan: &mut Scan,
        transaction: &Transaction<'_>,
        cached: Option<(Id, Time)>,
    ) -> Result<Vec<u32>> {
        let mut unknown = scan.unknown();
        if let Some((id, since)) = cached.filter(|_| unknown.is_empty()) {
            scan.index.seal();
            // A symlink is no link to its blob, so the tree says nothing of that.
            let is_sound = |link: Entry<'_>| {
                matches!(transaction.lacks(Key::of(link), link.size()), Ok(false))
            };
            if scan
                .index
                .leaves()
                .filter(|entry| entry.mode() == Mode::Symlink)
                .all(is_sound)
                && transaction
                    .has_whole_tree(&scan.index, (id == scan.index.id()).then_some(since))?
            {
                return Ok(unknown);
            }
        }
        if scan.seen.iter().any(|seen| seen.known) {
            unknown.extend(
                self.lacking_in(&scan.index, transaction, |entry| scan.seen[entry.pos].known)?,
            );
            unknown.sort_unstable();
        }
        Ok(unknown)
    }
}

/// What the heap is to remember of a source that is a directory, but for its snapshot.
fn dir_record(scan: &mut Scan, options: &AddOptions) -> Result<Option<DirRecord>> {
    if scan.file.is_some() {
        return Ok(None);
    }
    let rules = RuleSet {
        exclude: options.scan.exclude.clone(),
        files: std::mem::take(&mut scan.findings.ignore_files),
    };
    Ok(Some(DirRecord {
        path: scan.canonical.clone(),
        identity: DirIdentity::of(&scan.root)?,
        has_all_rules: true,
        rule_sets: if rules.is_empty() {
            Vec::new()
        } else {
            vec![rules]
        },
        ..DirRecord::default()
    }))
}
