//! Stores git trees as snapshots, one transaction for each.

use std::sync::Mutex;

use foldhash::{HashMap, HashSet};

use super::blob::{StoredBlob, store_blob};
use super::lfs::{LfsFile, recognise_pointer, store_lfs_files};
use super::warnings::{Age, Concern, Warnings};
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::split_path;
use crate::exchange::git_tree::GitTree;
use crate::exchange::import::job::Import;
use crate::garidx::{Entry, Pos};
use crate::git::ObjectDatabase;
use crate::git::lfs::{self, Recognised};
use crate::git::revision::{self, PathEntry};
use crate::git::verz::Staged;
use crate::heap::Added;
use crate::heap::transaction::{Publishing, Transaction, TransactionOptions, Writer};
use crate::object::{Mode, ObjectId, ObjectKind};

/// A git blob as the heap needs it. The heap stores plain and executable content apart, and the
/// target of a symlink is never an LFS pointer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BlobKey {
    git_id: ObjectId,
    mode: Mode,
}

impl BlobKey {
    fn of(entry: Entry<'_>, tree: &GitTree) -> Self {
        Self {
            git_id: tree.ids[entry.pos],
            mode: entry.mode(),
        }
    }
}

/// Stores trees of one object database, and reads no blob twice.
pub(super) struct TreeImporter<'a> {
    pub(super) import: &'a Import<'a>,
    pub(super) odb: &'a ObjectDatabase,
    /// Where the content of LFS pointers is, if they are to be replaced.
    lfs_store: Option<lfs::Store>,
    has_replaced_pointers: bool,
    stored: HashMap<BlobKey, StoredBlob>,
    /// The stored blobs whose paths get a warning.
    concerns: HashMap<BlobKey, Concern>,
    warnings: Warnings,
    /// The age of the next tree. Only the first is checked against the expected id.
    age: Age,
}

impl<'a> TreeImporter<'a> {
    pub(super) fn new(
        import: &'a Import<'a>,
        odb: &'a ObjectDatabase,
        lfs_store: Option<lfs::Store>,
    ) -> Self {
        Self {
            import,
            odb,
            lfs_store,
            has_replaced_pointers: false,
            stored: HashMap::default(),
            concerns: HashMap::default(),
            warnings: Warnings::default(),
            age: Age::Newest,
        }
    }

    /// Stores what a commit or tree has at `path`, or returns `None` if it has nothing there.
    pub(super) fn store_path(&mut self, object: ObjectId, path: &str) -> Result<Option<Added>> {
        let root = revision::peel(self.odb, object, ObjectKind::Tree)?;
        let Some(found) = revision::find_path(self.odb, root, path)? else {
            return Ok(None);
        };
        if found.mode.is_none() && self.age == Age::Older {
            self.warnings
                .add(Concern::SkippedSubmodule, path.into(), self.age);
            return Ok(None);
        }
        let tree = self.read_entry(&found, path)?;
        Ok(Some(self.store(tree)?))
    }

    /// The tree for what was found at `path`. A file becomes a tree of that one file.
    pub(super) fn read_entry(&self, found: &PathEntry, path: &str) -> Result<GitTree> {
        match found.mode {
            Some(Mode::Directory) => GitTree::read(self.odb, found.id, self.import.cx()),
            Some(mode) => {
                let (_, name) = split_path(path.as_bytes());
                let file = Staged {
                    mode,
                    id: found.id,
                    path: name.to_vec(),
                };
                GitTree::with_files(None, &[file], self.odb.algorithm())
            }
            None => {
                let message = "that path is a submodule, whose content is in another repository";
                Err(Error::invalid(message).in_file(self.odb.path()))
            }
        }
    }

    pub(super) fn store(&mut self, mut tree: GitTree) -> Result<Added> {
        let import = self.import;
        let unread = self.find_unread_blobs(&tree);
        import.cx().begin("importing", unread.len() as u64, 0);
        let options = self.transaction_options();
        let transaction = Transaction::begin(import.heap, &import.guard, options)?;
        transaction.sync_during(&tree.index, || {
            let lfs_files = self.store_blobs(&transaction, &tree, &unread)?;
            self.replace_pointers(&transaction, &tree, &lfs_files)
        })?;
        self.complete_index(&mut tree);

        if self.age == Age::Newest {
            import.options.check_expected_id(&tree.index)?;
        }
        self.collect_warnings(&tree);
        self.age = Age::Older;
        let committed = transaction.commit(&tree.index)?;
        Ok(Added::new(tree.index, committed))
    }

