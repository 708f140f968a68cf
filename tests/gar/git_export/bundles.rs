//! Bundles, whole or thin on a base. Git judges them in both of its algorithms.

use crate::support::Sandbox;

const ALGORITHMS: [&str; 2] = ["sha1", "sha256"];

/// The snapshot `v`, and the clone `c` of its bundle.
fn cloned_from_a_bundle(algorithm: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok(&format!(
        "gar export bundle v all.bundle --algo {algorithm}
         git clone -q all.bundle c"
    ));
    sandbox
}

/// The same with a second value of `v`, and `new.bundle`, which has that value on the base `c`.
fn with_a_thin_bundle(algorithm: &str) -> Sandbox {
    let sandbox = cloned_from_a_bundle(algorithm);
    sandbox.ok("echo row >> d/big
                gar add d --name v
                gar export bundle v new.bundle --base c");
    sandbox
}

#[test]
fn a_bundle_clones_to_the_snapshot() {
    for algorithm in ALGORITHMS {
        cloned_from_a_bundle(algorithm).ok("diff -r -x .git d c");
    }
}

#[test]
fn a_thin_bundle_is_small_and_git_pulls_it() {
    for algorithm in ALGORITHMS {
        let sandbox = with_a_thin_bundle(algorithm);
        assert!(sandbox.read("new.bundle").len() < 1000, "{algorithm}");
        sandbox.ok("cd c
                    git bundle verify -q ../new.bundle
                    git pull -q ../new.bundle main
                    git fsck --strict
                    diff -r -x .git . ../d");
    }
}

#[test]
fn a_thin_bundle_is_imported_only_with_its_base() {
    for algorithm in ALGORITHMS {
        let sandbox = with_a_thin_bundle(algorithm);
        let base = sandbox.ok("git -C c rev-parse HEAD");
        sandbox.fails("gar --heap x import new.bundle", &[&base, "--from"]);
        sandbox.same("gar hash d", "gar --heap x import new.bundle --from c");
        sandbox.same(
            "gar hash d",
            "gar --heap y import - main --from c < new.bundle",
        );
    }
}

#[test]
fn gits_own_bundle_is_imported() {
    for algorithm in ALGORITHMS {
        let sandbox = with_a_thin_bundle(algorithm);
        sandbox.ok("git -C c pull -q ../new.bundle main
                    git -C c bundle create -q ../git.bundle --all");
        sandbox.same("gar hash d", "gar import git.bundle");
    }
}

#[test]
fn a_bundle_can_hold_a_history() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("echo row >> d/big
                gar add d --name v
                gar export bundle v history.bundle --history
                git clone -q history.bundle c");
    sandbox.prints("git -C c rev-list --count HEAD", "2");
}
