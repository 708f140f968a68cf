//! Git's parsers as functions of bytes, for the fuzzer to call.
//!
//! An error is a fine result here, so results are dropped: the fuzzer looks for panics and hangs.
//! Where a format ends in a checksum, the input is given the right one, since random bytes would
//! otherwise never get past it.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::LazyLock;

use super::attributes::AttributeRules;
use super::bundle::Bundle;
use super::conversion::find_conversion;
use super::pack::bitmap::Owner;
use super::reader::{append_checksum, trailer};
use super::zlib::Deflater;
use super::{
    BitmapIndex, Commit, MultiPackIndex, PackFile, PackIndex, ReverseIndex, Tag, TreeEntry,
    apply_delta, compute_delta, fsck, loose, pack, parse_delta_instructions, refs, verz,
};
use crate::garidx::Builder;
use crate::sys::Bytes;
use crate::{Algorithm, Context, Id, Mode, ObjectId};

const SHA1: Algorithm = Algorithm::Sha1;
const CHECKSUM_LENGTH: usize = SHA1.width();

/// A delta is applied only if its base and its result are smaller than this.
const DELTA_SIZE_LIMIT: u64 = 4 << 20;

static CX: LazyLock<Context> = LazyLock::new(|| Context::default().threads(NonZeroUsize::MIN));

fn input_path() -> &'static Path {
    Path::new("input")
}

/// The input, with its last bytes replaced by the checksum of the rest.
fn with_valid_checksum(data: &[u8]) -> Bytes {
    let content = &data[..data.len().saturating_sub(CHECKSUM_LENGTH)];
    Bytes::Owned(append_checksum(content.to_vec(), SHA1))
}

/// Reads the input as the file of a loose object, and as what such a file inflates to.
pub fn loose(data: &[u8]) {
    let id = ObjectId::zero(SHA1);
    for file in [data.to_vec(), Deflater::new(0).deflate(data)] {
        if let Ok(body) = loose::parse(Bytes::Owned(file), id, input_path().to_owned()) {
            let _ = body.each(|_| Ok(()));
        }
    }
}

/// Reads the input as a tree, in both hashes.
pub fn tree(data: &[u8]) {
    for algorithm in Algorithm::ALL {
        TreeEntry::parse_all(data, algorithm).for_each(drop);
    }
}

/// Reads the input as a commit and as a tag.
pub fn commit(data: &[u8]) {
    if let Ok(commit) = Commit::parse(data, SHA1) {
        let _ = commit.to_bytes();
    }
    let _ = Tag::parse(data, SHA1);
}

/// Indexes and verifies the input as a pack.
pub fn pack(data: &[u8]) {
    let data = with_valid_checksum(data);
    let Ok(pack) = PackFile::unindexed(data, input_path(), None, None, &CX) else {
        return;
    };
    pack.iter().for_each(drop);
    let _ = pack.kinds();
    let _ = pack.verify(&CX);
}

/// Applies the input as a delta, and checks a delta from its first half to its second.
pub fn delta(data: &[u8]) {
    if let Ok(delta) = parse_delta_instructions(data)
        && delta.base_size < DELTA_SIZE_LIMIT
        && delta.result_size < DELTA_SIZE_LIMIT
    {
        let base = vec![7; delta.base_size as usize];
        let result = apply_delta(&base, data).expect("a delta that parses can be applied");
        assert_eq!(result.len() as u64, delta.result_size);
    }
    let (source, target) = data.split_at(data.len() / 2);
    let delta = compute_delta(source, target);
    let result = apply_delta(source, &delta).expect("gar's own delta can be applied");
    assert_eq!(result, target);
}

/// Reads the input as a pack's `.idx`.
pub fn idx(data: &[u8]) {
    let Ok(index) = PackIndex::parse(with_valid_checksum(data), input_path()) else {
        return;
    };
    for (id, offset) in index.iter() {
        let _ = index.lookup(id);
        // The offset serves as an arbitrary position, which may be out of range.
        let _ = index.crc32_at_index(offset as u32);
    }
    let _ = index.verify();
    let _ = index.lookup_prefix("a");
    let _ = index.pack_checksum();
    let _ = ReverseIndex::build(&index);
}

