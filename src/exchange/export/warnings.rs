//! Tells the user what git, verz or a host will not do with a snapshot.

use std::collections::BTreeSet;

use super::collector::Collector;
use super::prefix::Prefix;
use crate::base::context::Context;
use crate::base::text::listing;
use crate::garidx::{Entry, Index};
use crate::object::Mode;

/// GitHub rejects a push that has a larger file in any of its commits.
const MAX_HOSTED_SIZE: u64 = 100 << 20;

pub(super) fn warn_of_empty_dirs(index: &Index, prefix: &Prefix, cx: &Context) {
    let below_root = index.entries().skip(1);
    let empty_dirs = below_root.filter(|entry| entry.is_empty_dir());
    let problem = "git keeps these empty directories, and will not check them out";
    warn_of_entries(problem, empty_dirs, prefix, cx);
}

pub(super) fn warn_of_symlinks_in_verz(index: &Index, prefix: &Prefix, cx: &Context) {
    let symlinks = index.leaves().filter(|entry| entry.mode() == Mode::Symlink);
    let problem = "verz will check out these symlinks as plain files";
    warn_of_entries(problem, symlinks, prefix, cx);
}

fn warn_of_entries<'a>(
    problem: &str,
    entries: impl Iterator<Item = Entry<'a>>,
    prefix: &Prefix,
    cx: &Context,
) {
    let entries: Vec<_> = entries.collect();
    if entries.is_empty() {
        return;
    }
    let paths = entries.iter().map(|entry| prefix.show_below(&entry.path()));
    cx.warn(format!("{problem}:{}", listing(paths)));
}

/// The paths of the files, in any of an export's commits, that are too large for a host.
#[derive(Default)]
pub(super) struct LargeFiles {
    paths: BTreeSet<String>,
}

impl LargeFiles {
    /// Looks at the snapshot that `collector` added last. Content that the receiver has already
    /// is passed over, so that a nightly export does not repeat the warning.
    pub(super) fn add_from(&mut self, collector: &Collector<'_>, prefix: &Prefix) {
        let Some(snapshot) = collector.last_snapshot() else {
            return;
        };
        for entry in snapshot.index.leaves() {
            if entry.size() > MAX_HOSTED_SIZE && collector.contains(snapshot.ids[entry.pos]) {
                self.paths.insert(prefix.show_below(&entry.path()));
            }
        }
    }

    pub(super) fn warn(&self, cx: &Context) {
        if self.paths.is_empty() {
            return;
        }
        let paths = listing(self.paths.iter());
        cx.warn(format!(
            "these files are larger than 100 MiB, so GitHub will reject a push of them:{paths}"
        ));
    }
}
