//! The names and snapshots of a remote as they were read once, for the heap's rules to decide on.

use std::sync::Mutex;
use std::time::SystemTime;

use super::files::{Files, FilesById, INDEX_REQUESTS, NameFiles};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each_request;
use crate::base::mutex::lock;
use crate::garidx::Index;
use crate::heap::Version;
use crate::heap::catalog::{Catalog, ListingVisitor};
use crate::heap::store::snapshots::Origin;
use crate::object::Id;
use crate::remote::plain::paths::USE_DIR;

pub(super) struct Contents<'a> {
    files: Files<'a>,
    names: NameFiles,
    /// The records of when a snapshot was pushed again or lost a name.
    pub(super) uses: FilesById,
    pub(super) indexes: FilesById,
}

impl<'a> Contents<'a> {
    /// The names are read first. A push stores its index before the name, and a name's values get
    /// their records of use before it is dropped, so neither is then seen half done.
    pub(super) fn read(files: Files<'a>) -> Result<Self> {
        files.cx.begin("reading names", 0, 0);
        let names = files.read_names()?;
        let uses = files.list_by_id(USE_DIR, "")?;
        let indexes = files.list_indexes()?;
        Ok(Self {
            files,
            names,
            uses,
            indexes,
        })
    }

    /// The later of the times of a snapshot's index and its record of use, as far as it has them.
    pub(super) fn last_stored(&self, id: Id) -> Option<SystemTime> {
        let files = self.indexes.get(&id).into_iter().chain(self.uses.get(&id));
        files.filter_map(|file| file.modified).max()
    }

    /// The bytes that a snapshot's index takes.
    pub(super) fn index_size(&self, id: Id) -> u64 {
        let file = self.indexes.get(&id);
        file.and_then(|file| file.size).unwrap_or(0)
    }
}

impl Catalog for Contents<'_> {
    fn cx(&self) -> &Context {
        self.files.cx
    }

    fn locate(&self, error: Error) -> Error {
        self.files.locate(error)
    }

    fn names(&self) -> Result<Vec<String>> {
        Ok(self.names.keys().cloned().collect())
    }

    fn history(&self, name: &str) -> Result<Vec<Version>> {
        match self.names.get(name) {
            Some(content) => self.files.parse_name(name, content),
            None => Ok(Vec::new()),
        }
    }

    fn ids(&self) -> Result<Vec<Id>> {
        Ok(self.indexes.keys().copied().collect())
    }

    fn contains(&self, id: Id) -> Result<bool> {
        Ok(self.indexes.contains_key(&id))
    }

    /// A snapshot of unknown age counts as new.
    fn last_use(&self, id: Id) -> Result<SystemTime> {
        Ok(self.last_stored(id).unwrap_or_else(SystemTime::now))
    }

    fn listing(&self, id: Id) -> Result<Index> {
        self.files.read_index(id)?.into_result()
    }

    fn for_each_listing(&self, ids: &[Id], visit: &mut ListingVisitor<'_>) -> Result<()> {
        let visit = Mutex::new(visit);
        let positions: Vec<usize> = (0..ids.len()).collect();
        let read_one = |&position: &usize| {
            let listing = self.files.read_index(ids[position])?.into_result();
            self.cx().advance(1, 0);
            let mut visit = lock(&visit);
            visit(position, listing.map(|index| (index, Origin::Index)))
        };
        self.cx().begin("reading indexes", ids.len() as u64, 0);
        for_each_request(self.cx(), INDEX_REQUESTS, &positions, read_one)
    }
}
