//! The repository that these tests import.

use crate::support::Sandbox;

/// The repository `w`. Its tag `v1` and its branch `old` have `d`, and its HEAD has one file more.
pub fn repository(algorithm: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!(
        "cp -a d w
         cd w
         git init -q --object-format={algorithm}
         git add -A
         git commit -qm one
         git tag -am tag v1
         git branch old
         echo more > more
         git add more
         git commit -qm two"
    ));
    sandbox
}

/// Adds three commits to `w` within one second. The first and the third have the same tree.
pub fn commit_three_more(sandbox: &Sandbox) {
    sandbox.ok("cd w
                for n in 1 2 1; do
                    echo $n > a
                    GIT_COMMITTER_DATE='1700000000 +0000' git commit -qam $n
                done");
}
