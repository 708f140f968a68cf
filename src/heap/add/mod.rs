//! Makes a snapshot of a directory, or of a listing whose content the heap has.

mod keeper;
mod options;
pub(super) mod originals;

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use keeper::{Plan, Store};
pub use options::AddOptions;
use xxhash_rust::xxh3::xxh3_128;

use super::blob::{Key, wrong_size};
use super::history::Version;
use super::layout::{CACHE, TMP};
use super::transaction::{Committed, Terms, Transaction};
use super::{Guard, Heap};
use crate::base::error::{Error, Result};
use crate::base::pool::{for_each, into_inner, lock};
use crate::base::text::{bytes_of, quote_path};
use crate::garidx::{Entry, Index, Totals};
use crate::object::{Id, Mode};
use crate::scan::{Fingerprint, LeftOut, Scan, StatCache};
use crate::sys::{Replacement, Time, WriterCheck};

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
        let Committed { existed, new, mended, quarantine, .. } = committed;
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
}

impl Heap {
    /// Stores a snapshot of the directory or file at `path`.
    ///
    /// Once this returns, the snapshot and its name survive a power cut. If it
    /// fails or is killed, they are whole or absent.
    pub fn add(&self, path: impl AsRef<Path>, options: &AddOptions) -> Result<Added> {
        let (cx, terms) = (&self.cx, options.terms()?);
        let link = options.link.map_or_else(|| self.links_by_default(), Ok)?;
        let guard = self.write_guard()?;
        let mut scan = Scan::list(path.as_ref(), &options.scan.clone().heap(self.path()), None, cx)?;
        self.comment_on(&scan, path.as_ref())?;
        let cache = if options.no_cache { StatCache::default() } else { self.stat_cache(&scan) };
        scan.inspect(&cache, cx)?;
        scan.writer_check = Some(WriterCheck::default());
        let (store, cached_tree, cached_entries) = (cache.store(), cache.tree(), cache.len());
        drop(cache);

        // A failed add leaves the originals as they were, so none is published early.
        let transaction = Transaction::begin(self, &guard, Terms { all_or_nothing: link, ..terms })?;
        let store_kept = store == Fingerprint::of(&self.blobs.stat_self()?);
        let unknown = self.to_read(&mut scan, &transaction, cached_tree.filter(|_| store_kept))?;
        let read = unknown.len() as u64;
        let plan = Plan::new(&scan, link, self)?;
        let (found, keepers) = transaction
            .gather(&scan.index, || scan.read("storing", unknown, cx, || Store::new(&plan, transaction.writer())))?;
        let (cloned, mut linked) =
            keepers.into_iter().fold((0, 0), |sum, keeper| (sum.0 + keeper.cloned, sum.1 + keeper.linked));
        let unlinked = plan.into_reasons();
        scan.record(found);
        let committed = transaction.commit(&scan.index)?;
        self.name_snapshot(&guard, scan.index.id(), options)?;
        self.warn_of_edited_links(&scan, &transaction)?;
        drop(transaction);

        if link {
            linked += originals::replace(self, &mut scan, &unlinked)?;
        }
        if read > 0 || linked > 0 || !store_kept || cached_entries != scan.index.len() {
            // The snapshot is safe by now, and the cache only saves time.
            let _ = self.save_stat_cache(&scan, committed.whole_since, options);
        }
        Ok(Added { cloned, linked, read, left_out: scan.left_out, ..Added::new(scan.index, committed) })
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
        let Some(name) = &options.name else { return Ok(()) };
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
                if !entry.mode().is_dir() && which(entry) && transaction.lacks(Key::of(entry), entry.size())? {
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
    fn to_read(&self, scan: &mut Scan, transaction: &Transaction<'_>, cached: Option<(Id, Time)>) -> Result<Vec<u32>> {
        let mut unknown = scan.unknown();
        if let Some((id, since)) = cached.filter(|_| unknown.is_empty()) {
            scan.index.seal();
            // A symlink is no link to its blob, so the tree says nothing of that.
            let is_sound = |link: Entry<'_>| matches!(transaction.lacks(Key::of(link), link.size()), Ok(false));
            if scan.index.leaves().filter(|entry| entry.mode() == Mode::Symlink).all(is_sound)
                && transaction.has_whole_tree(&scan.index, (id == scan.index.id()).then_some(since))?
            {
                return Ok(unknown);
            }
        }
        if scan.seen.iter().any(|seen| seen.known) {
            unknown.extend(self.lacking_in(&scan.index, transaction, |entry| scan.seen[entry.pos].known)?);
            unknown.sort_unstable();
        }
        Ok(unknown)
    }

    fn comment_on(&self, scan: &Scan, path: &Path) -> Result<()> {
        let shown = quote_path(path);
        if scan.canonical == self.path() {
            return Err(
                Error::invalid(format!("{shown} is the heap itself")).with_hint("to copy a heap, use `gar push`")
            );
        }
        if self.path().starts_with(&scan.canonical) {
            let heap = quote_path(self.path());
            self.cx.warn(format!("the heap {heap} lies inside {shown}: deleting that would delete the snapshots too"));
        }
        if scan.index.get(".git").is_some() {
            self.cx.note(format!(
                "{shown} has a .git, which is stored like any other data; --git takes only what git would"
            ));
        }
        scan.warn_of_special_files(&self.cx);
        Ok(())
    }

    /// An edit in place of a linked original is an edit of its blob.
    fn warn_of_edited_links(&self, scan: &Scan, transaction: &Transaction<'_>) -> Result<()> {
        for &(pos, size, id) in &scan.edited_links {
            let (entry, key) = (scan.index.at(pos), Key::new(id, scan.index.at(pos).mode()));
            if entry.id() != id && self.blobs.find(&key.name())?.is_some() && transaction.lacks(key, size)? {
                let path = scan.path_of(entry);
                self.cx.warn(format!(
                    "{} was edited through a hardlink, which damaged the earlier snapshots that hold it; see `gar verify` and `gar repair`",
                    quote_path(&path)
                ));
                break;
            }
        }
        Ok(())
    }

    pub(super) fn stat_cache(&self, scan: &Scan) -> StatCache {
        let bytes = self.root.dir(CACHE).and_then(|dir| dir.read_file(&cache_name(scan)));
        let mut cache = StatCache::parse(bytes.unwrap_or_default());
        if self.abilities().has_ctime
            && let Ok(root) = self.root.stat_self()
        {
            cache.trust_device(root.device);
        }
        cache
    }

    fn save_stat_cache(&self, scan: &Scan, whole_since: Time, options: &AddOptions) -> Result<()> {
        let mut file = Replacement::new(&self.make_store(TMP)?, 0o644)?;
        // An add that finds blobcas as it is now will take the snapshot to be on disk.
        let store = if options.no_sync { Fingerprint::NONE } else { Fingerprint::of(&self.blobs.stat_self()?) };
        StatCache::write(&scan.index, |entry| scan.cacheable(entry), (store, whole_since), |bytes| file.append(bytes))?;
        file.install(&self.make_store(CACHE)?, &cache_name(scan), |_| Ok(()))
    }
}

fn cache_name(scan: &Scan) -> Vec<u8> {
    format!("stat-{:032x}", xxh3_128(bytes_of(&scan.canonical))).into_bytes()
}
