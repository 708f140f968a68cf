//! The listings of checkouts that are not snapshots of the heap.
//!
//! Such a checkout is of a part of a snapshot, or of a garidx file whose content the heap has.
//! Without the listing, `gar status` would have nothing to compare the directory with.

use super::files::State;
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::garidx::Index;
use crate::heap::store::Durability;
use crate::heap::store::layout::STATE;
use crate::heap::store::snapshots::{index_name, index_text};
use crate::object::Id;

const TOPIC: &[u8] = b"listings";

impl State<'_> {
    /// The listing with this id. One that cannot be read counts as missing.
    pub(in crate::heap) fn listing(self, id: Id) -> Option<Index> {
        let text = self.topic_dir(TOPIC)?.read_file(&index_name(id)).ok()?;
        let index = Index::parse(&text).ok()?;
        (index.id() == id).then_some(index)
    }

    /// Keeps `index`. It is not synced, since neither is the checkout that it describes.
    pub(in crate::heap) fn remember_listing(self, index: &Index) -> Result<()> {
        if !self.is_kept()? {
            return Ok(());
        }
        let written = self.write_listing(index);
        self.allow_unwritten(written, "what this directory holds")?;
        Ok(())
    }

    fn write_listing(self, index: &Index) -> Result<()> {
        let dir = self.ensure_topic_dir(TOPIC)?;
        let name = index_name(index.id());
        self.layout
            .replace_file(&dir, &name, &index_text(index)?, Durability::Unsynced)
    }

    /// The paths, below the heap, of the listings that no existing directory's record refers to.
    pub(in crate::heap) fn stale_listings(self) -> Vec<Vec<u8>> {
        let Some(dir) = self.topic_dir(TOPIC) else {
            return Vec::new();
        };
        let mut names_in_use = Vec::new();
        for record in self.dir_records() {
            if let Some(id) = record.snapshot
                && record.path.is_dir()
            {
                names_in_use.push(index_name(id));
            }
        }

        let topic_path = join_path(STATE, TOPIC);
        let mut paths = Vec::new();
        for (name, _kind) in dir.list_once().unwrap_or_default().iter() {
            if !names_in_use.iter().any(|in_use| in_use == name) {
                paths.push(join_path(&topic_path, name));
            }
        }
        paths
    }
}
