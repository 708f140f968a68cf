//! The modes and owners of what a push makes on the server.

use super::Lab;
use crate::support::Sandbox;

/// Prints what a push has left in the current directory, with modes and ACLs.
const MODES: &str = "find . ! -name publish.lock | sort > ~/files
                     xargs stat -c '%a %n' < ~/files
                     xargs getfacl < ~/files";

/// A push over ssh and a local push, after `prepare` has run in each of the two directories.
fn assert_modes_are_as_after_a_local_push(umask: &str, prepare: &str) {
    let lab = Lab::start(Sandbox::unprivileged(), "");
    lab.at_login(&format!("umask {umask}"));
    lab.quiet(&format!(
        "umask {umask}
         mkdir r local
         for dir in r local; do (cd $dir; {prepare}); done
         gar push v ./local
         umask 0
         gar push v $r"
    ));
    lab.sandbox
        .same(&format!("cd r; {MODES}"), &format!("cd local; {MODES}"));
}

#[test]
#[ignore = "needs sshd and acl"]
fn the_umask_on_the_server_decides() {
    assert_modes_are_as_after_a_local_push("027", ":");
}

#[test]
#[ignore = "needs sshd and acl"]
fn setgid_and_a_default_acl_are_inherited() {
    assert_modes_are_as_after_a_local_push("077", "chmod 2770 .; setfacl -d -m g:12345:rwx .");
}

#[test]
#[ignore = "needs sshd and acl"]
fn a_heap_keeps_its_own_modes() {
    assert_modes_are_as_after_a_local_push("077", "gar init -q; rmdir .gar/names");
}

#[test]
#[ignore = "needs sshd"]
fn a_umask_that_hides_blobs_from_other_readers_gets_a_warning() {
    let lab = Lab::new();
    lab.at_login("umask 077");
    lab.says(
        "gar push v:sub ./r; gar push v $r",
        &["umask on the server"],
    );
}

#[test]
#[ignore = "needs sshd"]
fn a_remote_that_may_not_be_written_names_the_path() {
    let lab = Lab::start(Sandbox::unprivileged(), "");
    lab.fails(
        "gar push v:sub ./r; chmod a-w r/blobcas; gar push v $r",
        &["/r: ", "blobcas/", "Permission denied"],
    );
    lab.sandbox.prints("ls -A r/tmp", "publish.lock");
}

#[test]
#[ignore = "needs sshd"]
fn a_directory_that_may_not_be_entered_does_not_pass_for_empty() {
    let lab = Lab::start(Sandbox::unprivileged(), "");
    lab.fails(
        "gar push v:sub ./r; chmod a-x r/treeidx; gar gc --remote $r",
        &["list"],
    );
    lab.sandbox.prints("ls r/blobcas | wc -l", "1");
}

#[test]
#[ignore = "needs sshd"]
fn what_is_pushed_belongs_to_the_owner_of_the_directory() {
    let lab = Lab::new();
    // Only root can give a directory away, and only root needs to do so with what it pushes.
    lab.quiet("mkdir r; [ $(id -u) != 0 ] || chown 12345:12345 r; gar push v $r");
    lab.sandbox
        .same("find r -printf '%U %G\\n' | sort -u", "stat -c '%u %g' r");
}
