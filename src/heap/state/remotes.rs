//! The remotes that a push or a pull has found in place.

use super::record::Record;
use super::{Durability, hashed_name};
use crate::base::error::Result;
use crate::heap::Heap;

const TOPIC: &[u8] = b"remotes";

impl Heap {
    /// `location` is a canonical path, or a URL without secrets.
    pub(crate) fn has_seen_remote(&self, location: &[u8]) -> bool {
        self.read_state(TOPIC, &hashed_name(location)).is_some()
    }

    pub(crate) fn remember_remote(&self, location: &[u8]) -> Result<()> {
        let mut record = Record::default();
        record.push("location", &[location]);
        let written = self.write_state(TOPIC, &hashed_name(location), &record, Durability::Synced);
        self.allow_unwritten(written, "that it has used this remote")?;
        Ok(())
    }
}
