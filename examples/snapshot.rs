//! Stores a directory in a heap, and lists what the snapshot holds.
//!
//!     cargo run --example snapshot -- HEAP_DIR DATA_DIR

use gar::{AddOptions, Heap, Mode, quote};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [home, data] = &std::env::args_os().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: snapshot HEAP_DIR DATA_DIR".into());
    };
    let heap = Heap::init(home)?;
    let added = heap.add(data, &AddOptions::default().name("example"))?;
    for entry in added
        .index
        .entries()
        .filter(|entry| entry.mode() != Mode::Directory)
    {
        println!(
            "{:.12} {:>10} {}",
            entry.id(),
            entry.size(),
            quote(&entry.path())
        );
    }
    println!(
        "{} new bytes; read it in {}",
        added.new.bytes,
        heap.tree(added.id)?.display()
    );
    Ok(())
}
