//! Tars in and out, with GNU tar and Python as the judges.

mod craft;
mod downloading;
mod partial;
mod refusing;
mod round_trips;
mod unpacking;
