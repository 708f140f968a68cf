//! How `add` stores a directory, and what it reads again.

use std::os::unix::net::UnixListener;

use crate::support::Sandbox;

#[test]
fn the_first_add_reports_the_heap_and_what_is_new() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.says(
        "gar add d --name v",
        &["made a heap", "6 files", "new: 6 files"],
    );
}

#[test]
fn the_source_is_untouched() {
    let sandbox = Sandbox::unprivileged().with_sample();
    let metadata = "find d -printf '%p %m %n %T@ %C@\\n'";
    let before = sandbox.ok(metadata);
    sandbox.ok("gar add d --name v");
    sandbox.prints(metadata, &before);
}

#[test]
fn a_snapshots_file_is_a_hardlink_to_its_blob() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.same(
        "stat -c %i $(gar path v:a)",
        "stat -c %i .gar/blobcas/$(gar hash d/a)",
    );
}

#[test]
fn an_edit_of_the_source_does_not_reach_the_snapshot() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("echo edited >> d/a
                gar verify
                gar add d --name v");
    sandbox.prints("gar cat v~1:a", "one");
}

#[test]
fn a_second_add_reads_and_stores_only_what_changed() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    let second = sandbox.json("echo edited >> d/a; gar add d --name v");
    assert_eq!(second["new"]["files"], 1);
    assert_eq!(second["read"], 1);
}

#[test]
fn snapshots_share_their_unchanged_files() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("echo edited >> d/a; gar add d --name v");
    sandbox.same(
        "stat -c %i $(gar path v:big)",
        "stat -c %i $(gar path v~1:big)",
    );
}

/// The snapshot `v` of three files with one content, each named for its mode.
fn one_content_in_three_modes() -> Sandbox {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir -p d/sub
                for mode in 700 600 654; do
                    echo same > d/sub/$mode
                    chmod $mode d/sub/$mode
                done
                umask 077
                gar add d --name v");
    sandbox
}

#[test]
fn modes_depend_on_the_owners_x_bit_alone() {
    let sandbox = one_content_in_three_modes();
    sandbox.prints(
        "cd $(gar path v); stat -c %a . sub sub/{700,600,654} | xargs",
        "755 755 555 444 444",
    );
}

#[test]
fn executable_content_has_a_blob_of_its_own() {
    let sandbox = one_content_in_three_modes();
    sandbox.prints("ls .gar/blobcas | cut -c65- | xargs", "-x");
    sandbox.prints("stat -c %i .gar/blobcas/* | uniq | wc -l", "2");
}

#[test]
fn special_files_are_named_and_never_opened() {
    let sandbox = Sandbox::new().with_sample();
    let id = sandbox.ok("gar hash d");
    sandbox.ok("mkfifo d/fifo");
    let _socket = UnixListener::bind(sandbox.path("d/socket")).unwrap();
    let added = sandbox.says(
        "timeout 60 gar add d",
        &["warning", "d/fifo", "d/socket", "2 special files"],
    );
    assert_eq!(added, id);
}

#[test]
fn an_edit_that_keeps_size_and_mtime_is_seen_once() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("cp -p d/a times
                echo ONE > d/a
                touch -r times d/a");
    assert_eq!(sandbox.ok("gar add d"), sandbox.git_id("d", "sha256"));
    assert_eq!(sandbox.json("gar add d")["read"], 0);
}

#[test]
fn no_cache_reads_every_file() {
    let sandbox = Sandbox::new().with_snapshot();
    assert_eq!(sandbox.json("gar add d --no-cache")["read"], 6);
}

#[test]
fn edits_in_quick_succession_are_seen() {
    let sandbox = Sandbox::new();
    let heap = gar::Heap::init(sandbox.path("")).unwrap();
    let options = gar::AddOptions::default().no_sync(true);
    for round in 0..40 {
        sandbox.write("d/f", format!("{round:02}"));
        let added = heap.add(sandbox.path("d"), &options).unwrap();
        let stored_id = added.index.get("f").unwrap().id();
        assert_eq!(stored_id, gar::Id::of_blob(&sandbox.read("d/f")));
    }
}

#[test]
fn a_heap_inside_the_source_is_left_out() {
    let sandbox = Sandbox::new().with_sample();
    let id = sandbox.ok("echo a > d/.garignore; gar hash d --no-ignore");
    let added = sandbox.says(
        "cd d; gar add . --no-ignore",
        &["lies inside", "left out: 1 heap"],
    );
    assert_eq!(added, id);
}

#[test]
fn a_heap_inside_the_source_is_left_out_under_any_name() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("cd d; gar add .; mv .gar store");
    sandbox.same(
        "cd d; gar --heap store add .",
        "cd d; GAR_HEAP=store gar hash .",
    );
}

#[test]
fn a_stored_tree_is_added_whole_whatever_it_ignores() {
    let sandbox = Sandbox::new().with_sample();
    let id = sandbox.ok("cd d
                         echo a > .garignore
                         gar add . --no-ignore");
    sandbox.prints(&format!("cd d; gar add .gar/treecas/{id}"), &id);
}

#[test]
fn a_heap_in_a_git_work_tree_gets_advice() {
    let sandbox = Sandbox::new();
    sandbox.says("git init -q r; cd r; gar add .", &["git clean -x", "--git"]);
}

#[test]
fn eight_adds_at_once_agree() {
    let sandbox = Sandbox::new();
    sandbox.random_tree("d", 8);
    sandbox.ok("for n in $(seq 8); do
                    gar add d --name v > id$n & pids+=($!)
                done
                for pid in ${pids[@]}; do wait $pid; done
                gar verify");
    let id = sandbox.git_id("d", "sha256");
    sandbox.prints("cat id? | uniq -c | xargs", &format!("8 {id}"));
    sandbox.prints("wc -l < .gar/names/v", "1");
    sandbox.prints("ls -A .gar/tmp", "publish.lock");
}
