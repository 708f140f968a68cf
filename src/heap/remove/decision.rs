//! What a prune decides about each value and snapshot, and why.

use std::time::SystemTime;

use crate::object::Id;

/// What a prune decided about one value of its name, or about one snapshot without a name.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PruneDecision {
    /// The snapshot.
    pub id: Id,
    /// The N of the `NAME~N` that stood for it before the prune, or `None` if it has no name.
    pub steps_back: Option<usize>,
    /// When the name got the value, or when the snapshot was last stored or lost a name.
    pub time: SystemTime,
    /// Why it stays. Without a reason, it goes.
    pub reasons: Vec<KeepReason>,
}

impl PruneDecision {
    /// Whether there is a reason to keep it.
    pub fn stays(&self) -> bool {
        !self.reasons.is_empty()
    }
}

/// Why a prune leaves a value or a snapshot.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeepReason {
    /// It is the name's current value.
    Current,
    /// [`Retention::last`](crate::Retention::last) keeps it.
    Last,
    /// [`Retention::daily`](crate::Retention::daily) keeps it.
    Daily,
    /// [`Retention::weekly`](crate::Retention::weekly) keeps it.
    Weekly,
    /// [`Retention::monthly`](crate::Retention::monthly) keeps it.
    Monthly,
    /// It is the oldest value, and one of those three rules has found fewer periods than it keeps.
    Oldest,
    /// [`Retention::within`](crate::Retention::within) keeps it.
    Within,
    /// Its time is in the future, so the calendar cannot judge it.
    Future,
    /// It has no name, and was stored or lost a name in the last 14 days.
    Recent,
    /// An index in a git repository lists it. The text says where that index is, for messages.
    InGit(String),
    /// An index in a git repository needs some of its content, because that index is not itself a
    /// snapshot. A merge makes such indexes. The text says where that index is, for messages.
    ContentInGit(String),
}
