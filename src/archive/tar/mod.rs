//! The tar format: a reader that takes what GNU tar takes, and a writer of GNU's own dialect.
//!
//! The `tar` crate encodes and decodes the fields of a header. The loop over the members is ours,
//! because the crate's takes an archive that is cut off between two members for a complete one, and
//! returns the sparse maps of pax archives as file content.

mod header;
mod incremental;
mod input;
mod member;
mod pax;
mod reader;
mod sparse;
mod writer;

pub(super) use header::{BLOCK_SIZE, has_ustar_magic, is_header, starts_like_tar};
pub(crate) use incremental::OmittedFiles;
pub(crate) use member::{Member, MemberKind};
pub(crate) use reader::{Tail, TarReader};
pub(crate) use writer::TarWriter;
