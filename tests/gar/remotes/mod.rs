//! Push and pull through a directory, a web server and S3.

mod bad_servers;
mod configuring;
mod directory;
mod hand_over;
#[cfg(feature = "s3")]
mod s3;
mod web;
