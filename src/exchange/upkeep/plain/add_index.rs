//! Makes a snapshot of content that a remote has, and names it. The order of writes is a push's.

use super::blobs::{BlobState, Twins, check_blob, has_content, send_content};
use super::files::{Files, StoredIndex};
use super::lock::Locked;
use super::names;
use crate::base::error::{Error, Result};
use crate::exchange::transfer::distinct_blobs;
use crate::garidx::{Entry, Index, Totals};
use crate::heap::store::Key;
use crate::heap::store::blobs::wrong_size_error;
use crate::heap::store::snapshots::index_text;
use crate::heap::{AddOptions, Added};
use crate::remote::plain::paths::{BLOB_DIR, INDEX_DIR, index_path};
use crate::remote::plain::requests::select_lacking;
use crate::remote::plain::state;

pub(super) fn add_index(locked: &Locked<'_>, index: &Index, options: &AddOptions) -> Result<Added> {
    let files = locked.files;
    let id = index.id();
    let mut new = Totals::default();
    for entry in select_lacking(files.storage, &distinct_blobs(index)?, files.cx)? {
        if complete_blob(files, entry)? == Blob::CopiedFromTwin {
            new.add(entry.size());
        }
    }
    locked.storage.sync(&[BLOB_DIR])?;

    let existed = matches!(files.read_index(id)?, StoredIndex::Sound(stored) if stored == *index);
    if existed {
        state::record_use(locked.storage, &[id], files.cx)?;
    } else {
        put_index(locked, index)?;
    }
    locked.storage.sync(&[INDEX_DIR])?;

    if let Some((name, version)) = options.new_value(id) {
        locked.check()?;
        names::append(locked, name, &version)?;
        // A removal that no lock kept out may have taken the index before it could see the name.
        if locked.why_unlocked().is_some() && files.storage.size(&index_path(id))?.is_none() {
            put_index(locked, index)?;
            locked.storage.sync(&[INDEX_DIR])?;
        }
    }
    Ok(Added::at_remote(index.clone(), existed, new))
}

fn put_index(locked: &Locked<'_>, index: &Index) -> Result<()> {
    locked.check()?;
    let path = index_path(index.id());
    locked.storage.put_bytes(&path, &index_text(index)?)
}

/// How the remote came to have a blob that seemed to be lacking.
#[derive(PartialEq, Eq)]
enum Blob {
    WasThere,
    CopiedFromTwin,
}

/// Deals with an entry whose blob was not seen with the right size. The remote may have the same
/// content with the other x bit. If not, the error says what is wrong.
fn complete_blob(files: Files<'_>, entry: Entry<'_>) -> Result<Blob> {
    let path = entry.shown();
    let error = match check_blob(files, Key::of(entry), entry.size())? {
        BlobState::Sound(size) if size == entry.size() => return Ok(Blob::WasThere),
        BlobState::Sound(size) => wrong_size_error(entry, size),
        BlobState::WrongContent => Error::corrupt(format!("the content of {path} is damaged"))
            .with_hint("`gar verify` shows what is affected, and `gar repair` repairs it"),
        BlobState::Missing if has_content(&Twins(files), entry)? => {
            send_content(files, &Twins(files), entry)?;
            return Ok(Blob::CopiedFromTwin);
        }
        BlobState::Missing => Error::not_found(format!("the content of {path} is not there"))
            .with_hint("`gar push` sends a snapshot's content"),
    };
    Err(files.locate(error))
}
