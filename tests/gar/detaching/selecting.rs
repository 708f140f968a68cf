//! Which files are detached, and which are left alone.

use super::linked;
use crate::support::{Sandbox, assert_has};

/// Lists the files below the current directory that are still linked or read-only.
const NOT_EDITABLE: &str = "find . -type f '(' -links +1 -o ! -perm -u+w ')'";

#[test]
fn all_of_a_linked_checkout_becomes_editable() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok(
        "mkdir d/.git; echo x > d/.git/index; echo big > d/.garignore
                touch d/empty; cp d/a d/$'\\xff\\n'; cp d/a d/$(printf %0255d 1)
                gar add d --no-ignore --name v
                gar checkout v w --link",
    );
    sandbox.quiet("gar detach w; diff -r --no-dereference d w");
    sandbox.prints(&format!("cd w; {NOT_EDITABLE}"), "");
}

#[test]
fn it_undoes_a_dedup_without_a_heap() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("chmod a-w d/big; cp -a d e; gar dedup d e");
    assert_eq!(sandbox.json("gar detach d e")["detached"], 10);
    sandbox.prints(NOT_EDITABLE, "");
    sandbox.ok("test ! -e .gar");
}

#[test]
fn only_the_given_file_is_detached() {
    let sandbox = linked();
    sandbox.prints("cd d; gar detach a; find . -type f -links 1", "./a");
}

#[test]
fn a_file_that_is_no_hardlink_keeps_its_inode_and_mode() {
    let sandbox = Sandbox::unprivileged();
    let before = sandbox.ok("echo one > a; chmod 444 a; stat -c'%i %a' a");
    sandbox.says("gar detach a", &["detached 0", "chmod u+w"]);
    sandbox.prints("stat -c'%i %a' a", &before);
}

#[test]
fn a_path_in_a_heap_is_refused_even_through_a_symlink() {
    let sandbox = linked();
    sandbox.ok("ln -s $(gar path v) tree; ln -s tree/a file");
    for path in ["$(gar path v)/a", ".gar", "tree", "tree/a", "file"] {
        sandbox.fails(&format!("gar detach . {path}"), &["in a heap"]);
    }
    sandbox.prints("find d .gar/treecas -type f -links 1", "");
}

#[test]
fn heaps_remotes_and_symlinks_below_a_directory_are_passed_over() {
    let sandbox = linked();
    sandbox.ok("mkdir w; gar push v w/remote; cp -al w/remote w/backup
                cp -a .gar w/heap; ln -s ../d w/dir; ln -s ../d/a w/file; mkfifo w/fifo");
    assert_eq!(sandbox.json("gar detach w")["files"], 0);
}

#[test]
fn a_missing_path_is_an_error_before_any_change() {
    let sandbox = linked();
    sandbox.fails("gar detach d missing", &["missing"]);
    sandbox.prints("find d -type f -links 1", "");
}

#[test]
fn what_is_out_of_reach_is_named_and_the_status_is_1() {
    for (mode, named) in [("555", "d/sub/deep/c"), ("000", "d/sub/deep")] {
        let sandbox = linked();
        let run = sandbox.exits(1, &format!("chmod {mode} d/sub/deep; gar detach d --json"));
        assert_has(&run.err, &["left alone", named]);
        assert_has(&run.out, &[r#""detached":4"#, r#""skipped":1"#]);
    }
}

#[test]
fn a_temporary_file_of_another_origin_is_kept() {
    let sandbox = linked();
    sandbox.ok("echo mine > d/.gar-tmp-0123456789abcdef; gar detach d");
    sandbox.prints("cat d/.gar-tmp-*", "mine");
}
