//! Git's parsers as functions of bytes. Where a file ends in a checksum, the input gets the right one.

#![allow(missing_docs)]

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::LazyLock;

use super::pack::bitmap::Owner;
use super::reader::{append_checksum, trailer};
use super::*;
use crate::sys::Bytes;
use crate::{Algorithm, Context, ObjectId};

const SHA1: Algorithm = Algorithm::Sha1;

static CX: LazyLock<Context> = LazyLock::new(|| Context::default().threads(NonZeroUsize::MIN));

fn name() -> &'static Path {
    Path::new("input")
}

fn resealed(data: &[u8]) -> Bytes {
    Bytes::Owned(append_checksum(
        data[..data.len().saturating_sub(20)].to_vec(),
        SHA1,
    ))
}

pub fn loose(data: &[u8]) {
    for bytes in [data.to_vec(), zlib::Deflater::new(0).deflate(data)] {
        let _ = loose::parse(Bytes::Owned(bytes), ObjectId::zero(SHA1), name().into())
            .and_then(|body| body.each(|_| Ok(())));
    }
}

pub fn tree(data: &[u8]) {
    Algorithm::ALL
        .into_iter()
        .for_each(|algorithm| _ = TreeEntry::parse_all(data, algorithm).count());
}

pub fn commit(data: &[u8]) {
    let _ = (
        Commit::parse(data, SHA1).map(|commit| commit.to_bytes()),
        Tag::parse(data, SHA1),
    );
}

pub fn pack(data: &[u8]) {
    if let Ok(pack) = PackFile::unindexed(resealed(data), name(), None, None, &CX) {
        let _ = (pack.iter().count(), pack.kinds(), pack.verify(&CX));
    }
}

pub fn delta(data: &[u8]) {
    if let Ok(delta) = parse_delta_instructions(data)
        && delta.base_size.max(delta.result_size) < 1 << 22
    {
        assert_eq!(
            apply_delta(&vec![7; delta.base_size as usize], data)
                .expect("it was checked")
                .len() as u64,
            delta.result_size
        );
    }
    let (source, target) = data.split_at(data.len() / 2);
    assert_eq!(
        apply_delta(source, &compute_delta(source, target)).expect("gar made it"),
        target
    );
}

pub fn idx(data: &[u8]) {
    let Ok(index) = PackIndex::parse(resealed(data), name()) else {
        return;
    };
    index
        .iter()
        .for_each(|(id, offset)| _ = (index.lookup(id), index.crc32_at_index(offset as u32)));
    let _ = (
        index.verify(),
        index.lookup_prefix("a"),
        index.pack_checksum(),
        ReverseIndex::build(&index),
    );
}

pub fn rev(data: &[u8]) {
    if let Some(count) = data.len().checked_sub(52) {
        let _ = pack::reverse::parse(
            &resealed(data),
            trailer(&data[..data.len() - 20], SHA1),
            count / 4,
        );
    }
}

pub fn midx(data: &[u8]) {
    let Ok(index) = MultiPackIndex::parse(resealed(data), name()) else {
        return;
    };
    let _ = (index.verify(), index.bit_order());
    (0..index.num_objects() as usize).for_each(|at| _ = index.lookup(index.id(at)));
}

/// The length of an idx in four bytes, the idx, and its bitmap.
pub fn bitmap(data: &[u8]) {
    let Some((idx, data)) = data
        .split_first_chunk()
        .and_then(|(length, rest)| rest.split_at_checked(u32::from_be_bytes(*length) as usize))
    else {
        return;
    };
    let bitmap = PackIndex::parse(Bytes::Owned(idx.to_vec()), name())
        .and_then(|index| BitmapIndex::parse(resealed(data), name(), Owner::Pack(index)));
    bitmap.iter().for_each(|bitmap| {
        bitmap
            .commits()
            .for_each(|commit| _ = bitmap.reachable_from(commit))
    });
}

pub fn bundle(data: &[u8]) {
    let _ = bundle::Bundle::parse(data);
}

pub fn reftable(data: &[u8]) {
    let mut data = data.to_vec();
    if let Some(footer) = data.len().checked_sub(68) {
        let sum = crc32fast::hash(&data[footer..footer + 64]);
        data[footer + 64..].copy_from_slice(&sum.to_be_bytes());
    }
    let _ = refs::reftable::read_table(&data, &mut Default::default());
}

#[cfg(feature = "http")]
pub fn pkt_line(data: &[u8]) {
    use wire::packet::Packets;
    use wire::response;
    let _ = (
        response::Offer::read(&mut Packets::new(data)),
        response::read_refs(&mut Packets::new(data)),
    );
    let _ = response::read_pack(&mut Packets::new(data), true, &CX, &mut std::io::sink());
}

pub fn verz_index(data: &[u8]) {
    let _ = verz::parse_index(data);
}

/// Git's configuration syntax, as the check of a `.gitmodules` reads it.
pub fn git_config(data: &[u8]) {
    let mut builder = crate::garidx::Builder::new();
    builder
        .push(b".gitmodules", crate::Mode::File, 0, crate::Id::UNKNOWN)
        .expect("the name is valid");
    let _ = fsck::check(&builder.finish(), |_| Ok(data.to_vec()));
}
