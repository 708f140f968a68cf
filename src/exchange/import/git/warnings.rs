//! Collects the paths at which imported trees lack content that a checkout would have.
//!
//! A history has many trees, and gets one warning of each kind for all of them.

use std::collections::BTreeMap;

use crate::base::context::Context;
use crate::base::text::{listing, quote};

/// Why a path gets a warning.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Concern {
    Submodule,
    /// The imported path itself is a submodule in an older commit.
    SkippedSubmodule,
    LfsPointer,
    MalformedLfsPointer,
}

impl Concern {
    fn explanation(self) -> &'static str {
        match self {
            Self::Submodule => "submodules become empty directories, so the id differs from git's",
            Self::SkippedSubmodule => {
                "the history leaves out the commits where this is a submodule"
            }
            Self::LfsPointer => {
                "these are Git LFS pointers, whose content is elsewhere; \
                 --lfs stores that instead, from a local repository that has fetched it"
            }
            Self::MalformedLfsPointer => {
                "these Git LFS pointers are malformed, and stay as they are"
            }
        }
    }
}

/// Whether a tree is the one that was asked for, or from an older commit of its history.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Age {
    Newest,
    Older,
}

#[derive(Default)]
pub(super) struct Warnings {
    /// Each path has the age of the first tree in which it was seen.
    paths: BTreeMap<Concern, BTreeMap<Vec<u8>, Age>>,
}

impl Warnings {
    pub(super) fn add(&mut self, concern: Concern, path: Vec<u8>, age: Age) {
        let paths = self.paths.entry(concern).or_default();
        paths.entry(path).or_insert(age);
    }

    pub(super) fn report(&self, cx: &Context) {
        for (concern, paths) in &self.paths {
            let lines = paths.iter().map(|(path, age)| match age {
                Age::Newest => quote(path).into_owned(),
                Age::Older => format!("{} (in older commits)", quote(path)),
            });
            cx.warn(format!("{}:{}", concern.explanation(), listing(lines)));
        }
    }
}
