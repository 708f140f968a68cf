//! The remotes that a push or a pull has found in place.
//!
//! If one of them is gone at the next push, its disk is probably not mounted.

use super::files::{State, hashed_name};
use super::record::Record;
use crate::base::error::Result;
use crate::heap::store::Durability;

const TOPIC: &[u8] = b"remotes";

impl State<'_> {
    /// `location` is a canonical path, or a URL without secrets.
    pub(crate) fn has_seen_remote(self, location: &[u8]) -> bool {
        self.read(TOPIC, &hashed_name(location)).is_some()
    }

    pub(crate) fn remember_remote(self, location: &[u8]) -> Result<()> {
        let mut record = Record::default();
        record.push("location", &[location]);
        let written = self.write(TOPIC, &hashed_name(location), &record, Durability::Synced);
        self.allow_unwritten(written, "that it has used this remote")?;
        Ok(())
    }
}
