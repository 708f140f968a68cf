//! What every other module stands on: errors, progress, threads and text.

pub(crate) mod context;
pub(crate) mod error;
pub(crate) mod limits;
pub(crate) mod ordered;
pub(crate) mod pool;
pub(crate) mod text;
