//! The top of a new volume, whose `lost+found` belongs to root.

mod as_root {
    use crate::support::Sandbox;

    /// The snapshot `v`, and a new ext4 at `m` that belongs to the sandbox's ordinary user.
    fn with_new_volume() -> Sandbox {
        let sandbox = Sandbox::unprivileged().with_snapshot();
        sandbox.mount_for_user("m");
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_new_volume_counts_as_empty() {
        let sandbox = with_new_volume();
        sandbox.ok("gar checkout v m; diff -r -x lost+found d m; test -d m/lost+found");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_update_leaves_lost_and_found_alone() {
        let sandbox = with_new_volume();
        sandbox.ok("echo old > m/old
                    gar checkout v m --update --force
                    diff -r -x lost+found d m
                    test -d m/lost+found");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_snapshot_with_its_own_lost_and_found_fits_a_new_volume() {
        let sandbox = with_new_volume();
        sandbox.ok("mkdir d/lost+found
                    gar add d --name v
                    gar checkout v m
                    diff -r -x lost+found d m");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn add_leaves_out_a_lost_and_found_that_it_may_not_read() {
        let sandbox = with_new_volume();
        let id = sandbox.says("cp -a d/* m; gar add m -v", &["ignored path: lost+found"]);
        sandbox.prints("gar hash d", &id);
    }
}

#[test]
fn an_unreadable_lost_and_found_elsewhere_is_an_error() {
    let sandbox = crate::support::Sandbox::unprivileged().with_sample();
    sandbox.fails("mkdir -m 0 d/lost+found; gar add d", &["d/lost+found"]);
}
