//! Runs the system's `ssh`. One login gives a [`Link`], which carries several [`Channel`]s.

mod command;
mod diagnosis;
mod link;
mod process;
mod socket;
mod timer;

pub(super) use command::{Server, Service};
pub(super) use link::{Channel, Link, copy_of, is_timeout};
pub(super) use timer::{POLL_INTERVAL, WaitTimer};
