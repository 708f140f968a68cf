//! Brings blobs from a remote into a transaction. Each is checked before it is handed over.

use super::partial::{PartialBlob, Resumed};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::{for_each, for_each_request_with};
use crate::garidx::{Entry, Totals};
use crate::heap::store::Key;
use crate::heap::transaction::{Transaction, Writer};
use crate::remote::RemoteReader;

/// The number of requests to a server at one time. They mostly wait.
const CONCURRENT_REQUESTS: usize = 64;
/// A smaller blob is fetched again from its start.
const MIN_RESUMABLE_SIZE: u64 = 16 << 20;

pub(super) fn fetch_all(
    reader: &RemoteReader,
    transaction: &Transaction<'_>,
    entries: &[Entry<'_>],
    cx: &Context,
) -> Result<()> {
    let mut totals = Totals::default();
    for entry in entries {
        totals.add(entry.size());
    }
    cx.begin("pulling", totals.files, totals.bytes);

    let new_writer = || transaction.writer();
    let fetch_one = |writer: &mut Writer<'_>, &entry: &Entry<'_>| {
        reader.retrying(|| fetch(reader, writer, entry))?;
        cx.advance(1, 0);
        Ok(())
    };
    if reader.is_network() {
        return for_each_request_with(cx, CONCURRENT_REQUESTS, entries, new_writer, fetch_one);
    }
    for_each(cx, entries.len(), new_writer, |writer, number| {
        fetch_one(writer, &entries[number])
    })
}

fn fetch(reader: &RemoteReader, writer: &mut Writer<'_>, entry: Entry<'_>) -> Result<()> {
    if entry.size() >= MIN_RESUMABLE_SIZE
        && let Some(partial) = PartialBlob::claim(writer.heap(), entry)?
    {
        match partial.complete(reader, writer)? {
            Resumed::Done => return Ok(()),
            Resumed::StartOver => {}
        }
    }
    fetch_from_start(reader, writer, entry)
}

fn fetch_from_start(
    reader: &RemoteReader,
    writer: &mut Writer<'_>,
    entry: Entry<'_>,
) -> Result<()> {
    let cx = &writer.heap().cx;
    let mut draft = writer.draft(Some(entry), entry.mode())?;
    let fetched = reader.blob(entry, &mut |piece| {
        draft.append(piece)?;
        cx.advance(0, piece.len() as u64);
        Ok(())
    });
    if let Err(error) = fetched {
        writer.discard(draft)?;
        return Err(error);
    }
    writer.keep(draft, Key::of(entry), entry.size())?;
    Ok(())
}
