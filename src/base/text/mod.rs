//! Bytes as text. File names are raw bytes in gar, so the usual string functions do not apply.

mod bytes;
mod display;
mod encoding;
mod paths;

pub(crate) use bytes::{decimal, is_all_zeros, lines, split_once};
pub use display::quote;
pub(crate) use display::{
    SHOWN_ITEMS, listing, listing_of_examples, listing_of_first, quote_path, shell_word,
};
pub(crate) use encoding::{Encoding, decode};
pub(crate) use paths::{bytes_of, join_path, path_below, path_of, split_path};
