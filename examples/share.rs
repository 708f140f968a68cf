//! Takes a snapshot, pushes it, and pulls it into a second heap.
//!
//! `cargo run --example share -- DATA HEAP REMOTE OTHER_HEAP`

use gar::{AddOptions, Heap, Remote, TransferOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [data, ours, remote, theirs] = &std::env::args_os().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: share DATA HEAP REMOTE OTHER_HEAP".into());
    };
    let (ours, remote, theirs) = (Heap::init(ours)?, Remote::new(remote), Heap::init(theirs)?);
    ours.add(data, &AddOptions::default().name("data"))?;
    println!(
        "sent {} bytes",
        ours.push("data", &remote, &TransferOptions::default())?
            .sent
            .bytes
    );
    let pulled = theirs.pull("data", &remote, &TransferOptions::default())?;
    println!("read it at {}", theirs.tree(pulled.id)?.display());
    Ok(())
}
