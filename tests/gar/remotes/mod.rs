//! Push and pull through a directory, a web server and S3.

mod as_root;
#[cfg(feature = "s3")]
mod aws_profiles;
mod bad_servers;
#[cfg(feature = "s3")]
mod bucket;
mod configuring;
mod directory;
mod hand_over;
mod histories;
mod modes;
#[cfg(feature = "s3")]
mod s3;
#[cfg(feature = "s3")]
mod trusting;
mod web;
