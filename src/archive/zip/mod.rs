//! The zip format, read with the result that Info-ZIP's `unzip` has on Unix.
//!
//! A zip is read from its end. An *end record* says where the *directory* is, and the directory lists
//! the members. The data of each member follows a *local header*, which repeats part of its entry in
//! the directory. So the names are all known first, and any number of threads can then read members.
//!
//! The `zip` crate parses the headers and decompresses the data. Finding the directory is our own
//! code, because the crate can take a part of an archive for all of it; [`directory`] says how.
//!
//! | file | job |
//! | --- | --- |
//! | `input` | buffered reads at any offset |
//! | `signature` | tells a zip by its content |
//! | `end` | finds the directory, and refuses split and cut-off archives |
//! | `directory` | lists the members, and refuses those that overlap |
//! | `name`, `member` | what `unzip` makes of a member's name and attributes |
//! | `reader` | decompresses a member, and checks its size and its CRC |

mod directory;
mod end;
mod input;
mod member;
mod name;
mod reader;
mod signature;

pub(crate) use directory::Directory;
pub(crate) use end::has_end_record;
pub(crate) use member::{Member, MemberKind};
pub(crate) use name::KEEP_NAMES_HINT;
pub(crate) use reader::MemberReader;
pub(crate) use signature::{contains_zip_record, starts_like_zip};
