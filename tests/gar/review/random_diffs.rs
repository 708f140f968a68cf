//! The diff of two random trees is complete, agrees with git's, and can be applied as a patch.

use std::collections::{BTreeMap, BTreeSet};

use gar::{Context, Diff, Id, Index, Mode, ScanOptions};

use crate::support::Sandbox;

/// The tree `a`, and the tree `b` that has seeded changes of every kind.
struct RandomPair {
    sandbox: Sandbox,
    seed: u64,
    old: Index,
    new: Index,
}

/// The mode and id at each path. A directory has no id here, since that changes with its content.
type Listing = BTreeMap<Vec<u8>, (Mode, Option<Id>)>;

fn listing(index: &Index) -> Listing {
    let mut listing = Listing::new();
    for entry in index.entries() {
        let id = match entry.mode() {
            Mode::Directory => None,
            _ => Some(entry.id()),
        };
        listing.insert(entry.path(), (entry.mode(), id));
    }
    listing
}

fn scan(sandbox: &Sandbox, dir: &str) -> Index {
    let options = ScanOptions::default();
    let scanned = gar::scan(sandbox.path(dir), &options, &Context::default());
    scanned.unwrap().index
}

impl RandomPair {
    fn new(seed: u64) -> Self {
        let sandbox = Sandbox::new();
        sandbox.random_tree("a", seed);
        sandbox.write("change_tree.py", include_str!("change_tree.py"));
        // Git would drop an empty directory.
        sandbox.ok(&format!(
            "python3 change_tree.py {seed}
             find b -mindepth 1 -type d -empty -delete"
        ));
        Self {
            old: scan(&sandbox, "a"),
            new: scan(&sandbox, "b"),
            sandbox,
            seed,
        }
    }

    fn assert_changes_turn_the_old_listing_into_the_new(&self) {
        let diff = Diff::new(&self.old, &self.new);
        let expected = listing(&self.new);
        let mut applied = listing(&self.old);
        for old in diff.paths().filter_map(|change| change.old) {
            applied.remove(&old.path()).unwrap();
        }
        for new in diff.paths().filter_map(|change| change.new) {
            applied.insert(new.path(), expected[&new.path()]);
        }
        assert_eq!(applied, expected, "seed {}", self.seed);
    }

    fn assert_totals_count_each_changed_file(&self) {
        let diff = Diff::new(&self.old, &self.new);
        let total: u64 = diff.changes().map(|change| change.totals.files).sum();
        let files = diff
            .paths()
            .filter(|change| change.entry().mode() != Mode::Directory);
        assert_eq!(total, files.count() as u64, "seed {}", self.seed);
    }

    fn changed_files_by_gar(&self) -> BTreeSet<Vec<u8>> {
        let diff = Diff::new(&self.old, &self.new);
        let mut paths = BTreeSet::new();
        for change in diff.paths() {
            if change.entry().mode() == Mode::Directory {
                continue;
            }
            if let Some(old) = change.old {
                paths.insert(old.path());
            }
            if let Some(new) = change.new {
                paths.insert(new.path());
            }
        }
        paths
    }

    fn changed_files_by_git(&self) -> BTreeSet<Vec<u8>> {
        self.sandbox.ok("export GIT_DIR=$PWD/git
                         git init -q
                         tree() (cd $1; git --work-tree=. add -Af; git write-tree)
                         git diff-tree -r -z --no-renames --name-only $(tree a) $(tree b) > names");
        let names = self.sandbox.read("names");
        names
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
            .map(<[u8]>::to_vec)
            .collect()
    }

    fn assert_git_finds_the_same_files(&self) {
        let by_gar = self.changed_files_by_gar();
        assert_eq!(by_gar, self.changed_files_by_git(), "seed {}", self.seed);
    }

    /// This changes `a`. `sides` are the two arguments of `gar diff`.
    fn assert_git_applies_the_patch(&self, sides: &str) {
        // The patch goes to stderr too, so that a failure shows it.
        let patched_id = self.sandbox.ok(&format!(
            "gar diff {sides} --patch > patch
             cat patch >&2
             (cd a; git apply --whitespace=nowarn ../patch)
             gar hash a"
        ));
        assert_eq!(patched_id, self.new.id().to_string(), "seed {}", self.seed);
    }
}

/// Making a pair is the slow part, so each goes through all of the checks.
fn check_pair(seed: u64, sides: &str) {
    let pair = RandomPair::new(seed);
    pair.assert_changes_turn_the_old_listing_into_the_new();
    pair.assert_totals_count_each_changed_file();
    pair.assert_git_finds_the_same_files();
    pair.assert_git_applies_the_patch(sides);
}

#[test]
fn diffs_of_directories_agree_with_git() {
    for seed in (0..25).step_by(2) {
        check_pair(seed, "a b");
    }
}

#[test]
fn diffs_of_snapshots_agree_with_git() {
    for seed in (1..25).step_by(2) {
        check_pair(seed, "$(gar add a) $(gar add b)");
    }
}
