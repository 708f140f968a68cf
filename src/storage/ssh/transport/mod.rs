//! Runs the system's `ssh`. One login gives a [`Link`], which carries several [`Channel`]s.

mod command;
mod diagnosis;
mod link;
mod process;
mod socket;

pub(super) use command::{Server, Service};
pub(super) use link::{Channel, Link, POLL_INTERVAL, copy_of, is_timeout};
