//! `checkout --update` destroys only what it has just read and can be had back, and does all or
//! nothing.

mod as_root;
mod ignored_files;
mod refusing;
mod versions;
