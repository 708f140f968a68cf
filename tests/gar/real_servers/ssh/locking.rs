//! The locks that gar holds on the server, and what it does where it cannot.

use super::{Lab, SFTP_ONLY};
use crate::support::Sandbox;

const NO_GC: &str = "no gc";

/// Runs `command` in the background while this script holds `flock`, until it says that it waits.
fn assert_waits_for(lab: &Lab, flock: &str, command: &str) {
    let (mode, file) = flock.split_once(' ').unwrap();
    lab.quiet(&format!(
        "exec 9>> {file}
         flock {mode} 9
         {command} 2> said 9>&- &
         await grep -q 'waiting for another gar' said
         exec 9>&-
         wait $!"
    ));
}

/// Eight pushes of different values to one name, all at once. `odd_remote` is for half of them.
fn assert_no_value_is_lost(lab: &Lab, odd_remote: &str) {
    lab.says(
        &format!(
            "gar push v ./r
             for n in $(seq 8); do
                 mkdir $n heap$n; echo $n > $n/file; gar --heap heap$n add $n --name shared
             done
             for n in $(seq 8); do
                 [ $((n % 2)) = 0 ] && remote=$r || remote={odd_remote}
                 gar --heap heap$n push shared $remote &
                 pushes+=($!)
             done
             for push in ${{pushes[@]}}; do wait $push; done"
        ),
        &[],
    );
    lab.sandbox.same(
        "cut -d' ' -f2 r/names/shared | sort",
        "cut -d' ' -f2 heap?/.gar/names/shared | sort",
    );
}

#[test]
#[ignore = "needs sshd"]
fn a_push_waits_for_a_gc_on_the_server() {
    let lab = Lab::new();
    lab.quiet("gar push v:sub ./r");
    assert_waits_for(&lab, "-x r/lock", "gar push v $r");
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_pull_waits_for_a_gc_on_the_server() {
    let lab = Lab::new();
    lab.quiet("gar push v ./r");
    assert_waits_for(&lab, "-x r/lock", "gar --heap other pull v $r");
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_waits_for_a_reader_on_the_server() {
    let lab = Lab::new();
    lab.quiet("gar push v ./r; gar --heap r rm v");
    assert_waits_for(&lab, "-s r/lock", "gar gc --remote $r");
    lab.sandbox.prints("ls -A r/blobcas", "");
}

#[test]
#[ignore = "needs sshd"]
fn a_name_waits_for_the_publish_lock() {
    let lab = Lab::new();
    lab.quiet("gar push v:sub ./r");
    assert_waits_for(&lab, "-x r/tmp/publish.lock", "gar push v $r");
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn the_lock_is_held_while_blobs_arrive() {
    let lab = Lab::new();
    lab.filter("--on rename blobcas/ 1 --fault none --run '! flock -n -x ../work/r/lock true'");
    lab.quiet("GAR_RETRY_TIME=0 gar push v $r");
    lab.assert_fault_happened();
}

#[test]
#[ignore = "needs sshd"]
fn the_lock_works_with_bash_for_sh() {
    let lab = Lab::start(Sandbox::unprivileged(), "");
    lab.at_login(r#"[ "$command" != sh ] || command='bash --posix'"#);
    lab.quiet("gar push v $r");
    lab.sandbox.ok("chmod 444 r/lock");
    lab.quiet("gar push v:sub $r --name part");
}

#[test]
#[ignore = "needs sshd"]
fn a_remote_that_may_only_be_read_can_be_pulled_from() {
    let lab = Lab::start(Sandbox::unprivileged(), "");
    lab.quiet("gar push v ./r; rm r/lock; chmod -R a-w r; gar --heap other pull v $r");
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn blobs_that_a_gc_took_while_the_lock_was_lost_are_sent_again() {
    let lab = Lab::new();
    lab.filter("--on open blobcas 1");
    lab.at_login(
        "if [ -e fault-happened ] && mkdir collected 2> /dev/null; then
             ../bin/gar --heap ../work/r gc -q > /dev/null
         fi",
    );
    lab.quiet("gar push v $r");
    lab.sandbox.ok("test -d ~/collected");
    lab.assert_has_v("r");
    lab.sandbox.prints(
        "grep ^rename ~/requests | tail -1 | grep -o treeidx",
        "treeidx",
    );
}

#[test]
#[ignore = "needs sshd"]
fn a_snapshot_that_was_removed_while_the_lock_was_lost_fails_the_push() {
    let lab = Lab::new();
    let id = lab.sandbox.ok("gar add d/sub --name v");
    // The connection breaks during the earlier value, after the current one has arrived.
    lab.filter("--on rename treeidx/ 2");
    lab.at_login(&format!(
        "if [ -e fault-happened ] && mkdir removed 2> /dev/null; then
             ../bin/gar --heap ../work/r rm {id} -q > /dev/null
         fi"
    ));
    lab.fails("gar push v $r --history", &["was removed there"]);
    lab.quiet("gar push v $r --history");
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_gc_that_loses_its_lock_deletes_no_more() {
    let lab = Lab::new();
    lab.filter("--on remove blobcas/ 1");
    lab.fails(
        "gar push v ./r; gar --heap r rm v; gar gc --remote $r",
        &["lock", "again"],
    );
    lab.sandbox.prints("ls r/blobcas | wc -l", "2");
}

#[test]
#[ignore = "needs sshd"]
fn an_account_with_only_sftp_gets_a_warning() {
    let lab = Lab::start(Sandbox::new(), SFTP_ONLY);
    lab.says("gar push v $r", &[NO_GC, "sftp connections only"]);
    lab.assert_has_v("r");
    assert_eq!(lab.sshd.logins(), 1);
}

#[test]
#[ignore = "needs sshd"]
fn a_server_without_flock_gets_a_warning() {
    let lab = Lab::new();
    lab.sandbox.ok("mkdir ~/bin; ln -s /bin/sh ~/bin");
    lab.at_login("PATH=$HOME/bin");
    lab.says("gar push v $r", &[NO_GC, "has no flock"]);
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_shell_that_sees_another_directory_takes_no_lock_there() {
    let lab = Lab::new();
    lab.sandbox
        .ok("mkdir -p ~/elsewhere/r; touch -d 2001-01-01 ~/elsewhere/r");
    lab.at_login(r#"[ "$command" != sh ] || cd elsewhere"#);
    let push = format!("gar push v ssh://127.0.0.1:{}/~/r", lab.sshd.port);
    lab.says(&push, &[NO_GC, "another directory"]);
    lab.assert_has_v("~/r");
    lab.sandbox.prints("ls -A ~/elsewhere/r", "");
}

#[test]
#[ignore = "needs sshd"]
fn pushes_over_ssh_and_on_the_server_lose_no_value() {
    assert_no_value_is_lost(&Lab::new(), "./r");
}

#[test]
#[ignore = "needs sshd"]
fn pushes_without_a_shell_lose_no_value() {
    assert_no_value_is_lost(&Lab::start(Sandbox::new(), SFTP_ONLY), "$r");
}
