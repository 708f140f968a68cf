//! The import of zips, with `unzip` as the judge.
//!
//! The tests that need it or other zip programs are ignored, and `.ci/run` runs them.

mod craft;
mod judge;
mod large;
mod refusing;
mod sources;
mod unpacking;
mod warnings;
mod writers;
