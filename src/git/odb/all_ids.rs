//! Lists every object that a repository has, whether or not a ref reaches it.

use super::database::ObjectDatabase;
use crate::base::error::Result;
use crate::git::loose;
use crate::git::pack::index::PackIndex;
use crate::git::pack::midx::index_names;
use crate::object::ObjectId;

impl ObjectDatabase {
    /// The id of each object, with those of alternates. One that is stored twice comes twice.
    ///
    /// Packed objects come in their stored order, in which a delta's base is still cached. A pack
    /// index that is damaged is an error here, since it could hide any object.
    pub(crate) fn all_ids(&self) -> Result<Vec<ObjectId>> {
        let mut ids = Vec::new();
        for dir in &self.stores.dirs {
            // Loose objects come first, so that one which is being packed is seen in either place.
            for first_byte in 0..=u8::MAX {
                ids.extend(loose::with_prefix(dir, &format!("{first_byte:02x}"))?);
            }
            let pack_dir = dir.join("pack");
            for name in index_names(&pack_dir)? {
                let index = PackIndex::open(pack_dir.join(name))?;
                index.verify()?;
                let mut packed: Vec<_> = index.iter().collect();
                packed.sort_unstable_by_key(|&(_, offset)| offset);
                ids.extend(packed.into_iter().map(|(id, _)| id));
            }
        }
        Ok(ids)
    }

    pub(in crate::git) fn has_promisor_pack(&self) -> bool {
        self.stores.packs.has_promisor
    }
}
