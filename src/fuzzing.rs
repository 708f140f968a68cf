//! The parsers as functions of bytes, for the targets in `fuzz/`. Only `--cfg fuzzing` builds this.
//!
//! An error is a fine result here, so results are dropped: the fuzzer looks for panics and hangs.
//! Where gar also writes a format, it must be able to read back what it wrote.

use xxhash_rust::xxh3::xxh3_64;

use crate::archive::tar::{Tail, TarReader};
use crate::archive::zip::{Directory, MemberReader, contains_zip_record};
pub use crate::git::fuzzing::*;
use crate::heap::store::history;
use crate::scan::StatCache;
use crate::sys::FileSystem;
use crate::{Context, Diff, Index, Merged};

/// Parses a garidx file, with and without conflict markers.
pub fn garidx(data: &[u8]) {
    let _ = Merged::parse(data);
    let Ok(index) = Index::parse(data) else {
        return;
    };
    let mut text = Vec::new();
    index.write_to(&mut text).expect("a vector takes any write");
    let reread = Index::parse(&text).expect("gar reads what it writes");
    assert_eq!(reread, index);

    // Compared with an empty index, every path but the root is new.
    let new_paths = Diff::new(&Index::default(), &index).paths().count();
    assert_eq!(new_paths, index.len() - 1);
}

/// Parses the history of a name.
pub fn names(data: &[u8]) {
    let Ok(versions) = history::parse(data) else {
        return;
    };
    let text = history::format(&versions);
    let reread = history::parse(&text).expect("gar reads what it writes");
    assert_eq!(reread.len(), versions.len());
}

/// Parses a packet from an SFTP server, without its length.
pub fn sftp(data: &[u8]) {
    crate::storage::parse_sftp_packet(data);
}

/// Parses a stat cache, which is given the right checksum, and looks records up in it.
pub fn stat_cache(data: &[u8]) {
    let mut bytes = data.to_vec();
    bytes.extend(xxh3_64(data).to_le_bytes());
    let cache = StatCache::parse(bytes);
    let _ = cache.store();
    let _ = cache.snapshot();
    for position in 0..=cache.len() {
        let _ = cache.get(position as u64, FileSystem::default(), position);
    }
}

/// Reads the members of a tar, whose headers are given the right checksums.
pub fn tar(data: &[u8]) {
    const MAX_CONTENT: u64 = 64 << 10;

    let mut data = data.to_vec();
    let (blocks, _) = data.as_chunks_mut::<512>();
    for block in blocks {
        fix_tar_checksum(block);
    }
    let mut reader = TarReader::new(&data[..], Tail::File);
    while let Ok(Some(member)) = reader.next_member() {
        let mut content = vec![0; member.size.min(MAX_CONTENT) as usize];
        let _ = reader.read_content(&mut content);
    }
}

/// Lists the members of a zip, and reads each both at once and in pieces.
pub fn zip(data: &[u8]) {
    const MAX_CONTENT: u64 = 64 << 10;

    let _ = contains_zip_record(data);
    let source = data.to_vec();
    let Ok(directory) = Directory::read(&source, &Context::default()) else {
        return;
    };
    let mut reader = MemberReader::new(&source);
    for member in &directory.members {
        if let Ok(name) = member.name() {
            let _ = member.kind(&name);
        }
        let mut content = vec![0; member.size().min(MAX_CONTENT) as usize];
        if member.size() <= MAX_CONTENT {
            let _ = reader.read_whole(member, &mut content);
        }
        if let Ok(mut pieces) = reader.open(member) {
            let _ = pieces.read_exact(&mut content);
        }
    }
}

/// Corrects the checksum of a block that looks like a header. Otherwise nearly every change that
/// the fuzzer makes would be refused for its checksum, and reach no further.
fn fix_tar_checksum(block: &mut [u8; 512]) {
    const CHECKSUM: std::ops::Range<usize> = 148..156;
    const MAGIC_START: usize = 257;

    if block[MAGIC_START] != b'u' {
        return;
    }
    // The checksum is the sum of all bytes, with its own field counted as spaces.
    block[CHECKSUM].fill(b' ');
    let sum: u32 = block.iter().copied().map(u32::from).sum();
    block[CHECKSUM].copy_from_slice(format!("{sum:06o}\0 ").as_bytes());
}
