//! Presents a diff for review: as lines of text, totals, Markdown, JSON or a patch.

mod content;
pub mod faults;
mod hunks;
pub mod json;
pub mod markdown;
pub mod patch;
mod side;
pub mod stat;
pub mod tally;
pub mod text;

pub use side::Side;
