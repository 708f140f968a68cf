//! Writes a git pack with a delta in it, indexes it and reads it back, with no heap.
//!
//! `cargo run --example packs -- demo.pack`

use gar::git::{PackFile, PackIndexOptions, PackWriter, build_pack_index, compute_delta};
use gar::{Algorithm, Context, ObjectId, ObjectKind};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: packs FILE.pack")?;
    let first: String = (0..1000).map(|row| format!("{row},cat\n")).collect();
    let second = format!("{first}1000,dog\n");

    let mut writer = PackWriter::new(std::fs::File::create_new(&path)?, Algorithm::Sha1, 2)?;
    let base = writer.add_object(ObjectKind::Blob, first.as_bytes())?;
    let id = ObjectId::of(Algorithm::Sha1, ObjectKind::Blob, second.as_bytes());
    writer.add_delta(
        id,
        base,
        &compute_delta(first.as_bytes(), second.as_bytes()),
    )?;
    writer.finish()?;

    build_pack_index(&path, &PackIndexOptions::default(), &Context::default())?;
    for object in PackFile::open(&path)?.verify(&Context::default())? {
        println!(
            "{} {}: {} bytes, {} in the pack",
            object.kind, object.id, object.size, object.packed_size
        );
    }
    Ok(())
}
