//! A directory, or another heap, as a remote.

use super::hand_over::HandOver;
use crate::support::Sandbox;

/// The sample as the snapshot `v`, pushed to the directory `usb`.
fn pushed() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --name v -m first; gar push v ./usb");
    sandbox
}

#[test]
fn a_directory_hands_data_over_to_a_clone() {
    let hand_over = HandOver {
        origin: "../usb",
        ..HandOver::default()
    };
    hand_over.run(&Sandbox::unprivileged().with_sample());
}

#[test]
fn a_remote_is_a_sound_heap_without_trees() {
    let sandbox = pushed();
    sandbox.prints("gar --heap usb verify; gar --heap usb repair", "");
    sandbox.prints("ls usb | xargs", "blobcas format lock names tmp treeidx");
}

#[test]
fn a_pull_from_a_read_only_remote_brings_the_name_with_its_message() {
    let sandbox = pushed();
    sandbox.ok("chmod -R a-w usb; gar --heap x pull v usb");
    sandbox.same("cat .gar/names/v", "cat x/.gar/names/v");
}

#[test]
fn a_pull_of_a_subdirectory_fetches_only_its_blobs() {
    let sandbox = pushed();
    let id = sandbox.ok("gar hash d");
    sandbox.ok("chmod -R a-w usb");
    sandbox.same(
        "gar hash d/sub",
        &format!("gar --heap y pull {id:.6}:sub usb"),
    );
    sandbox.prints("ls y/.gar/blobcas | wc -l", "2");
}

#[test]
fn a_heap_that_has_lost_its_indexes_can_be_pulled_from() {
    let sandbox = pushed();
    sandbox.ok("gar --heap x pull v usb; rm -f x/.gar/treeidx/*");
    sandbox.same("gar hash d", "gar --heap z pull v ./x");
}

#[test]
fn a_heap_can_be_pushed_to() {
    let sandbox = pushed();
    sandbox.ok("gar --heap y pull v:sub usb; gar push v ./y");
    sandbox.prints("gar --heap y verify", "");
}

#[test]
fn a_pull_of_an_unknown_name_fails() {
    pushed().fails("gar pull w usb", &["no snapshot called w"]);
}

#[test]
fn a_push_refuses_a_directory_with_other_content() {
    pushed().fails("gar push v ./d", &["neither a remote"]);
}

#[test]
fn a_push_does_not_make_the_parent_of_a_remote() {
    pushed().fails("gar push v unmounted/disk", &["unmounted"]);
}

#[test]
fn a_mistyped_remote_does_not_become_a_directory() {
    pushed().fails("gar push v orign", &["no remote or directory orign"]);
}

#[test]
fn a_heap_does_not_push_to_itself() {
    pushed().fails("gar push v .gar/", &["inside the heap"]);
}

#[test]
fn simultaneous_pushes_to_one_name_lose_no_value() {
    let sandbox = Sandbox::new();
    sandbox.ok("for n in $(seq 6); do
                    mkdir d$n
                    echo $n > d$n/f
                    gar --heap h$n add d$n --name v
                done");
    sandbox.ok("for n in $(seq 6); do
                    gar --heap h$n push v ./r &
                    pids+=($!)
                done
                for pid in ${pids[@]}; do wait $pid; done");
    sandbox.ok("gar --heap r verify");
    sandbox.prints("wc -l < r/names/v", "6");
}

/// The remote `r` and the heap `b` have the first value of `v`. This heap has a later one.
fn with_stale_copies() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    // The time of a value is in whole seconds.
    sandbox.ok("gar push v ./r
                gar --heap b pull v ./r
                sleep 1
                echo new > d/a
                gar add d --name v");
    sandbox
}

#[test]
fn a_stale_copy_moves_a_name_back_only_if_the_name_is_given() {
    let sandbox = with_stale_copies();
    sandbox.says("gar pull v ./r", &["newer value"]);
    sandbox.ok("gar push v ./r");
    sandbox.says("gar --heap b push v ./r", &["newer value"]);
    for names in [".gar/names/v", "r/names/v"] {
        sandbox.same("gar hash d", &format!("tail -n1 {names} | cut -d' ' -f2"));
    }
    sandbox.ok("gar --heap b push v ./r --name v");
    sandbox.prints("gar --heap r cat v:a", "one");
}

/// An index file in which the `sed` command `edit` has changed a size is neither pushed nor pulled.
#[track_caller]
fn assert_wrong_size_does_not_travel(edit: &str) {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!(
        "cp d/a d/twin
         gar add d --index good
         gar push good ./r
         sed '{edit}' good > bad"
    ));
    sandbox.fails("gar push bad ./r", &["bytes"]);
    sandbox.fails("gar --heap x pull bad ./r", &["bytes"]);
    sandbox.ok("gar --heap r verify; gar --heap x verify");
}

#[test]
fn a_second_size_for_one_blob_does_not_travel() {
    assert_wrong_size_does_not_travel("/twin 100644 /s/ 4 / 5 /");
}

#[test]
fn a_huge_size_does_not_travel() {
    assert_wrong_size_does_not_travel("/big 100644 /s/ 588895 / 18446744073709551615 /");
}

#[test]
fn a_push_keeps_the_damaged_bytes_that_it_replaces_and_says_where() {
    let sandbox = pushed();
    sandbox.ok("B=usb/blobcas/$(gar hash d/a)
                chmod u+w $B
                echo damage >> $B");
    sandbox.shows("gar push v ./usb 2>&1", &["damaged", "usb/quarantine/"]);
    sandbox.ok("grep -rq damage usb/quarantine");
}

/// At a remote that several people write, the quarantine belongs to whoever needed it first.
#[test]
fn a_push_replaces_a_damaged_blob_even_if_it_may_not_write_the_quarantine() {
    let sandbox = pushed();
    sandbox.ok("B=usb/blobcas/$(gar hash d/a)
                chmod u+w $B
                echo damage >> $B
                mkdir -m 555 usb/quarantine");
    sandbox.shows("gar push v ./usb 2>&1", &["without keeping a copy"]);
    sandbox.prints("gar --heap usb verify", "");
}

#[test]
fn a_push_does_not_need_to_read_the_state_of_the_remote() {
    let sandbox = pushed();
    sandbox.ok("mkdir -m 0 usb/state");
    sandbox.ok("echo new > d/a; gar add d --name v; gar push v ./usb");
    sandbox.prints("gar --heap usb cat v:a", "new");
}
