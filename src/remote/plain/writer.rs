//! What a push asks of a remote.

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::garidx::{Entry, Index, Totals};
use crate::heap::Heap;
use crate::heap::store::layout::BLOBS;
use crate::remote::offer::{Answer, Offer};
use crate::sys::is_temp_name;

/// A remote that is open for a push.
pub(crate) trait RemoteWriter {
    /// What was at the location when it was opened.
    fn found(&self) -> Found;

    /// Stores the content that the remote lacks, and then the index. Both are durable on return.
    ///
    /// `blobs` has one entry of `index` for each distinct content, which is read from `from`.
    fn put_snapshot(&self, from: &Heap, index: &Index, blobs: &[Entry<'_>]) -> Result<Delivery>;

    /// What [`offer`](Self::offer) would answer now. It changes nothing.
    fn preview(&self, name: &str, offer: &Offer) -> Result<Answer>;

    /// Applies an offer to a name. No other push's value is lost.
    fn offer(&self, name: &str, offer: &Offer) -> Result<Answer>;
}

/// What a push found at its remote's location.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Found {
    Remote,
    /// It has made a remote there.
    Nothing,
}

/// What [`RemoteWriter::put_snapshot`] did.
pub(crate) struct Delivery {
    /// The content that the remote lacked.
    pub(crate) sent: Totals,
    /// The remote had the index before.
    pub(crate) existed: bool,
}

/// Adds up the content that is about to be sent, and starts the progress bar for it.
pub(super) fn begin_sending(cx: &Context, entries: &[Entry<'_>]) -> Totals {
    let mut totals = Totals::default();
    for entry in entries {
        totals.add(entry.size());
    }
    cx.begin("pushing", totals.files, totals.bytes);
    totals
}

/// Whether `name` belongs to an empty file system, or to a remote that is only half made.
pub(super) fn may_precede_remote(name: &[u8]) -> bool {
    name == b"lost+found" || name == BLOBS || is_temp_name(name)
}

/// The refusal to make a remote among somebody's files.
pub(super) fn not_empty_error() -> Error {
    Error::refused("this is neither a remote, a heap nor empty")
        .with_hint("give a new directory inside it")
}
