//! An open file that knows its path, so that its errors can name it.
//!
//! Every read and write says at which offset it happens. Threads can therefore share a [`File`].
//!
//! | file | job |
//! | --- | --- |
//! | `handle` | the type; opening and closing |
//! | `read` | reading and comparing content |
//! | `write` | writing, syncing, and the page cache |
//! | `metadata` | modes, owners, times and extended attributes |
//! | `blocks` | blocks that files share |

mod blocks;
mod handle;
mod metadata;
mod read;
mod write;

pub(crate) use blocks::Dedupe;
pub(crate) use handle::File;
pub(crate) use metadata::try_touch;
