//! What the source of a snapshot can choose about its transaction.

use crate::heap::store::Durability;

/// How a transaction weighs safety against time. The default suits most sources.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TransactionOptions {
    pub(crate) durability: Durability,
    pub(crate) reuse: Reuse,
    pub(crate) publishing: Publishing,
    pub(crate) trees: Trees,
    pub(crate) access: Access,
}

/// Which parts of the heap the command can expect to reach.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Access {
    /// All of them.
    #[default]
    Owner,
    /// Perhaps not `state/` and `quarantine/`. At a remote that several people push to, those have
    /// the umask of whoever needed them first.
    Guest,
}

/// What it takes for a stored blob to count as sound.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Reuse {
    /// A blob with a stamp is trusted, and one without is read.
    #[default]
    TrustStamps,
    /// Every blob is read. This finds bit rot, which leaves a stamp in place.
    ReadAll,
    /// A file of the right size is trusted. This is for a remote on a file system that rounds
    /// times, where no stamp lasts and every push would otherwise read everything.
    TrustSize,
}

/// When new content gets its name in `blobcas`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Publishing {
    /// While the writers are still at work, so that a second attempt need not write it again.
    #[default]
    InBatches,
    /// Only in the commit, so that an earlier failure leaves no trace.
    AtCommit,
}

/// Whether the snapshot gets a tree in `treecas`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Trees {
    #[default]
    LayOut,
    /// Only blobs and the index are stored, as a remote has them. That needs no hardlinks.
    Skip,
}
