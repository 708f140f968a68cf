//! Real servers on loopback, which live as long as a test does.

pub mod certificates;
#[cfg(feature = "s3")]
pub mod interceptor;
#[cfg(feature = "s3")]
pub mod minio;
pub mod nginx;
pub mod process;
pub mod relay;
#[cfg(feature = "s3")]
pub mod s3;
pub mod sshd;
#[cfg(feature = "s3")]
pub mod store;
pub mod tinyproxy;
mod web;

pub use web::Web;
