//! What all other modules build on: errors, progress, threads, text and the limits of a snapshot.

pub(crate) mod context;
mod cpu_load;
pub(crate) mod cpu_pool;
mod descriptors;
pub(crate) mod error;
mod first_error;
pub(crate) mod io_pool;
pub(crate) mod limits;
pub(crate) mod mutex;
pub(crate) mod ordered;
pub(crate) mod text;
pub(crate) mod user_dirs;
