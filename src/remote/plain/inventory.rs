//! What a listing of a remote on a network tells about its snapshots and its size.

use std::ops::ControlFlow;
use std::time::SystemTime;

use super::paths::{BLOB_DIR, INDEX_DIR, NAME_DIR, id_of_index_file};
use super::reader::RemoteReader;
use crate::base::error::Result;
use crate::heap::Snapshot;
use crate::heap::store::Key;
use crate::storage::Listed;

impl RemoteReader {
    /// Every snapshot without its totals, the oldest first.
    pub(crate) fn snapshots_by_age(&self) -> Result<Vec<Snapshot>> {
        let Some(files) = self.storage().list(INDEX_DIR)? else {
            return Err(self.no_listing_error());
        };
        let mut snapshots = Vec::new();
        for file in files {
            if let Some(id) = id_of_index_file(&file.name) {
                snapshots.push(Snapshot {
                    id,
                    time: file.modified.unwrap_or(SystemTime::UNIX_EPOCH),
                    totals: None,
                });
            }
        }
        snapshots.sort_by_key(|snapshot| (snapshot.time, snapshot.id));
        Ok(snapshots)
    }

    /// Calls `visit` with the size of each blob, index and name's file, and with the key of a blob.
    pub(crate) fn for_each_stored_file(
        &self,
        mut visit: impl FnMut(Option<Key>, u64),
    ) -> Result<()> {
        for dir in [BLOB_DIR, INDEX_DIR, NAME_DIR] {
            let listed = self.storage().visit(dir, &mut |file| {
                let blob = Key::parse(&file.name).filter(|_| dir == BLOB_DIR);
                visit(blob, file.size.unwrap_or(0));
                ControlFlow::Continue(())
            })?;
            if listed != Listed::All {
                return Err(self.no_listing_error());
            }
        }
        Ok(())
    }
}
