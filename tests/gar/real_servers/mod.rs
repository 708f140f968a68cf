
#[cfg(feature = "s3")]
mod bucket;
mod http;
mod ssh;
mod upkeep;
