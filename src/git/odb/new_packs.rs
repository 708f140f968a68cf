//! The packs that appear after an object database was opened.
//!
//! `git gc` and `git repack` move objects into a new pack, and then delete their old files. A pack
//! that is open stays readable, but a loose object does not. Git always completes the new pack
//! first, so an object that is missing from its old place can be found by listing the packs again.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use foldhash::HashSet;

use super::packs::{Opened, Packs, open_pack};
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::git::pack::cache::{BaseCache, PackCache};
use crate::git::pack::file::PackFile;
use crate::git::pack::midx::index_names;
use crate::object::{Algorithm, ObjectId};

/// A search stops listing after this many rounds, even if the packs are still changing.
const MAX_ROUNDS: usize = 10;

#[derive(Debug)]
pub(super) struct NewPacks {
    /// The `pack` directories of the repository and its alternates.
    dirs: Vec<PathBuf>,
    algorithm: Algorithm,
    cache: Arc<BaseCache>,
    /// The number of packs that were there at the start. They have the first numbers in the cache.
    old_pack_count: usize,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    packs: Vec<Arc<PackFile>>,
    /// The indexes of all packs that are open, old or new, and of those that are damaged.
    known_indexes: HashSet<PathBuf>,
}

impl NewPacks {
    /// Watches the `objects` directories `dirs` for packs that are not among `old`.
    pub(super) fn new(
        dirs: &[PathBuf],
        old: &Packs,
        algorithm: Algorithm,
        cache: Arc<BaseCache>,
    ) -> Self {
        let old_indexes = old.files.iter().map(|pack| pack.index().path().to_owned());
        Self {
            dirs: dirs.iter().map(|dir| dir.join("pack")).collect(),
            algorithm,
            cache,
            old_pack_count: old.files.len(),
            state: Mutex::new(State {
                packs: Vec::new(),
                known_indexes: old_indexes.collect(),
            }),
        }
    }

    /// The new packs that have the object. The directories are listed only if no open pack has it.
    ///
    /// Call this after looking for a loose copy, since git could pack that in between otherwise.
    pub(super) fn containing(&self, id: ObjectId) -> Result<Vec<Arc<PackFile>>> {
        let mut state = lock(&self.state);
        if !state.packs.iter().any(|pack| pack.contains(id)) {
            self.refresh(&mut state)?;
        }
        let packs = state.packs.iter().filter(|pack| pack.contains(id));
        Ok(packs.cloned().collect())
    }

    /// All packs that have appeared up to now.
    pub(super) fn all(&self) -> Result<Vec<Arc<PackFile>>> {
        let mut state = lock(&self.state);
        self.refresh(&mut state)?;
        Ok(state.packs.clone())
    }

    /// Opens the packs that are not known yet.
    ///
    /// Another repack can replace a pack between its listing and its opening. So this goes on
    /// until two listings agree.
    fn refresh(&self, state: &mut State) -> Result<()> {
        let mut listed = self.list_indexes()?;
        for _ in 0..MAX_ROUNDS {
            self.open_unknown(&listed, state)?;
            let listed_again = self.list_indexes()?;
            if listed_again == listed {
                break;
            }
            listed = listed_again;
        }
        Ok(())
    }

    fn list_indexes(&self) -> Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for dir in &self.dirs {
            for name in index_names(dir)? {
                paths.push(dir.join(name));
            }
        }
        Ok(paths)
    }

    fn open_unknown(&self, indexes: &[PathBuf], state: &mut State) -> Result<()> {
        for index in indexes {
            if state.known_indexes.contains(index) {
                continue;
            }
            let number = self.old_pack_count + state.packs.len();
            let cache = PackCache::new(Arc::clone(&self.cache), number);
            match open_pack(index, self.algorithm, cache)? {
                Opened::Pack(pack) => state.packs.push(Arc::from(pack)),
                Opened::Damaged(_) => {}
                // A later repack may write a pack of the same name again.
                Opened::Gone => continue,
            }
            state.known_indexes.insert(index.clone());
        }
        Ok(())
    }
}