    /// Gives the warnings about all the trees that were stored.
    pub(super) fn finish(self) {
        let cx = self.import.cx();
        self.warnings.report(cx);
        if self.lfs_store.is_some() && !self.has_replaced_pointers {
            cx.warn("--lfs has no effect, since there is no Git LFS pointer to replace");
        }
    }

    fn transaction_options(&self) -> TransactionOptions {
        // A snapshot that turns out not to have the expected id must leave no blobs behind.
        let publishing = match self.import.options.expect {
            Some(_) => Publishing::AtCommit,
            None => Publishing::InBatches,
        };
        TransactionOptions {
            publishing,
            ..TransactionOptions::default()
        }
    }

    /// One position in `tree` for each blob that is not stored yet. They come in the order of the
    /// packs, in which a delta's base has just been read and is still cached.
    fn find_unread_blobs(&self, tree: &GitTree) -> Vec<Pos> {
        let mut seen = HashSet::default();
        let mut located = Vec::new();
        for entry in tree.index.leaves() {
            let key = BlobKey::of(entry, tree);
            if !self.stored.contains_key(&key) && seen.insert(key) {
                located.push((self.odb.locate(key.git_id), entry.pos));
            }
        }
        located.sort_unstable();
        located.into_iter().map(|(_location, pos)| pos).collect()
    }

    /// Stores the blobs at `positions` on all threads, except for the pointers that are to be
    /// replaced by their LFS objects. It returns those.
    fn store_blobs<'t>(
        &mut self,
        transaction: &Transaction<'_>,
        tree: &'t GitTree,
        positions: &[Pos],
    ) -> Result<Vec<LfsFile<'t>>> {
        self.stored.reserve(positions.len());
        let stored = Mutex::new(&mut self.stored);
        let concerns = Mutex::new(&mut self.concerns);
        let lfs_files = Mutex::new(Vec::new());
        let replaces_pointers = self.lfs_store.is_some();
        let odb = self.odb;
        let cx = self.import.cx();
        let store_one = |writer: &mut Writer<'_>, number: usize| {
            let entry = tree.index.at(positions[number]);
            let key = BlobKey::of(entry, tree);
            let body = odb
                .body_of_kind(key.git_id, ObjectKind::Blob)
                .map_err(|error| error.within(format_args!("cannot read {}", entry.shown())))?;
            match recognise_pointer(entry, &body) {
                Recognised::Pointer(pointer) if replaces_pointers => {
                    lock(&lfs_files).push(LfsFile { entry, pointer });
                    cx.advance(1, 0);
                    return Ok(());
                }
                Recognised::Pointer(_) => {
                    lock(&concerns).insert(key, Concern::LfsPointer);
                }
                Recognised::Malformed => {
                    lock(&concerns).insert(key, Concern::MalformedLfsPointer);
                }
                Recognised::Other => {}
            }
            let blob = store_blob(writer, entry, key.git_id, &body)?;
            lock(&stored).insert(key, blob);
            Ok(())
        };
        for_each(cx, positions.len(), || transaction.writer(), store_one)?;
        Ok(into_inner(lfs_files))
    }

    /// Stores the LFS object of each of `files`, as the content of its pointer's blob.
    fn replace_pointers(
        &mut self,
        transaction: &Transaction<'_>,
        tree: &GitTree,
        files: &[LfsFile<'_>],
    ) -> Result<()> {
        if let Some(store) = &self.lfs_store
            && !files.is_empty()
        {
            for (entry, blob) in store_lfs_files(transaction, store, files, self.import.cx())? {
                self.stored.insert(BlobKey::of(entry, tree), blob);
            }
            self.has_replaced_pointers = true;
        }
        Ok(())
    }

    /// Gives each file and symlink the size and id of its blob, and then each directory its id.
    fn complete_index(&self, tree: &mut GitTree) {
        for pos in 0..tree.index.len() {
            let entry = tree.index.at(pos);
            let mode = entry.mode();
            if !mode.is_dir() {
                let blob = self.stored[&BlobKey::of(entry, tree)];
                tree.index.set(pos, mode, blob.size, blob.id);
            }
        }
        tree.index.seal();
    }

    fn collect_warnings(&mut self, tree: &GitTree) {
        for &pos in &tree.submodules {
            let path = tree.index.at(pos).path();
            self.warnings.add(Concern::Submodule, path, self.age);
        }
        if self.concerns.is_empty() {
            return;
        }
        for entry in tree.index.leaves() {
            if let Some(&concern) = self.concerns.get(&BlobKey::of(entry, tree)) {
                self.warnings.add(concern, entry.path(), self.age);
            }
        }
    }
}
