//! The ids and the index of a directory, with nothing stored.

use std::path::Path;

use super::{Found, Keeper, Kept, LeftOut, Scan, ScanOptions, StatCache};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::{Entry, Index, Pos, ROOT};
use crate::object::{Algorithm, Hasher, Id, ObjectId, ObjectKind};
use crate::sys::File;

/// What [`scan`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scanned {
    /// The tree id of a directory, or the blob id of a file.
    pub id: Id,
    /// The same in SHA-1, if [`ScanOptions::sha1`] asked for it.
    pub sha1: Option<ObjectId>,
    /// The index that adding the path would store.
    pub index: Index,
    /// What is not in it.
    pub left_out: LeftOut,
}

/// Reads a directory or file and hashes it as git would. It needs no heap.
pub fn scan(path: impl AsRef<Path>, options: &ScanOptions, cx: &Context) -> Result<Scanned> {
    let mut scan = Scan::list(path.as_ref(), options, None, cx)?;
    scan.warn_of_special_files(cx);
    scan.inspect(&StatCache::default(), cx)?;
    let keeper = || SecondHash {
        wanted: options.sha1,
        ids: Vec::new(),
    };
    let (read, keepers) = scan.read("hashing", scan.unknown(), cx, keeper)?;
    scan.record(read);
    let top = if scan.file.is_some() { ROOT + 1 } else { ROOT };
    let sha1 = options.sha1.then(|| {
        let mut ids = vec![ObjectId::zero(Algorithm::Sha1); scan.index.len()];
        keepers
            .into_iter()
            .flat_map(|keeper| keeper.ids)
            .for_each(|(pos, id)| ids[pos] = id);
        scan.index.seal_ids(&mut ids);
        ids[top]
    });
    Ok(Scanned {
        id: scan.index.at(top).id(),
        sha1,
        index: scan.index,
        left_out: scan.left_out,
    })
}

impl Scan {
    /// Reads whatever has no id yet, and keeps nothing.
    pub(crate) fn hash_unknown(&mut self, cx: &Context) -> Result<()> {
        let (read, _) = self.read("hashing", self.unknown(), cx, || SecondHash {
            wanted: false,
            ids: Vec::new(),
        })?;
        self.record(read);
        Ok(())
    }
}

/// Computes SHA-1 ids beside the lanes, if they are wanted.
struct SecondHash {
    wanted: bool,
    ids: Vec<(Pos, ObjectId)>,
}

impl Keeper for SecondHash {
    type Copy = Option<Hasher>;

    fn begin(
        &mut self,
        _: Entry<'_>,
        _: &File,
        size: u64,
        _: bool,
    ) -> Result<(Self::Copy, Option<File>)> {
        Ok((
            self.wanted
                .then(|| Hasher::for_object(Algorithm::Sha1, ObjectKind::Blob, size)),
            None,
        ))
    }

    fn piece(&mut self, copy: &mut Self::Copy, bytes: &[u8]) -> Result<()> {
        copy.iter_mut().for_each(|hasher| hasher.update(bytes));
        Ok(())
    }

    fn end(&mut self, copy: Self::Copy, found: &Found<'_>) -> Result<Kept> {
        if self.wanted {
            let of_target = || {
                ObjectId::of(
                    Algorithm::Sha1,
                    ObjectKind::Blob,
                    found.whole.unwrap_or_default(),
                )
            };
            self.ids
                .push((found.entry.pos, copy.map_or_else(of_target, Hasher::finish)));
        }
        Ok(Kept::Done)
    }
}
