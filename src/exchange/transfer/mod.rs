//! Push and pull: moves a snapshot between a heap and a remote, and then moves its name.
//!
//! Only the content that the receiver lacks is sent, so an interrupted transfer resumes where it
//! stopped. A name never rolls back by itself; `remote::offer` has that rule.

mod blobs;
mod each_name;
mod fetch;
mod naming;
mod options;
mod partial;
mod pull;
mod push;

pub(super) use blobs::distinct_blobs;
pub use options::TransferOptions;
pub use push::Pushed;
