//! Stores the objects that Git LFS pointers stand for.

use std::sync::Mutex;

use super::blob::{StoredBlob, store_lfs_object};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::listing;
use crate::garidx::Entry;
use crate::git::Body;
use crate::git::lfs::{Pointer, Recognised, Store, recognise};
use crate::heap::transaction::{Transaction, Writer};

/// A file whose blob in git is a pointer.
pub(super) struct LfsFile<'a> {
    pub(super) entry: Entry<'a>,
    pub(super) pointer: Pointer,
}

/// Tells whether `body`, which is the blob of `entry`, is a pointer.
pub(super) fn recognise_pointer(entry: Entry<'_>, body: &Body) -> Recognised {
    match body {
        Body::Whole(object) if entry.mode().is_file() => recognise(&object.data),
        _ => Recognised::Other,
    }
}

/// Stores the content of `files` on all threads. If any is missing, it reads none.
pub(super) fn store_lfs_files<'a>(
    transaction: &Transaction<'_>,
    store: &Store,
    files: &[LfsFile<'a>],
    cx: &Context,
) -> Result<Vec<(Entry<'a>, StoredBlob)>> {
    require_objects(store, files)?;
    let sizes = files.iter().map(|file| file.pointer.size);
    let total_size = sizes.fold(0, u64::saturating_add);
    cx.begin("importing from LFS", files.len() as u64, total_size);

    let stored = Mutex::new(Vec::new());
    let store_one = |writer: &mut Writer<'_>, number: usize| {
        let LfsFile { entry, pointer } = &files[number];
        let blob = store
            .open(pointer)
            .and_then(|object| store_lfs_object(writer, *entry, &object))
            .map_err(|error| error.within(format_args!("cannot import {}", entry.shown())))?;
        lock(&stored).push((*entry, blob));
        Ok(())
    };
    for_each(cx, files.len(), || transaction.writer(), store_one)?;
    Ok(into_inner(stored))
}

fn require_objects(store: &Store, files: &[LfsFile<'_>]) -> Result<()> {
    let missing = files.iter().filter(|file| store.lacks(&file.pointer));
    let mut paths: Vec<String> = missing.map(|file| file.entry.shown()).collect();
    if paths.is_empty() {
        return Ok(());
    }
    paths.sort();
    Err(store.explain_missing(&listing(paths.iter())))
}
