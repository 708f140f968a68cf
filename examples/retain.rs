//! Keeps the last values of every name in a heap, and frees the rest.
//!
//! `cargo run --example retain -- HEAP COUNT`

use gar::{GcOptions, Heap, RemoveOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [heap, count] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: retain HEAP COUNT".into());
    };
    let (heap, count) = (Heap::open(heap)?, count.parse()?);
    for name in heap.names()? {
        println!(
            "{name}: removed {}",
            heap.prune(&name, count, &RemoveOptions::default())?
                .snapshots
                .len()
        );
    }
    println!("freed {} bytes", heap.gc(&GcOptions::default())?.freed);
    Ok(())
}
