//! Real servers on loopback, which live as long as a test does.

#[allow(dead_code)]
pub mod certificates;
#[cfg(feature = "s3")]
pub mod interceptor;
#[cfg(feature = "s3")]
pub mod minio;
#[allow(dead_code)]
pub mod nginx;
pub mod process;
#[allow(dead_code)]
pub mod relay;
#[cfg(feature = "s3")]
pub mod s3;
#[allow(dead_code)]
pub mod sshd;
#[cfg(feature = "s3")]
pub mod store;
#[allow(dead_code)]
pub mod tinyproxy;
mod web;

pub use web::Web;
