//! The order of writes on the server, full disks, and what a killed push leaves.

use super::Lab;

/// Starts a push that hangs in the middle of a blob, as the process `$push`.
const HANGING_PUSH: &str = "XDG_RUNTIME_DIR=~ gar push v $r &
                            push=$!
                            await test -d ~/fault-happened";

fn lab_with_hanging_push() -> Lab {
    let lab = Lab::new();
    lab.make_v_large();
    lab.filter("--on write tmp/ 10 --fault stall");
    lab
}

#[test]
#[ignore = "needs sshd"]
fn nothing_is_referred_to_before_it_is_on_disk() {
    let lab = Lab::new();
    // Without a shell, the name too is renamed where the filter sees it.
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.filter("");
    lab.says("gar push v:sub $r --name part", &[]);
    let steps = lab.sandbox.ok("grep -E '^(fsync|rename)' ~/requests |
             sed -E 's/ 0 / /; s/.gar-tmp-[0-9a-f]+/T/; s/[0-9a-f]{64}/ID/'");
    let expected = [
        "fsync .",
        "fsync r/T",
        "rename r/T r/format",
        "fsync r",
        "fsync r/tmp/T",
        "rename r/tmp/T r/blobcas/ID",
        "fsync r",
        "fsync r/blobcas",
        "fsync r/tmp/T",
        "rename r/tmp/T r/treeidx/ID.garidx",
        "fsync r",
        "fsync r/treeidx",
        "fsync r/tmp/T",
        "rename r/tmp/T r/names/part",
        "fsync r",
        "fsync r/names",
    ];
    assert_eq!(steps.lines().collect::<Vec<_>>(), expected);
}

#[test]
#[ignore = "needs sshd"]
fn a_blob_that_a_power_cut_took_is_noticed_without_a_lock() {
    let lab = Lab::new();
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.filter("--on open blobcas 1 --run 'rm -f ../work/r/blobcas/*-x'");
    lab.fails("gar push v $r", &["was lost while the connection was down"]);
    lab.sandbox.prints("find r -name '*.garidx'", "");
}

#[test]
#[ignore = "needs sshd"]
fn a_damaged_blob_that_a_power_cut_brought_back_is_noticed_without_a_lock() {
    let lab = Lab::new();
    lab.at_login(r#"[ "$command" != sh ] || exit 1"#);
    lab.sandbox.ok("gar push v ./r
                    chmod u+w r/blobcas/*-x
                    echo damaged >> r/blobcas/*-x
                    cp r/blobcas/*-x damaged");
    lab.filter("--on open blobcas 1 --run 'cp -f ../work/damaged ../work/r/blobcas/*-x'");
    lab.fails("gar push v $r", &["was lost while the connection was down"]);
}

#[test]
#[ignore = "needs sshd"]
fn a_value_that_a_power_cut_took_is_written_again() {
    let lab = Lab::new();
    // The first request reads the name, and the second is to sync its directory.
    lab.filter("--on open r/names 2 --run 'rm ../work/r/names/v'");
    lab.quiet("gar push v $r");
    lab.assert_fault_happened();
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_failed_write_leaves_no_part_of_a_blob() {
    let lab = Lab::new();
    lab.at_login("trap '' XFSZ; ulimit -f 100");
    lab.fails("gar push v $r", &["cannot write", "full"]);
    lab.sandbox.ok("gar --heap r verify");
    lab.sandbox.prints("find r -size +1 -type f", "");
}

#[test]
#[ignore = "needs sshd"]
fn damaged_content_is_not_stored() {
    let lab = Lab::new();
    lab.fails(
        "blob=.gar/blobcas/$(gar hash d/sub/numbers)
         chmod u+w $blob
         echo 0 1<> $blob
         gar push v $r",
        &["numbers"],
    );
    lab.sandbox.prints("find r -size +1 -type f", "");
}

#[test]
#[ignore = "needs sshd"]
fn a_blob_that_is_somebodys_file_is_replaced_and_not_written() {
    let lab = Lab::new();
    lab.quiet(
        "gar push v ./r
         ln r/blobcas/$(gar hash d/file) original
         chmod u+w original
         echo edited > original
         gar push v $r",
    );
    lab.sandbox.prints("cat original", "edited");
    lab.assert_has_v("r");
}

#[test]
#[ignore = "needs sshd"]
fn a_push_on_the_server_leaves_a_live_upload_alone() {
    let lab = lab_with_hanging_push();
    let count = lab.quiet(&format!(
        "{HANGING_PUSH}
         gar push v~1 ./r > /dev/null
         ls -A r/tmp | grep -c gar-tmp
         kill -KILL $push"
    ));
    assert_eq!(count, "1");
}

#[test]
#[ignore = "needs sshd"]
fn another_push_over_ssh_leaves_a_live_upload_alone() {
    let lab = lab_with_hanging_push();
    let count = lab.quiet(&format!(
        "{HANGING_PUSH}
         gar push v~1 $r > /dev/null
         ls -A r/tmp | grep -c gar-tmp
         kill -KILL $push"
    ));
    assert_eq!(count, "1");
}

#[test]
#[ignore = "needs sshd"]
fn what_a_killed_push_left_goes_with_the_next_push_or_gc() {
    for command in ["gar push v $r", "gar gc --remote $r", "gar --heap r gc"] {
        let lab = lab_with_hanging_push();
        lab.quiet(&format!(
            "{HANGING_PUSH}
             kill -KILL $push
             wait $push || true
             ls r/tmp/.gar-tmp-*
             {command}"
        ));
        lab.sandbox.prints("find r -name '.gar-tmp-*'", "");
    }
}

#[test]
#[ignore = "needs sshd"]
fn a_push_removes_the_upload_of_another_machine_only_when_it_is_old() {
    let lab = Lab::new();
    lab.quiet(
        "gar push v:sub ./r
         touch r/tmp/.gar-tmp-0000000000000001
         touch -d '2 days ago' r/tmp/.gar-tmp-0000000000000002 r/tmp/notes
         gar push v $r",
    );
    lab.sandbox.prints(
        "ls -A r/tmp | xargs",
        ".gar-tmp-0000000000000001 notes publish.lock",
    );
}
