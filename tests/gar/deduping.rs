//! `dedup` links what is equal in every way, and nothing else.

use std::io::{Write, stderr};

use rustix::fs::{XattrFlags, setxattr};

use crate::support::{Sandbox, is_root};

/// The sample `d` and its copy `e`, with hardlinks inside and outside them, a copy under the
/// longest name, empty files, and a file that only has the size of another.
fn with_duplicates() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("cp -r d e
                ln d/big d/big2
                cp d/big e/$(printf %0255d 1)
                ln e/a outside
                touch d/empty e/empty
                tr 1 2 < d/big > e/same-size");
    sandbox
}

fn disk_usage(sandbox: &Sandbox) -> u64 {
    sandbox.number("du -scB1 d e outside | tail -1 | cut -f1")
}

#[test]
fn copies_become_one_inode() {
    let sandbox = with_duplicates();
    assert_eq!(sandbox.json("gar dedup d e ./d")["linked"], 6);
    sandbox.prints("stat -c%h d/big d/a d/empty e/same-size | xargs", "4 3 1 1");
}

#[test]
fn the_freed_figure_is_true() {
    let sandbox = with_duplicates();
    let before = disk_usage(&sandbox);
    let done = sandbox.json("gar dedup d e ./d");
    assert_eq!(done["freed"], before - disk_usage(&sandbox));
}

#[test]
fn a_dry_run_frees_nothing_and_foretells_the_figure() {
    let sandbox = with_duplicates();
    let before = disk_usage(&sandbox);
    let plan = sandbox.json("gar dedup d e d/sub --dry-run");
    assert_eq!(disk_usage(&sandbox), before);
    let done = sandbox.json("gar dedup d e ./d");
    assert_eq!(plan["freed"], done["freed"]);
}

#[test]
fn the_trees_keep_their_ids() {
    let sandbox = with_duplicates();
    let ids = "gar hash d; gar hash e";
    let before = sandbox.ok(ids);
    sandbox.ok("gar dedup d e ./d");
    sandbox.prints(ids, &before);
}

#[test]
fn no_heap_is_made() {
    let sandbox = with_duplicates();
    sandbox.ok("gar dedup d e ./d");
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn a_second_run_links_nothing() {
    let sandbox = with_duplicates();
    sandbox.ok("gar dedup d e ./d");
    assert_eq!(sandbox.json("gar dedup d e")["linked"], 0);
}

fn two_equal_files() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo same > d/a
                echo same > d/b");
    sandbox
}

#[track_caller]
fn assert_one_is_skipped(sandbox: &Sandbox) {
    let done = sandbox.json("gar dedup d");
    assert_eq!(done["linked"], 0);
    assert_eq!(done["skipped"], 1);
}

#[test]
fn a_copy_with_another_mode_is_left_alone() {
    let sandbox = two_equal_files();
    sandbox.ok("chmod 600 d/b");
    assert_one_is_skipped(&sandbox);
}

/// This needs root but no mount, so it also runs in containers where `as_root` cannot.
#[test]
fn a_copy_with_another_owner_is_left_alone() {
    if !is_root() {
        // The test harness would hide what `eprintln!` prints.
        writeln!(stderr(), "SKIPPED: giving a file another owner needs root").unwrap();
        return;
    }
    let sandbox = two_equal_files();
    sandbox.ok("chown 1 d/b");
    assert_one_is_skipped(&sandbox);
}

#[test]
fn a_copy_with_other_attributes_is_left_alone() {
    let sandbox = two_equal_files();
    setxattr(sandbox.path("d/b"), "user.x", b"1", XattrFlags::empty()).unwrap();
    assert_one_is_skipped(&sandbox);
}

#[test]
fn places_without_access_are_named_and_passed_over() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("cp -r d e
                cp d/a secret
                chmod 0 secret
                chmod a-w d/sub e/sub");
    sandbox.says("gar dedup .", &["secret", "sub/b"]);
    sandbox.prints("stat -c%h d/big", "2");
    sandbox.prints("find . -name '.gar-tmp-*'", "");
}

#[test]
fn a_heap_is_passed_over() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("cp -r d e; gar dedup .");
    sandbox.prints(
        "stat -c%h d/big .gar/blobcas/$(gar hash d/big) | xargs",
        "2 2",
    );
}

#[test]
fn a_path_in_a_heap_is_refused() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.fails("gar dedup .gar/treecas", &["in a heap"]);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_changes_is_not_replaced() {
    for file in ["a", "b"] {
        let sandbox = two_equal_files();
        let edit = format!("echo edit > d/{file}");
        let run = sandbox.run_stopped_at("link:1", "gar dedup d", &edit);
        assert_eq!(run.status, 0, "{file}: {run:?}");
        sandbox.prints("cat d/* | sort | xargs", "edit same");
        sandbox.prints("ls -A d | wc -l", "2");
    }
}

#[test]
fn remotes_and_git_directories_stay_apart() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --link --name v
                gar push v ./backup
                git init -q w
                git -C w commit -q --allow-empty -m one");
    assert_eq!(sandbox.json("gar dedup .")["linked"], 0);
}
