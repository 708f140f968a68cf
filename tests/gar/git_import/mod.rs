//! Repositories of every shape become snapshots, and malformed ones do not.

mod during_gc;
mod http;
mod lfs;
mod local;
mod malformed;
mod revisions;
mod sample;
mod staged;
mod warnings;
