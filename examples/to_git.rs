//! Turns a name's history into the commits of a git repository.
//!
//! `cargo run --example to_git -- HEAP NAME REPOSITORY`

use gar::{ExportOptions, Heap, Selection};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [heap, name, repository] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: to_git HEAP NAME REPOSITORY".into());
    };
    let exported = Heap::open(heap)?.export_git(
        Selection::History { name, path: b"" },
        repository,
        &ExportOptions::default(),
    )?;
    println!("{} new commits, up to {}", exported.commits, exported.id);
    Ok(())
}
