//! The pack library and `gar pack`, against git and against malformed packs.

mod creating;
mod deltas;
mod encode;
mod history;
mod indexes;
mod malformed;
mod reading;

pub use creating::assert_create_packs_what_is_reachable;
