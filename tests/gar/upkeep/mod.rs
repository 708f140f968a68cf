//! Verifying, repairing, naming, removing and collecting with `--remote`.

#[cfg(feature = "s3")]
mod bucket;
#[cfg(feature = "s3")]
mod collecting;
mod directory;
#[cfg(feature = "s3")]
mod naming;
#[cfg(feature = "s3")]
mod pruning;
#[cfg(feature = "s3")]
mod removing;
#[cfg(feature = "s3")]
mod repairing;
#[cfg(feature = "s3")]
mod verifying;
#[cfg(feature = "http")]
mod web;
