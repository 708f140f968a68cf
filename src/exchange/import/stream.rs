//! Imports from a source that can be read only once, from its start to its end.

use std::io::Read;
use std::path::Path;

use super::job::{Import, Imported};
use super::options::ImportOptions;
use super::source::{SourceKind, Stream};
use super::{git, tar, zip};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::limits::MAX_FILLER;
use crate::base::text::is_all_zeros;
use crate::garidx::{Index, Input};
use crate::heap::{AddOptions, Heap};
use crate::sys::{Bytes, File, SparseWriter};

/// A pack or a zip is copied to disk this many bytes at a time.
const PIECE_SIZE: u64 = 64 << 10;

/// The most zeros in a row in a zip from a pipe. It is higher than for a pack, because a zip can
/// store a file of zeros uncompressed.
const MAX_ZEROS_IN_ZIP: u64 = 16 << 30;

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
    match stream.kind {
        SourceKind::Tar => tar::import(&import, stream),
        SourceKind::Zip => import_zip(&import, stream),
        _ => import_pack_or_bundle(&import, stream),
    }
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
    copy_to_disk(import, stream.into_reader(), &mut spool.out, MAX_FILLER)?;
    let data = spool.out.finish_with(Bytes::of)?;
    let imported = git::import_pack_or_bundle(import, data);
    drop(spool.scratch);
    imported
}

fn import_zip(import: &Import<'_>, stream: Stream<impl Read>) -> Result<Imported> {
    import
        .cx()
        .begin("receiving", 0, stream.length.unwrap_or(0));
    let max_zeros = stream.length.unwrap_or(0).max(MAX_ZEROS_IN_ZIP);
    let mut spool = import.new_spool()?;
    copy_to_disk(import, stream.into_reader(), &mut spool.out, max_zeros)?;
    let file = spool.out.finish_with(File::duplicate)?;
    let imported = zip::import(import, &file);
    // On NFS, a directory cannot be removed while a file in it is open.
    drop(file);
    drop(spool.scratch);
    imported
}

/// Copies all of `input` to `out`.
///
/// Zeros take no room in `out`, so an endless run of them would never fill the disk and fail.
/// Their number in a row is limited to `max_zeros` instead.
fn copy_to_disk(
    import: &Import<'_>,
    mut input: impl Read,
    out: &mut SparseWriter,
    max_zeros: u64,
) -> Result<()> {
    let mut piece = Vec::new();
    let mut zeros_in_a_row = 0;
    while zeros_in_a_row <= max_zeros {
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
        import.cx().advance(0, piece.len() as u64);
    }
    let gibibytes = max_zeros >> 30;
    let message = format!("the stream is past the limit of {gibibytes} GiB of zeros in a row");
    let error = Error::new(ErrorKind::LimitExceeded, message).in_file(import.place);
    Err(error.with_hint("if it does have an end, save it to a file and import that"))
}
