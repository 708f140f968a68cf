//! What `add` stores, what it reads again, and what it refuses.

mod mending;
mod refusing;
mod storing;
