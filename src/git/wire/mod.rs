//! The client's side of git's smart HTTP, in protocol versions 0 and 2.
//!
//! It fetches one revision and never negotiates, so each request gets one answer. Whatever text a
//! server sends is bounded in size, and is quoted before it is shown.

mod fetch;
pub(in crate::git) mod offer;
pub(in crate::git) mod packet;
mod request;
pub(in crate::git) mod response;

pub(crate) use fetch::Server;
