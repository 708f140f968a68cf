//! Streams a tar into the heap.
//!
//! A tar can only be read in order. So the workers take turns at reading a batch of small files into
//! memory, and then hash and write their batches at the same time. A large file is stored by the
//! worker that meets it, during its turn.

mod unpacker;

use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::Mutex;

use unpacker::{Unpacked, Unpacker};

use super::job::{Import, Imported};
use super::source::Stream;
use super::unpack::{Batch, begin_transaction, explain_failure, warn_of_repeated_paths};
use crate::archive::Decoding;
use crate::archive::tar::{OmittedFiles, Tail, TarReader};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Doing, Error, Result};
use crate::base::mutex::{into_inner, lock};
use crate::base::text::{listing, quote};
use crate::garidx::Index;
use crate::heap::Added;
use crate::heap::transaction::{Transaction, Writer};
use crate::object::Id;

const READ_BUFFER_SIZE: usize = 64 << 10;

pub(super) fn import(import: &Import<'_>, stream: Stream<impl Read + Send>) -> Result<Imported> {
    let length = stream.length;
    let decoding = Decoding::detect(&stream.start).unwrap_or(Decoding::PLAIN);
    let reader = open_tar(import, stream, decoding)?;
    let transaction = begin_transaction(import)?;
    import.cx().begin("importing", 0, length.unwrap_or(0));
    let unpacked = unpack(import, reader, &transaction)
        .map_err(|error| explain_failure(error, import, "tar"))?;

    if !unpacked.has_end_marker {
        check_tar_without_end_marker(import, decoding, unpacked.index.id())?;
    }
    import.options.check_expected_id(&unpacked.index)?;
    warn_about(&unpacked, import.cx());
    if unpacked.has_replaced_members {
        transaction.forget_unused(&unpacked.index);
    }
    let committed = transaction.commit(&unpacked.index)?;
    let mut added = Added::new(unpacked.index, committed);
    added.left_out.special = unpacked.special_files;
    import.finish(added, None)
}

fn open_tar<'a>(
    import: &Import<'a>,
    stream: Stream<impl Read + Send + 'a>,
    decoding: Decoding,
) -> Result<TarReader<impl Read + Send + 'a>> {
    let tail = if stream.length.is_some() {
        Tail::File
    } else if decoding == Decoding::PLAIN {
        Tail::PlainStream
    } else {
        Tail::CompressedStream
    };
    let input = ProgressReader {
        input: stream.into_reader(),
        cx: import.cx(),
        place: import.place,
    };
    let compressed = BufReader::with_capacity(READ_BUFFER_SIZE, input);
    let decoder = decoding.decoder(compressed).doing("read", import.place)?;
    let decompressed = BufReader::with_capacity(READ_BUFFER_SIZE, decoder);
    Ok(TarReader::new(decompressed, tail))
}

/// Hands all content of the tar to `transaction`.
fn unpack(
    import: &Import<'_>,
    reader: TarReader<impl Read + Send>,
    transaction: &Transaction<'_>,
) -> Result<Unpacked> {
    let unpacker = Mutex::new(Unpacker::new(reader, import.options.strip_components));
    let pool = CpuPool::new(import.cx(), usize::MAX);
    // No index exists until the tar has ended.
    transaction.sync_during(&Index::default(), || {
        pool.run(|_worker| store_batches(&unpacker, transaction.writer(), &pool))
    })?;
    into_inner(unpacker).finish()
}

/// The work of one thread.
fn store_batches(
    unpacker: &Mutex<Unpacker<impl Read>>,
    mut writer: Writer<'_>,
    pool: &CpuPool<'_>,
) -> Result<()> {
    let mut batch = Batch::new();
    let mut hashed = Vec::new();
    loop {
        pool.check()?;
        let mut turn = lock(unpacker);
        turn.record_ids(&hashed);
        if turn.has_ended() {
            return Ok(());
        }
        turn.read_batch(&mut batch, &mut writer)?;
        drop(turn);
        hashed = batch.store(&mut writer, |_number| None)?;
    }
}

/// GNU tar takes a tar without an end marker in silence, although a download that broke off between
/// two members looks just the same. Gar takes one only with some other sign that it is whole.
fn check_tar_without_end_marker(import: &Import<'_>, decoding: Decoding, id: Id) -> Result<()> {
    if import.options.expect == Some(id) {
        return Ok(());
    }
    // The compressor has marked its own end, so nothing was lost after the tar went through it.
    if decoding != Decoding::PLAIN {
        import.cx().warn(
            "the tar has no end marker, so it may have been cut off before it was compressed",
        );
        return Ok(());
    }
    let error =
        Error::corrupt("the tar is cut off after a member, or was written without an end marker");
    Err(error.in_file(import.place).with_hint(format!(
        "fetch it again; if you know that it is whole, give `--expect {id}`, \
         or unpack it and `gar add` the directory"
    )))
}

fn warn_about(unpacked: &Unpacked, cx: &Context) {
    unpacked.paths.warn("tar", cx);
    warn_of_repeated_paths(&unpacked.repeated_paths, cx);
    if unpacked.has_trailing_data {
        cx.warn("there is more data after the end of the tar, which is left out as tar would");
    }
    let OmittedFiles { count, example } = &unpacked.omitted_files;
    if *count > 0 {
        cx.warn(format!(
            "this incremental tar lacks {count} of the files that it lists, such as {example}; \
             to get them all, unpack the levels in order into a new directory with `tar -xG`, \
             and `gar add` that"
        ));
    }
    if !unpacked.special_files.is_empty() {
        let paths = listing(unpacked.special_files.iter().map(|path| quote(path)));
        cx.warn(format!(
            "a snapshot cannot hold fifos or devices, so these are left out:{paths}"
        ));
    }
}

/// Reports how much of the input has been read, and names the input in errors.
struct ProgressReader<'a, R> {
    input: R,
    cx: &'a Context,
    place: &'a Path,
}

impl<R: Read> Read for ProgressReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.cx.check()?;
        let count = self.input.read(buffer).doing("read", self.place)?;
        self.cx.advance(0, count as u64);
        Ok(count)
    }
}
