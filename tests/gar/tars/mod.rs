//! Tars in and out, with GNU tar and Python as the judges.

mod craft;
mod downloading;
mod refusing;
mod round_trips;
mod unpacking;
