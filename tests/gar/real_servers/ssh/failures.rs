//! Connections that break or stall, and servers that send nonsense.

use super::{LARGE_SIZE, Lab};
use crate::servers::relay::Relay;
use crate::support::Sandbox;

/// About two thirds of the blocks of the large file.
const LATE_BLOCK: u32 = 600;

#[test]
#[ignore = "needs sshd"]
fn a_broken_upload_goes_on_from_its_last_sync() {
    // A user who is not root cannot simply open the read-only blob again.
    let lab = Lab::start(Sandbox::unprivileged(), "");
    lab.make_v_large();
    lab.filter(&format!("--on write tmp/ {LATE_BLOCK}"));
    lab.quiet("gar push v $r");
    lab.assert_fault_happened();
    assert!(lab.bytes_in("write") < LARGE_SIZE + (8 << 20));
    lab.sandbox.prints("stat -c %a r/blobcas/*", "444");
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn what_a_power_cut_takes_from_an_upload_is_sent_again() {
    let lab = Lab::new();
    lab.make_v_large();
    // The size stays, and what came after the second sync reads as zeros.
    lab.sandbox.write(
        "power-cut",
        "cd ../work/r/tmp
         chmod u+w .gar-tmp-*
         size=$(stat -c %s .gar-tmp-*)
         truncate -s 16M .gar-tmp-*
         truncate -s $size .gar-tmp-*",
    );
    lab.filter(&format!(
        "--on write tmp/ {LATE_BLOCK} --run 'sh ../work/power-cut'"
    ));
    lab.quiet("gar push v $r");
    lab.assert_fault_happened();
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn an_upload_whose_file_was_removed_starts_again() {
    let lab = Lab::new();
    lab.make_v_large();
    lab.filter(&format!(
        "--on write tmp/ {LATE_BLOCK} --run 'rm -f ../work/r/tmp/.gar-tmp-*'"
    ));
    lab.quiet("gar push v $r");
    lab.assert_fault_happened();
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_broken_download_goes_on_where_it_stopped() {
    let lab = Lab::new();
    lab.make_v_large();
    lab.filter(&format!("--on read blobcas/ {LATE_BLOCK}"));
    lab.quiet("gar push v ./r; gar --heap other pull v $r");
    lab.assert_fault_happened();
    assert!(lab.bytes_in("read") < LARGE_SIZE + (4 << 20));
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn a_rename_whose_answer_is_lost_counts_as_done() {
    let lab = Lab::new();
    lab.make_v_large();
    lab.filter("--on rename blobcas/ 1");
    lab.quiet("gar push v $r");
    lab.assert_fault_happened();
    assert!(lab.bytes_in("write") < 2 * LARGE_SIZE);
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_name_whose_answer_is_lost_gets_its_value_once() {
    let lab = Lab::new();
    lab.sandbox.write(
        "programs/mv",
        "#!/bin/sh\n/bin/mv \"$@\"; ! mkdir ~/fault-happened || kill -KILL 0",
    );
    lab.at_login("PATH=$HOME/../work/programs:$PATH");
    lab.quiet("chmod +x programs/mv; gar push v $r");
    lab.assert_fault_happened();
    lab.sandbox.same("cat r/names/v", "cat .gar/names/v");
}

#[test]
#[ignore = "needs sshd"]
fn a_removal_whose_answer_is_lost_counts_as_done() {
    let lab = Lab::new();
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.filter("--on remove blobcas/ 2");
    lab.says(
        "gar push v ./r; gar --heap r rm v; gar gc --remote $r --force",
        &[],
    );
    lab.assert_fault_happened();
    lab.sandbox.prints("ls -A r/blobcas", "");
}

#[test]
#[ignore = "needs sshd"]
fn a_broken_listing_shows_each_name_once() {
    let lab = Lab::new();
    lab.filter("--on readdir names 2");
    lab.quiet("gar push v ./r; for n in $(seq 250); do cp r/names/v r/names/$n; done");
    let listed = lab.quiet("gar list --remote $r | wc -l");
    lab.assert_fault_happened();
    assert_eq!(listed, lab.sandbox.ok("gar --heap r list | wc -l"));
}

#[test]
#[ignore = "needs sshd"]
fn a_stalled_session_is_replaced() {
    let lab = Lab::new();
    lab.filter("--on write tmp/ 2 --fault stall");
    lab.quiet("GAR_TIMEOUT=2 GAR_RETRY_TIME=100 gar push v $r");
    lab.assert_fault_happened();
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn without_retries_a_stall_names_the_setting() {
    let lab = Lab::new();
    lab.filter("--on write tmp/ 2 --fault stall");
    lab.fails(
        "GAR_TIMEOUT=2 GAR_RETRY_TIME=0 gar push v $r",
        &["the server stalled", "GAR_TIMEOUT"],
    );
}

#[test]
#[ignore = "needs sshd"]
fn many_requests_that_lose_their_connection_share_one_new_login() {
    let lab = Lab::new();
    lab.make_v_many();
    let relay = Relay::start(lab.sshd.port);
    relay.cut_after(4_000_000);
    let script = "gar push v ./r; gar --heap other pull v $r";
    lab.sandbox.quiet(&lab.script_through(relay.port, script));
    lab.assert_has_v("other");
    assert_eq!(lab.sshd.logins(), 2);
}

#[test]
#[ignore = "needs sshd"]
fn a_server_that_stays_away_gives_the_words_of_ssh() {
    let lab = Lab::new();
    lab.make_v_many();
    let relay = Relay::start(lab.sshd.port);
    relay.switch_off_after(4_000_000);
    let script = "gar push v ./r; GAR_RETRY_TIME=3 gar --heap other pull v $r";
    let script = lab.script_through(relay.port, script);
    lab.sandbox
        .fails(&script, &["ssh failed", "Connection ", "gave up"]);
}

#[test]
#[ignore = "needs sshd"]
fn a_malformed_reply_is_an_error() {
    for fault in ["garbage", "huge"] {
        let lab = Lab::new();
        lab.filter(&format!("--on read blobcas/ 1 --fault {fault}"));
        lab.fails(
            "gar push v ./r; gar --heap other pull v $r",
            &["malformed SFTP reply"],
        );
    }
}

#[test]
#[ignore = "needs sshd"]
fn a_listing_without_end_is_an_error() {
    let lab = Lab::new();
    lab.filter("--on readdir names 1 --fault repeat");
    lab.fails("gar push v ./r; gar list --remote $r", &["does not end"]);
}
