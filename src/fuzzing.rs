//! The parsers as functions of bytes, for the targets in `fuzz/`. Only `--cfg fuzzing` builds this.

#![allow(missing_docs)]

use crate::exchange::tar::members::{Members, Tail};
pub use crate::git::fuzzing::*;
use crate::{Diff, Index};

pub fn garidx(data: &[u8]) {
    let _ = crate::Merged::parse(data);
    let Ok(index) = Index::parse(data) else {
        return;
    };
    let mut text = Vec::new();
    index
        .write_to(&mut text)
        .expect("a vector takes every write");
    assert_eq!(
        Index::parse(&text).expect("what gar writes, it reads"),
        index
    );
    assert_eq!(
        Diff::new(&Index::default(), &index).paths().count(),
        index.len() - 1
    );
}

pub fn names(data: &[u8]) {
    use crate::heap::store::history::{format, parse};
    if let Ok(versions) = parse(data) {
        assert_eq!(
            parse(&format(&versions))
                .expect("what gar writes, it reads")
                .len(),
            versions.len()
        );
    }
}

pub fn stat_cache(data: &[u8]) {
    let cache = crate::scan::StatCache::parse(
        [data, &xxhash_rust::xxh3::xxh3_64(data).to_le_bytes()].concat(),
    );
    let _ = (cache.store(), cache.tree());
    (0..=cache.len()).for_each(|at| _ = cache.get(at as u64, Default::default(), at));
}

pub fn tar(data: &[u8]) {
    // Checksums would stop nearly every change at the door.
    let mut data = data.to_vec();
    for block in data
        .as_chunks_mut::<512>()
        .0
        .iter_mut()
        .filter(|block| block[257] == b'u')
    {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().copied().map(u32::from).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    let mut members = Members::new(&data[..], Tail::File);
    while let Ok(Some(member)) = members.next() {
        let _ = members.fill(&mut vec![0; member.size.min(1 << 16) as usize]);
    }
}
