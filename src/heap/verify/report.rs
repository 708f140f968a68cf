//! What a verification reports.

use crate::base::text::quote;
use crate::garidx::Totals;
use crate::heap::store::Key;
use crate::object::Id;

/// What [`Heap::verify`](crate::Heap::verify) found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Verified {
    /// How many snapshots were checked.
    pub snapshots: u64,
    /// The blobs that were checked.
    pub blobs: Totals,
    /// Empty if all is sound.
    pub damage: Vec<Damage>,
    /// Snapshots of the original Gar that have another id than git's. They are not damaged.
    pub misnamed: Vec<Misnamed>,
}

impl Verified {
    /// Puts damaged blobs in front of the other damage.
    pub(crate) fn with_damaged_blobs(mut self, blobs: impl Iterator<Item = Damage>) -> Self {
        self.damage.splice(..0, blobs);
        self
    }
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
    /// Every snapshot and path that it affects.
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
    /// Damage that is not yet known to affect any snapshot.
    pub(crate) fn new(kind: DamageKind, message: impl ToString) -> Self {
        Self {
            kind,
            message: message.to_string(),
            blob: None,
            places: Vec::new(),
        }
    }

    /// `problem` is the end of a sentence that says what is wrong with the blob.
    pub(crate) fn of_blob(key: Key, problem: &str) -> Self {
        let message = format!("blobcas/{} {problem}", quote(&key.name()));
        Self {
            blob: Some(key.id),
            ..Self::new(DamageKind::Blob, message)
        }
    }

    /// The value `name~steps_back` is the snapshot `id`, which is not there.
    pub(crate) fn of_lost_value(name: &str, steps_back: usize, id: Id) -> Self {
        let name = quote(name.as_bytes());
        let message = format!("{name}~{steps_back} stands for a snapshot that is not there");
        Self::new(DamageKind::Name, message).of_snapshot(id)
    }

    /// Adds a path that it affects.
    pub(crate) fn at(mut self, snapshot: Id, path: Vec<u8>) -> Self {
        self.places.push(Place { snapshot, path });
        self
    }

    /// Adds a snapshot that it affects as a whole.
    pub(crate) fn of_snapshot(self, snapshot: Id) -> Self {
        self.at(snapshot, Vec::new())
    }
}
