//! Servers that can do less than OpenSSH does by default.

use super::Lab;
use crate::support::Sandbox;

const ROUND_TRIP: &str = "gar push v $r; gar --heap other pull v $r";

#[test]
#[ignore = "needs sshd"]
fn one_session_and_one_login_at_a_time_are_enough() {
    let lab = Lab::start(Sandbox::new(), "MaxSessions 1\nMaxStartups 1");
    lab.make_v_many();
    lab.quiet(ROUND_TRIP);
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn a_connection_that_cannot_be_shared_is_enough() {
    let lab = Lab::new();
    lab.make_v_many();
    lab.quiet(&format!("GAR_SSH_COMMAND+=' -S none'; {ROUND_TRIP}"));
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn a_limit_on_open_files_is_kept_whether_it_is_stated_or_not() {
    for options in ["", "--hide limits"] {
        let lab = Lab::new();
        lab.make_v_many();
        lab.at_login(r#"[ "$command" = sh ] || ulimit -n 12"#);
        lab.filter(options);
        lab.quiet(ROUND_TRIP);
        lab.assert_has_v("other");
    }
}

#[test]
#[ignore = "needs sshd"]
fn short_reads_leave_no_gap() {
    let lab = Lab::new();
    lab.filter("--max-read 10000");
    lab.quiet(ROUND_TRIP);
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn a_server_that_cannot_sync_gets_a_warning() {
    let lab = Lab::new();
    lab.filter("--hide fsync");
    lab.says("gar push v $r", &["warning", "cannot sync files"]);
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_server_whose_rename_replaces_nothing_keeps_a_history() {
    let lab = Lab::new();
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.filter("--hide posix-rename");
    lab.says(
        "gar push v $r; echo more > d/more; gar add d --name v; gar push v $r",
        &["warning", "cannot replace a file in one step"],
    );
    lab.sandbox.same("cat r/names/v", "cat .gar/names/v");
    lab.sandbox.prints("ls -A r/tmp", "");
}

#[test]
#[ignore = "needs sshd"]
fn a_history_survives_a_break_between_the_two_steps_of_its_replacement() {
    let lab = Lab::new();
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.filter("--hide posix-rename --on rename tmp/replaced- 1");
    lab.says(
        "gar push v ./r; echo more > d/more; gar add d --name v; gar push v $r",
        &[],
    );
    lab.assert_fault_happened();
    lab.sandbox.same("cat r/names/v", "cat .gar/names/v");
}

#[test]
#[ignore = "needs sshd"]
fn a_deleted_name_does_not_get_back_a_history_that_was_left_aside() {
    let lab = Lab::new();
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.filter("--hide posix-rename");
    lab.says(
        "gar push v ./r
         cp r/names/v r/tmp/replaced-names-v
         gar rm v --remote $r
         gar push v:sub $r --name v",
        &[],
    );
    lab.sandbox.prints("wc -l < r/names/v", "1");
}

#[test]
#[ignore = "needs sshd"]
fn a_server_without_sftp_is_not_tried_again() {
    let lab = Lab::new();
    lab.at_login("command=sftp-server-that-is-missing");
    lab.fails("gar push v $r", &["ssh failed", "127", "`sftp` works"]);
    assert_eq!(lab.sshd.logins(), 1);
}