/// Reads the input as the `.rev` of the pack that it names.
pub fn rev(data: &[u8]) {
    // A header of 12 bytes, 4 bytes for each object, the pack's checksum, and the file's own.
    let Some(table_length) = data.len().checked_sub(12 + 2 * CHECKSUM_LENGTH) else {
        return;
    };
    let pack_checksum = trailer(&data[..data.len() - CHECKSUM_LENGTH], SHA1);
    let _ = pack::reverse::parse(&with_valid_checksum(data), pack_checksum, table_length / 4);
}

/// Reads the input as a multi-pack-index.
pub fn midx(data: &[u8]) {
    let Ok(index) = MultiPackIndex::parse(with_valid_checksum(data), input_path()) else {
        return;
    };
    let _ = index.verify();
    let _ = index.bit_order();
    for position in 0..index.num_objects() as usize {
        let _ = index.lookup(index.id(position));
    }
}

/// Reads the input as the length of an `.idx` in four bytes, that `.idx`, and its bitmap.
pub fn bitmap(data: &[u8]) {
    let Some((&index_length, rest)) = data.split_first_chunk() else {
        return;
    };
    let index_length = u32::from_be_bytes(index_length) as usize;
    let Some((index, bitmap)) = rest.split_at_checked(index_length) else {
        return;
    };
    let Ok(index) = PackIndex::parse(Bytes::Owned(index.to_vec()), input_path()) else {
        return;
    };
    let bitmap = with_valid_checksum(bitmap);
    let Ok(bitmap) = BitmapIndex::parse(bitmap, input_path(), Owner::Pack(index)) else {
        return;
    };
    for commit in bitmap.commits() {
        let _ = bitmap.reachable_from(commit);
    }
}

/// Reads the input as the header of a bundle.
pub fn bundle(data: &[u8]) {
    let _ = Bundle::parse(data);
}

/// Reads the input as a reftable, with the CRC that the footer of version 1 needs.
pub fn reftable(data: &[u8]) {
    const FOOTER_LENGTH: usize = 68;
    let mut data = data.to_vec();
    if let Some(footer) = data.last_chunk_mut::<FOOTER_LENGTH>() {
        let (covered, crc) = footer.split_at_mut(FOOTER_LENGTH - 4);
        crc.copy_from_slice(&crc32fast::hash(covered).to_be_bytes());
    }
    let _ = refs::reftable::read_table(&data, &mut Default::default());
}

/// Reads the input as each of a server's three answers.
#[cfg(feature = "http")]
pub fn pkt_line(data: &[u8]) {
    use super::wire::offer::Offer;
    use super::wire::packet::Packets;
    use super::wire::response::{Framing, read_pack, read_refs};

    let _ = Offer::read(&mut Packets::new(data));
    let _ = read_refs(&mut Packets::new(data));
    let mut sink = std::io::sink();
    let _ = read_pack(&mut Packets::new(data), Framing::SideBands, &CX, &mut sink);
}

/// Reads the input as the index of a verz repository.
pub fn verz_index(data: &[u8]) {
    let _ = verz::parse_index(data);
}

/// Reads the input as the index of a git repository.
pub fn git_index(data: &[u8]) {
    let _ = super::staging::index_file::parse(&with_valid_checksum(data), SHA1);
}

/// Checks the input as a `.gitmodules`, which has git's configuration syntax.
pub fn git_config(data: &[u8]) {
    let mut builder = Builder::new();
    builder
        .push(b".gitmodules", Mode::File, 0, Id::UNKNOWN)
        .expect("the name is valid");
    let _ = fsck::check(&builder.finish(), |_| Ok(data.to_vec()));
}

/// Reads the input as a `.gitattributes`, and applies it to a file with the same content.
pub fn git_attributes(data: &[u8]) {
    let mut rules = AttributeRules::default();
    rules.add_file(b"", data);
    let _ = find_conversion(&rules.attributes_of(b"sub/a.csv"), |stats| {
        stats.update(data);
        Ok(())
    });
}
