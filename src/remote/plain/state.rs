//! The records in `state/` of a remote on a network. They are those that a heap keeps, so a
//! directory has the same ones whether it is reached directly or over ssh.
//!
//! As in a heap, a record can be missing, and a user who may not write one goes on without it.

use std::io::Read;

use super::paths::{INDEX_DIR, id_of_index_file, name_record_path, use_path};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::io_pool::for_each_request;
use crate::heap::names::warn_of_lost_history;
use crate::heap::state::names::NameRecord;
use crate::heap::store::history;
use crate::object::Id;
use crate::storage::{Edit, Storage, WritableStorage};

/// The records of use are empty, so many go at a time.
const USE_REQUESTS: usize = 32;
/// What they are about, for a warning.
const USE_SUBJECT: &str = "when its snapshots were last used";

/// Records that these snapshots are used now, so that no prune takes them for 14 days. The records
/// are durable after the storage's next sync.
pub(crate) fn record_use(storage: &dyn WritableStorage, ids: &[Id], cx: &Context) -> Result<()> {
    let mut ids = ids.to_vec();
    ids.sort();
    ids.dedup();
    let record = |&id: &Id| storage.put_bytes(&use_path(id), b"");
    let written = for_each_request(cx, USE_REQUESTS, &ids, record);
    allow_denied(written, USE_SUBJECT, cx)
}

/// Records the use of every snapshot, durably. That is for a name whose history is damaged or lost,
/// and may have had any of them.
pub(crate) fn record_use_of_all(storage: &dyn WritableStorage, cx: &Context) -> Result<()> {
    let Some(files) = storage.list(INDEX_DIR)? else {
        let denied = Error::refused("the server does not let you list them");
        return allow_denied(Err(denied), USE_SUBJECT, cx);
    };
    let mut ids = Vec::new();
    for file in files {
        ids.extend(id_of_index_file(&file.name));
    }
    record_use(storage, &ids, cx)?;
    storage.sync(&[])
}

/// Comes before an edit of a name whose file has no values. Gar never leaves one so, and the edit
/// removes the only sign of the loss.
pub(crate) fn record_lost_history(
    storage: &dyn WritableStorage,
    name: &str,
    cx: &Context,
) -> Result<()> {
    record_use_of_all(storage, cx)?;
    warn_of_lost_history(cx, name);
    Ok(())
}

/// The values that were pruned from a name. It is blank if there is no record that may be read.
pub(crate) fn name_record(storage: &dyn Storage, name: &str) -> Result<NameRecord> {
    let path = name_record_path(name);
    let input = match storage.open_latest(&path) {
        Ok(input) => input,
        Err(error) if is_missing_or_denied(&error) => return Ok(NameRecord::default()),
        Err(error) => return Err(error),
    };
    let mut content = Vec::new();
    let mut start = input.take(history::MAX_FILE_SIZE);
    start.read_to_end(&mut content).doing("read", &path)?;
    Ok(NameRecord::parse(&content).unwrap_or_default())
}

/// Changes the record of a name. `edit` may find its own change made already.
pub(crate) fn edit_name_record(
    storage: &dyn WritableStorage,
    name: &str,
    cx: &Context,
    edit: impl Fn(&mut NameRecord),
) -> Result<()> {
    let written = storage.update(&name_record_path(name), &mut |content| {
        let mut record = match content.map(NameRecord::parse) {
            None => NameRecord::default(),
            Some(Some(record)) => record,
            // A file that is no record is not gar's to replace.
            Some(None) => return Ok(Edit::Keep),
        };
        let old_text = record.clone().into_bytes();
        edit(&mut record);
        let new_text = record.into_bytes();
        if new_text == old_text {
            return Ok(Edit::Keep);
        }
        Ok(Edit::Replace(new_text))
    });
    allow_denied(written, "the name's earlier values", cx)
}

/// Removes the record of a name, so that a later name of that spelling starts without one. A file
/// that is no record is not gar's to delete.
pub(crate) fn forget_name_record(
    storage: &dyn WritableStorage,
    name: &str,
    cx: &Context,
) -> Result<()> {
    let removed = storage.update(&name_record_path(name), &mut |content| match content
        .and_then(NameRecord::parse)
    {
        Some(_) => Ok(Edit::Delete),
        None => Ok(Edit::Keep),
    });
    allow_denied(removed, "that the name is gone", cx)
}

fn is_missing_or_denied(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Refused)
}

fn allow_denied(written: Result<()>, subject: &str, cx: &Context) -> Result<()> {
    match written {
        Err(error) if is_missing_or_denied(&error) => {
            cx.warn(format!("the remote cannot remember {subject}: {error}"));
            Ok(())
        }
        result => result,
    }
}
