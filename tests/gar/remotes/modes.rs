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

/// The snapshot `v` in the heap, and in the remote `r`, which is set up for a group.
fn with_a_groups_remote() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("mkdir -m 2770 r; umask 007; gar push v ./r");
    sandbox
}

#[test]
fn a_change_of_names_leaves_a_remote_a_remote() {
    let sandbox = with_a_groups_remote();
    sandbox.quiet(
        "umask 007
         gar --heap r name whole v
         gar --heap r name part v:sub
         gar --heap r name --rename whole release
         gar --heap r name --delete v
         gar --heap r verify
         test ! -e r/treecas",
    );
    sandbox.prints(MODES, "d2770 f440 f550 f660");
    sandbox.same("gar hash d/sub", "gar pull part ./r");
    sandbox.same("gar hash d", "gar pull release ./r");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_removal_that_fails_leaves_a_remote_a_remote() {
    let sandbox = with_a_groups_remote();
    let mut failures = 0;
    for step in 1..=8 {
        let run = sandbox.run(&format!(
            "gar push v ./r; GAR_FAULT=sync:{step}:5 gar --heap r rm v"
        ));
        failures += usize::from(run.status != 0);
        assert!(!sandbox.path("r/treecas").exists(), "at sync {step}");
    }
    assert!(failures > 0);
}

#[test]
fn a_command_that_makes_a_heap_of_a_remote_says_so() {
    for command in [
        "path v",
        "add d",
        "import a.tar",
        "pull v ./.gar",
        "remote add origin ./x",
    ] {
        let sandbox = with_a_groups_remote();
        sandbox.ok("tar -cf a.tar d");
        sandbox.says(&format!("gar --heap r {command}"), &["is now a heap"]);
    }
}

#[test]
fn without_its_treecas_such_a_heap_is_a_remote_again() {
    let sandbox = with_a_groups_remote();
    sandbox.ok("diff -r d $(gar --heap r path v); find r/treecas -type d -exec chmod u+w {} +");
    sandbox.ok("rm -rf r/treecas");
    sandbox.ok("echo new > d/new; gar add d --name w; umask 007; gar push w ./r");
    sandbox.prints("stat -c %a r/names/w", "660");
    sandbox.same("gar hash d", "gar --heap r verify -q; gar pull w ./r");
}

#[test]
fn the_users_own_read_only_remote_gets_no_advice_about_groups() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    let run = sandbox.fails("gar push v ./r; chmod -R a-w r; gar push v ./r", &["lock"]);
    assert!(!run.err.contains("chgrp"), "{}", run.err);
}
