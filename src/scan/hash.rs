//! Computes the id and the index of a directory or file, without storing anything.

use std::path::Path;

use super::cache::StatCache;
use super::findings::LeftOut;
use super::options::ScanOptions;
use super::sink::{ContentSink, HashedFile, Prepared, ReadReason, SinkOutcome};
use super::source::Scan;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::{Entry, Index, Pos, ROOT};
use crate::object::{Algorithm, Hasher, Id, ObjectId, ObjectKind};
use crate::sys::File;

/// The name of the reading step in progress reports.
const STEP: &str = "hashing";

/// What [`scan`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scanned {
    /// The tree id of a directory, or the blob id of a file.
    pub id: Id,
    /// The same id in SHA-1, if [`ScanOptions::sha1`] asked for it.
    pub sha1: Option<ObjectId>,
    /// The index that adding the path to a heap would store.
    pub index: Index,
    /// The paths that are not in the index.
    pub left_out: LeftOut,
}

/// Reads a directory or file and hashes it as git would. It needs no heap.
///
/// ```no_run
/// let options = gar::ScanOptions::default().exclude("*.tmp");
/// let scanned = gar::scan("data", &options, &gar::Context::default())?;
/// println!("{}", scanned.id);
/// # Ok::<(), gar::Error>(())
/// ```
///
/// # Errors
///
/// Fails if `path` is neither a directory nor a regular file, if anything in it cannot be read, if
/// a pattern in `options` is invalid, or if the tree exceeds the limits of an [`Index`]. A file that
/// vanishes or keeps changing gives [`ErrorKind::Changed`](crate::ErrorKind::Changed).
pub fn scan(path: impl AsRef<Path>, options: &ScanOptions, cx: &Context) -> Result<Scanned> {
    scan_with_cache(path.as_ref(), options, cx, |_| StatCache::default())
}

/// Like [`scan`], but does not read the files that the cache from `load_cache` knows.
pub(crate) fn scan_with_cache(
    path: &Path,
    options: &ScanOptions,
    cx: &Context,
    load_cache: impl FnOnce(&Scan) -> StatCache,
) -> Result<Scanned> {
    let mut scan = Scan::list(path, options, None, cx)?;
    scan.warn_of_special_files(cx);
    scan.warn_of_garignores_above(options, cx);
    // A cache has no SHA-1 ids.
    let cache = if options.sha1 {
        StatCache::default()
    } else {
        load_cache(&scan)
    };
    scan.inspect(&cache, cx)?;
    drop(cache);

    // A source that is a single file is the only entry after the root.
    let top = if scan.file.is_some() { ROOT + 1 } else { ROOT };

    let sha1 = if options.sha1 {
        let sha1_ids = scan.hash_all_with_sha1(cx)?;
        Some(sha1_ids[top])
    } else {
        scan.hash_unknown(cx)?;
        None
    };

    Ok(Scanned {
        id: scan.index.at(top).id(),
        sha1,
        index: scan.index,
        left_out: scan.left_out,
    })
}

impl Scan {
    /// Reads the files that have no id yet and completes the index, without keeping any content.
    pub(crate) fn hash_unknown(&mut self, cx: &Context) -> Result<()> {
        let (results, _sinks) = self.read(STEP, self.unknown(), cx, || NullSink)?;
        self.record(results);
        Ok(())
    }

    /// Completes the index, and returns the SHA-1 id of each entry.
    ///
    /// No file may have its id from a cache, since only a file that is read gets a SHA-1 id.
    fn hash_all_with_sha1(&mut self, cx: &Context) -> Result<Vec<ObjectId>> {
        let (results, sinks) = self.read(STEP, self.unknown(), cx, Sha1Sink::default)?;
        self.record(results);

        let mut ids = vec![ObjectId::zero(Algorithm::Sha1); self.index.len()];
        for sink in sinks {
            for (pos, id) in sink.ids {
                ids[pos] = id;
            }
        }
        self.index.seal_ids(&mut ids);
        Ok(ids)
    }
}

/// A sink that ignores the content.
struct NullSink;

impl ContentSink for NullSink {
    type Pending = ();

    fn begin(&mut self, _: Entry<'_>, _: &File, _: u64, _: ReadReason) -> Result<Prepared<()>> {
        Ok(Prepared {
            pending: (),
            clone: None,
        })
    }

    fn piece(&mut self, _: &mut (), _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn end(&mut self, _: (), _: &HashedFile<'_>) -> Result<SinkOutcome> {
        Ok(SinkOutcome::Done)
    }
}

/// A sink that computes SHA-1 ids from the same bytes that the lanes hash with SHA-256.
#[derive(Default)]
struct Sha1Sink {
    ids: Vec<(Pos, ObjectId)>,
}

impl ContentSink for Sha1Sink {
    /// A symlink has no hasher, because its target does not arrive in pieces.
    type Pending = Option<Hasher>;

    fn begin(
        &mut self,
        _entry: Entry<'_>,
        _file: &File,
        size: u64,
        _reason: ReadReason,
    ) -> Result<Prepared<Self::Pending>> {
        let hasher = Hasher::for_object(Algorithm::Sha1, ObjectKind::Blob, size);
        Ok(Prepared {
            pending: Some(hasher),
            clone: None,
        })
    }

    fn piece(&mut self, pending: &mut Self::Pending, bytes: &[u8]) -> Result<()> {
        if let Some(hasher) = pending {
            hasher.update(bytes);
        }
        Ok(())
    }

    fn end(&mut self, pending: Self::Pending, file: &HashedFile<'_>) -> Result<SinkOutcome> {
        let id = match pending {
            Some(hasher) => hasher.finish(),
            None => {
                let symlink_target = file.whole.unwrap_or_default();
                ObjectId::of(Algorithm::Sha1, ObjectKind::Blob, symlink_target)
            }
        };
        self.ids.push((file.entry.pos, id));
        Ok(SinkOutcome::Done)
    }
}
