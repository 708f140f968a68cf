//! A client for version 3 of SFTP (draft-ietf-secsh-filexfer-02), with the extensions that
//! OpenSSH's file `PROTOCOL` describes.
//!
//! Sending a request never waits. It returns a [`Pending`] reply, so one thread can have many
//! requests on their way, and many threads can share a [`Session`].

mod error;
mod exchange;
mod handle;
mod reply;
mod request;
mod session;
mod slots;

pub(super) use error::{Optional, RequestError};
pub(super) use exchange::Pending;
pub(super) use handle::{Handle, Opening};
pub(super) use reply::{Attributes, DirEntry, Owner, Status};
#[cfg(fuzzing)]
pub(super) use reply::{Limits, parse_reply, parse_version};
pub(super) use request::greeting;
pub(super) use session::Session;
