//! Reads the heap against its ids, and says which snapshots and paths any damage hits.

mod blobs;
mod survey;

pub(super) use survey::Survey;

use super::Heap;
use crate::base::error::Result;
use crate::garidx::Totals;
use crate::object::Id;

/// What [`Heap::verify`] looks at. By default that is every byte in the heap, and every name.
#[derive(Debug, Clone, Default)]
pub struct VerifyOptions {
    snapshots: Vec<Id>,
    quick: bool,
}

impl VerifyOptions {
    /// Checks this snapshot, and no others but those also given.
    #[must_use]
    pub fn snapshot(mut self, id: Id) -> Self {
        self.snapshots.push(id);
        self
    }

    /// Checks listings, sizes and stamps, and reads only files that lack their
    /// stamp. That finds edits, and not bit rot.
    #[must_use]
    pub fn quick(mut self, yes: bool) -> Self {
        self.quick = yes;
        self
    }
}

/// What [`Heap::verify`] found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Verified {
    /// How many snapshots were checked.
    pub snapshots: u64,
    /// The blobs that were checked.
    pub blobs: Totals,
    /// Empty if all is sound.
    pub damage: Vec<Damage>,
    /// These are no damage.
    pub misnamed: Vec<Misnamed>,
}

/// A sound snapshot that the original Gar filed under an id that is not git's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Misnamed {
    /// The id that it is filed under.
    pub id: Id,
    /// Git's id for it.
    pub right_id: Id,
}

/// One thing that is wrong in a heap.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Damage {
    /// The part of the heap that it is in.
    pub kind: DamageKind,
    /// What is wrong, for people.
    pub message: String,
    /// The blob, for [`DamageKind::Blob`].
    pub blob: Option<Id>,
    /// Every snapshot and path that it hits.
    pub places: Vec<Place>,
}

/// The part of a heap that is damaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DamageKind {
    /// A blob is missing or wrong.
    Blob,
    /// A path in a snapshot's tree is missing, wrong or should not be there.
    Tree,
    /// A snapshot's listing is lost or wrong.
    Index,
    /// A name cannot be read, or stands for a snapshot that is not there.
    Name,
}

/// A path in a snapshot.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The snapshot.
    pub snapshot: Id,
    /// The path in it; empty for the whole.
    pub path: Vec<u8>,
}

impl Damage {
    fn new(kind: DamageKind, message: impl ToString, place: Option<(Id, Vec<u8>)>) -> Self {
        let places = Vec::from_iter(place.map(|(snapshot, path)| Place { snapshot, path }));
        Self {
            kind,
            message: message.to_string(),
            blob: None,
            places,
        }
    }
}

impl Heap {
    /// Looks for damage. It changes nothing, but for rebuilding an index that is lost.
    pub fn verify(&self, options: &VerifyOptions) -> Result<Verified> {
        let _guard = self.read_guard()?;
        Ok(self.survey(options)?.into_report())
    }
}
