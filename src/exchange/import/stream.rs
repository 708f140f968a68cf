//! Imports from a source that can be read only once, from its start to its end.

use std::io::Read;
use std::path::Path;

use super::job::{Import, Imported};
use super::options::ImportOptions;
use super::source::{SourceKind, Stream};
use super::{git, tar};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::limits::MAX_FILLER;
use crate::base::text::is_all_zeros;
use crate::garidx::{Index, Input};
use crate::heap::{AddOptions, Heap};
use crate::sys::{Bytes, SparseWriter};

/// A pack is copied to disk this many bytes at a time.
const PIECE_SIZE: u64 = 64 << 10;

pub(super) fn import(
    heap: &Heap,
    stream: Stream<impl Read + Send>,
    place: &Path,
    options: &ImportOptions,
) -> Result<Imported> {
    options.check_for(stream.kind)?;
    if stream.kind == SourceKind::Garidx {
        return import_garidx(heap, stream, place, options);
    }
    let import = Import::begin(heap, options, place)?;
    if stream.kind == SourceKind::Tar {
        return tar::import(&import, stream);
    }
    import_pack_or_bundle(&import, stream)
}

/// Makes a snapshot from an index whose content the heap has already.
fn import_garidx(
    heap: &Heap,
    stream: Stream<impl Read>,
    place: &Path,
    options: &ImportOptions,
) -> Result<Imported> {
    let input_kind = match stream.length {
        Some(_) => Input::RegularFile,
        None => Input::Stream,
    };
    let parsed = Index::read_from(stream.into_reader(), input_kind, place)?;
    let index = parsed.map_err(|error| error.in_file(place))?;
    options.check_expected_id(&index)?;

    let mut add_options = AddOptions::default();
    if let Some(name) = &options.name {
        add_options = add_options.name(name);
    }
    if let Some(message) = &options.message {
        add_options = add_options.message(message);
    }
    Ok(Imported {
        added: heap.add_index(&index, &add_options)?,
        commit: None,
        versions: 1,
    })
}

fn import_pack_or_bundle(import: &Import<'_>, stream: Stream<impl Read>) -> Result<Imported> {
    import.cx().begin("receiving", 0, 0);
    let mut spool = import.new_spool()?;
    copy_pack(import, stream.into_reader(), &mut spool.out)?;
    let data = spool.out.finish_with(Bytes::of)?;
    let imported = git::import_pack_or_bundle(import, data);
    drop(spool.scratch);
    imported
}

/// Copies all of `input` to `out`.
///
/// Zeros take no room in `out`, so an endless run of them would never fill the disk and fail.
/// Their number is limited instead.
fn copy_pack(import: &Import<'_>, mut input: impl Read, out: &mut SparseWriter) -> Result<()> {
    let mut piece = Vec::new();
    let mut zeros_in_a_row = 0;
    while zeros_in_a_row <= MAX_FILLER {
        import.cx().check()?;
        piece.clear();
        let read = input.by_ref().take(PIECE_SIZE).read_to_end(&mut piece);
        read.doing("read", import.place)?;
        if piece.is_empty() {
            return Ok(());
        }
        if is_all_zeros(&piece) {
            zeros_in_a_row += piece.len() as u64;
        } else {
            zeros_in_a_row = 0;
        }
        out.append(&piece)?;
    }
    let message = "the pack is past the limit of 1 GiB of zeros in a row";
    Err(Error::new(ErrorKind::LimitExceeded, message).in_file(import.place))
}
