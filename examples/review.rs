//! Lists what changed between two directories or garidx files.
//!
//! `cargo run --example review -- OLD NEW`

use gar::{Context, Diff, Index, ScanOptions};

fn listing(path: &std::path::Path) -> gar::Result<Index> {
    if path.is_dir() {
        Ok(gar::scan(path, &ScanOptions::default(), &Context::default())?.index)
    } else {
        Index::open(path)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [old, new] = &std::env::args_os().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: review OLD NEW".into());
    };
    let (old, new) = (listing(old.as_ref())?, listing(new.as_ref())?);
    for change in Diff::new(&old, &new).changes() {
        println!(
            "{:?} {}: {} bytes",
            change.kind,
            gar::quote(&change.entry().path()),
            change.totals.bytes
        );
    }
    Ok(())
}
