//! Git's objects, and the formats of trees, commits and tags.
//!
//! The parsers accept any bytes, and are as lenient as git is with the oddities of real histories.

mod commit;
mod fields;
mod raw;
mod signature;
mod tag;
mod tree;

pub use commit::Commit;
pub(super) use fields::parse_id;
pub use raw::Object;
pub use signature::Signature;
pub(super) use signature::parse_zone;
pub use tag::Tag;
pub use tree::TreeEntry;
