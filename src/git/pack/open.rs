//! Opens a pack by its path, and indexes it in memory if it has no index.
//!
//! This is apart from the rest of [`PackFile`] because it uses the object database, which in turn
//! is made of pack files.

use std::path::Path;

use super::bases::ExternalBases;
use super::cache::PackCache;
use super::file::PackFile;
use super::index::PackIndex;
use super::siblings::sibling;
use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::git::body::Body;
use crate::git::odb::ObjectDatabase;
use crate::object::{Algorithm, ObjectId};
use crate::sys::Bytes;

impl PackFile {
    /// Opens a pack. If it has no `.idx` beside it, all of it is read to index it in memory.
    ///
    /// # Errors
    ///
    /// Fails if the pack or its index cannot be read, or if they do not belong together. A pack
    /// without an index also fails if it is corrupt or thin.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, None, &Context::default())
    }

    /// Like [`open`](Self::open), but `bases` may supply the objects that a thin pack lacks.
    ///
    /// # Errors
    ///
    /// Those of [`open`](Self::open). A thin pack gives
    /// [`MissingBase`](crate::ErrorKind::MissingBase) only if `bases` lacks a base too.
    pub fn open_with(
        path: impl AsRef<Path>,
        bases: Option<&ObjectDatabase>,
        cx: &Context,
    ) -> Result<Self> {
        let path = path.as_ref();
        let data = Bytes::open(path)?;
        match PackIndex::open(sibling(path, "idx")).if_exists()? {
            Some(index) => Self::with_index(data, path, index, PackCache::default()),
            None => Self::unindexed(data, path, None, bases, cx),
        }
    }

    /// Checks all of the pack in `data`, and indexes it in memory. `path` is used only in errors.
    pub(crate) fn unindexed(
        data: Bytes,
        path: &Path,
        algorithm: Option<Algorithm>,
        bases: Option<&ObjectDatabase>,
        cx: &Context,
    ) -> Result<Self> {
        let external = bases.map(|bases| Box::new(bases.clone()) as Box<dyn ExternalBases>);
        Self::index_in_memory(data, path, algorithm, external, cx)
    }
}

impl ExternalBases for ObjectDatabase {
    fn algorithm(&self) -> Algorithm {
        ObjectDatabase::algorithm(self)
    }

    fn contains(&self, id: ObjectId) -> bool {
        ObjectDatabase::contains(self, id)
    }

    fn body(&self, id: ObjectId) -> Result<Body> {
        ObjectDatabase::body(self, id)
    }
}
