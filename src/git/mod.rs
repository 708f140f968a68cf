//! Reads and writes git's formats, in SHA-1 and SHA-256: objects, packs and repositories.
//!
//! Start with [`Repository`] to look up revisions, with [`ObjectDatabase`] to read objects by their
//! ids, or with [`PackFile`] and [`PackWriter`] for a single pack.
//!
//! This module knows nothing of heaps and never runs the `git` program. Every object that is read
//! by its id is checked against that id.
//!
//! ```
//! use gar::git::{PackFile, PackWriter};
//! use gar::{Algorithm, ObjectKind};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = tempfile::tempdir()?;
//! # let path = scratch.path().join("one.pack");
//! let mut writer = PackWriter::new(std::fs::File::create(&path)?, Algorithm::Sha1, 1)?;
//! let id = writer.add_object(ObjectKind::Blob, b"hello\n")?;
//! writer.finish()?;
//!
//! let object = PackFile::open(&path)?.read_object(id)?.ok_or("it is missing")?;
//! assert_eq!(object.data, b"hello\n");
//! # Ok(()) }
//! ```

pub(crate) mod attributes;
mod body;
pub(crate) mod bundle;
pub(crate) mod conversion;
mod date;
pub(crate) mod fsck;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod generate;
pub(crate) mod identity;
pub(crate) mod lfs;
pub(crate) mod loose;
mod object;
mod odb;
pub(crate) mod pack;
mod reach;
mod reader;
mod refs;
mod repository;
mod resolve;
pub(crate) mod revision;
pub(crate) mod staging;
mod verify_bitmap;
pub(crate) mod verz;
#[cfg(feature = "http")]
pub(crate) mod wire;
pub(crate) mod zlib;

pub(crate) use body::Body;
pub use generate::{create_pack, generate_pack};
pub use object::{Commit, Object, Signature, Tag, TreeEntry};
pub use odb::ObjectDatabase;
pub use pack::analysis::PackedObject;
pub use pack::bitmap::BitmapIndex;
pub use pack::delta::{Delta, DeltaInstruction, apply_delta, parse_delta_instructions};
pub use pack::diff::compute_delta;
pub use pack::entry::{PackEntry, PackEntryType};
pub use pack::file::PackFile;
pub use pack::index::{IndexVersion, PackIndex};
pub use pack::indexer::{PackIndexOptions, build_pack_index};
pub use pack::midx::MultiPackIndex;
pub use pack::reverse::ReverseIndex;
pub use pack::writer::{PackSummary, PackWriter};
pub(crate) use refs::{Refs, check_branch};
pub use repository::Repository;
pub(crate) use repository::{REPOSITORY_NAMES, VERZ_DIR, WorkTrees};
