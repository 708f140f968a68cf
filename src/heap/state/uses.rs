//! When a snapshot was last stored again or lost a name.
//!
//! The record is an empty file whose mtime is that time. So it comes from the same clock as the
//! mtime of the snapshot's index, and a copy that drops the times only makes both younger.

use super::files::State;
use crate::base::error::{IfExists, Result};
use crate::base::text::join_path;
use crate::heap::store::Durability;
use crate::heap::store::layout::STATE;
use crate::object::Id;
use crate::sys::Stat;

const TOPIC: &[u8] = b"used";

impl State<'_> {
    /// Unlike other records, one that cannot be read is an error, since more would be deleted
    /// without it.
    pub(in crate::heap) fn use_record(self, id: Id) -> Result<Option<Stat>> {
        let dir = self.layout.root.open_dir(&join_path(STATE, TOPIC));
        match dir.if_exists()? {
            Some(dir) => dir.stat_if_exists(&id.hex()),
            None => Ok(None),
        }
    }

    /// A record that cannot be removed does no harm.
    pub(in crate::heap) fn forget_use(self, id: Id) {
        if let Some(dir) = self.topic_dir(TOPIC) {
            let _ = dir.unlink(&id.hex());
        }
    }

    pub(in crate::heap) fn remember_use(self, ids: &[Id], durability: Durability) -> Result<()> {
        let Some(last) = ids.last() else {
            return Ok(());
        };
        let write = || {
            let dir = self.ensure_topic_dir(TOPIC)?;
            for id in ids {
                self.layout
                    .replace_file(&dir, &id.hex(), b"", Durability::Unsynced)?;
            }
            // The files are empty, so the sync of their directory covers them all.
            match durability {
                Durability::Synced => dir.sync_name(&last.hex()),
                Durability::Unsynced => Ok(()),
            }
        };
        self.allow_unwritten(write(), "when its snapshots were last used")?;
        Ok(())
    }
}
