//! Resolves git's revision syntax, as gitrevisions(7) describes it.
//!
//! A revision such as `main@{1}~2^{tree}:docs/a.md` has a name, lookups that lead from that ref to
//! another name, steps from the object of the name to other objects, and a path. Each part is
//! optional. A form that git takes and gar does not is refused as unsupported.

mod lookups;
mod names;
mod paths;
mod steps;
mod syntax;

pub(crate) use names::start;
#[cfg(feature = "http")]
pub(super) use names::{abbreviated_id, explain_unknown_name};
pub(crate) use paths::{PathEntry, find_child, find_path, no_path};
pub(crate) use steps::{follow, peel, peel_tags};
pub(crate) use syntax::Revision;
