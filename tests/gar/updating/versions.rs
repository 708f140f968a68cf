//! A work tree that is one version behind.

use crate::support::Sandbox;

/// Makes two versions of `d` as `v~1` and `v`, and a checkout `w` of the first. The second has
/// changed `sub/f` and removed `gone`.
pub fn add_two_versions(sandbox: &Sandbox) {
    sandbox.ok("mkdir -p d/sub
                echo 1 > d/sub/f
                echo 1 > d/gone
                gar add d --name v
                gar checkout v w

                echo 2 > d/sub/f
                rm d/gone
                gar add d --name v");
}

/// A new sandbox after [`add_two_versions`].
pub fn two_versions() -> Sandbox {
    let sandbox = Sandbox::new();
    add_two_versions(&sandbox);
    sandbox
}

/// `w` still has the first version, and no temporary file.
#[track_caller]
pub fn assert_nothing_changed(sandbox: &Sandbox) {
    sandbox.prints("cat w/gone w/sub/f", "1\n1");
    sandbox.prints("find w -name '.gar-tmp-*'", "");
}
