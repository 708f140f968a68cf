//! The interface through which a scan hands over the content that it reads.
//!
//! For each reading of a regular file, a sink gets [`begin`](ContentSink::begin), then the pieces,
//! and then either [`end`](ContentSink::end) or, if the file changed meanwhile,
//! [`discard`](ContentSink::discard). If the scan fails, it drops what is pending instead. For a
//! symlink, a sink gets only `end`.

use super::fingerprint::Fingerprint;
use crate::base::error::Result;
use crate::garidx::Entry;
use crate::object::{Id, Mode};
use crate::sys::{Dir, File, Stat, Writers};

/// One thread's receiver for the content that a scan reads.
///
/// A thread reads several files at once, so the calls for different files are interleaved.
pub(crate) trait ContentSink {
    /// What the sink holds for one file while it is read. A symlink gets the default value.
    type Pending: Default;

    /// Prepares for the content of `file`, which is expected to have `size` bytes.
    fn begin(
        &mut self,
        entry: Entry<'_>,
        file: &File,
        size: u64,
        reason: ReadReason,
    ) -> Result<Prepared<Self::Pending>>;

    /// Receives each piece of the content, in order.
    fn piece(&mut self, pending: &mut Self::Pending, bytes: &[u8]) -> Result<()>;

    /// Drops what was received of a file that changed while it was read.
    fn discard(&mut self, pending: Self::Pending) -> Result<()> {
        drop(pending);
        Ok(())
    }

    /// Accepts a file that was read to its end and did not change.
    fn end(&mut self, pending: Self::Pending, file: &HashedFile<'_>) -> Result<SinkOutcome>;
}

/// Why a file is being read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReadReason {
    /// The scan was asked to read it.
    Initial,
    /// The sink answered an earlier reading with [`SinkOutcome::ReadAgain`].
    RequestedBySink,
}

/// A sink's answer to [`ContentSink::begin`].
pub(crate) struct Prepared<P> {
    pub(crate) pending: P,
    /// A clone of the file, to be read in place of the original.
    pub(crate) clone: Option<File>,
}

/// A file or symlink that was read from start to end and did not change meanwhile.
pub(crate) struct HashedFile<'a> {
    pub(crate) entry: Entry<'a>,
    pub(crate) mode: Mode,
    pub(crate) id: Id,
    pub(crate) stat: Stat,
    /// The whole content, if it fitted into one piece. For a symlink, this is its target.
    pub(crate) whole: Option<&'a [u8]>,
    /// The directory that holds the file, and its name there.
    pub(crate) place: (&'a Dir, &'a [u8]),
    pub(crate) writers: Writers,
}

/// A sink's answer to [`ContentSink::end`].
pub(crate) enum SinkOutcome {
    /// The sink has finished with the file.
    Done,
    /// The file is hardlinked to a blob, and has this fingerprint from here on.
    Linked(Fingerprint),
    /// The sink did not keep the content and turns out to need it, so the file must be read again.
    ReadAgain,
}
