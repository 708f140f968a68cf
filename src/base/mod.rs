//! What every other module stands on: errors, progress, threads and text.

pub(crate) mod context;
pub(crate) mod cpu_pool;
mod descriptors;
pub(crate) mod error;
pub(crate) mod io_pool;
pub(crate) mod limits;
pub(crate) mod mutex;
pub(crate) mod ordered;
pub(crate) mod text;
