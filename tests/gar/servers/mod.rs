//! Real servers on loopback, which live as long as a test does.

#[cfg(feature = "s3")]
pub mod minio;
pub mod process;
#[cfg(feature = "s3")]
pub mod s3;
mod web;

pub use web::Web;
