//! The umask and the setgid bit decide the modes in a directory remote, but not in a heap.

use crate::support::Sandbox;

/// Makes the remote `r` with every kind of file that a remote can have, under this umask.
fn used_remote(umask: &str, prepare: &str) -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok(&format!(
        "{prepare}
         umask {umask}
         gar push v ./r
         B=r/blobcas/$(gar hash d/a)
         chmod u+w $B; echo damage >> $B; chmod u-w $B
         gar --heap r repair --from d
         echo new > d/a
         gar add d --name v
         gar push v ./r
         gar --heap r prune v --keep 1
         gar --heap r gc
         test -d r/quarantine -a -d r/state -a -f r/tmp/gate.lock"
    ));
    sandbox
}

/// Lists each mode that occurs inside `r`.
const MODES: &str = "find r -mindepth 1 -printf '%y%m\\n' | sort -u | xargs";

#[test]
fn a_private_umask_keeps_everything_private_even_in_an_open_directory() {
    used_remote("077", "mkdir -m 755 r").prints(MODES, "d700 f400 f500 f600");
}

#[test]
fn a_group_umask_opens_everything_to_the_group_and_blobs_stay_read_only() {
    used_remote("007", "").prints(MODES, "d770 f440 f550 f660");
}

#[test]
fn every_directory_keeps_the_setgid_bit() {
    used_remote("002", "mkdir -m 2775 r").prints(MODES, "d2775 f444 f555 f664");
}

#[test]
fn a_umask_that_hides_a_push_from_other_readers_gets_a_warning() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.quiet("gar push v ./open; umask 077; gar push v ./private");
    sandbox.says("umask 077; gar push v:sub ./open", &["umask hides"]);
}

#[test]
fn a_heap_that_is_pushed_to_keeps_its_modes() {
    let sandbox = Sandbox::new().with_snapshot();
    for umask in ["000", "077"] {
        sandbox.quiet(&format!(
            "rm -rf r; gar init r; umask {umask}; gar push v ./r"
        ));
        sandbox.prints(
            "cd r/.gar; find blobcas names treeidx -printf '%y%m\\n' | sort -u | xargs",
            "d755 f444 f555 f644",
        );
    }
}

#[test]
fn the_users_own_read_only_remote_gets_no_advice_about_groups() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    let run = sandbox.fails("gar push v ./r; chmod -R a-w r; gar push v ./r", &["lock"]);
    assert!(!run.err.contains("chgrp"), "{}", run.err);
}
