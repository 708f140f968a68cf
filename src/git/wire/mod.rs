//! The client's side of git's smart HTTP, in protocol versions 0 and 2.

mod fetch;
pub(in crate::git) mod packet;
pub(in crate::git) mod response;

pub(crate) use fetch::Server;
