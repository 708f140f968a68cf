//! Tests against MinIO, nginx, tinyproxy and sshd. They are ignored by default, and `.ci/run`
//! installs the servers and runs them.

#[cfg(feature = "s3")]
mod aws_profiles;
#[cfg(feature = "s3")]
mod behaviours;
#[cfg(feature = "s3")]
mod bucket;
#[cfg(feature = "s3")]
mod chaos;
mod http;
mod ssh;
mod upkeep;
