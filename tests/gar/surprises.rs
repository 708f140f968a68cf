//! Gar says when a snapshot, a remote or a tree is probably not what the user means.

use crate::support::Sandbox;

/// A model hub's cache: the files of `hub/snapshots/v` are symlinks to content beside it.
fn with_a_hub() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p hub/blobs hub/snapshots/v
                seq 9999 > hub/blobs/abc
                ln -s ../../blobs/abc hub/snapshots/v/model");
    sandbox
}

#[test]
fn a_symlink_that_leaves_the_source_gets_a_warning_at_every_add() {
    let sandbox = with_a_hub();
    let words = [
        "warning",
        "lead out",
        "model -> ../../blobs/abc",
        "--dereference",
    ];
    sandbox.says("gar add hub/snapshots/v", &words);
    sandbox.says("gar add hub/snapshots/v", &words);
}

#[test]
fn an_absolute_symlink_gets_a_warning_though_it_points_into_the_source() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo 1 > d/f
                ln -s $PWD/d/f d/absolute");
    sandbox.says("gar add d", &["lead out", "absolute"]);
}

#[test]
fn a_symlink_that_leaves_by_way_of_another_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/sub
                ln -s .. d/sub/up
                ln -s sub/up/../x d/far");
    sandbox.says("gar add d", &["lead out", "far"]);
}

#[test]
fn symlinks_within_the_snapshot_get_no_warning() {
    let sandbox = with_a_hub();
    sandbox.ok("ln -s snapshots/v/ hub/main; ln -s main/./model hub/latest");
    sandbox.quiet("gar add hub");
}

/// The git repository `d`, in which `data` is a symlink into `.git`, as git-annex makes them.
fn with_an_annex() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q d
                mkdir -p d/.git/annex/objects
                echo big > d/.git/annex/objects/KEY
                ln -s .git/annex/objects/KEY d/data");
    sandbox
}

#[test]
fn a_symlink_gets_a_warning_if_its_target_is_left_out() {
    let sandbox = with_an_annex();
    sandbox.quiet("gar add d");
    sandbox.says("gar add d --git", &["dangle", "data -> .git/annex"]);
}

#[test]
fn an_import_warns_of_a_symlink_that_dangles() {
    let sandbox = with_an_annex();
    sandbox.ok("git -C d add data; git -C d commit -qm annexed");
    sandbox.says("gar import d", &["dangle", "data -> .git/annex"]);
}

#[test]
fn a_loop_of_symlinks_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                ln -s b d/a
                ln -s a d/b");
    sandbox.says("gar add d", &["dangle", "a -> b"]);
}

/// The sample, with symlinks to an executable and to a directory of the hub.
fn with_symlinks_to_follow() -> Sandbox {
    let sandbox = with_a_hub().with_sample();
    sandbox.ok("ln -s ../hub/snapshots d/models; ln -s run d/start");
    sandbox
}

#[test]
fn dereference_stores_what_cp_would_copy() {
    let sandbox = with_symlinks_to_follow();
    sandbox.ok("cp -rL d copy");
    let id = sandbox.git_id("copy", "sha256");
    sandbox.prints("gar hash --dereference d", &id);
    assert_eq!(sandbox.quiet("gar add -L d"), id);
}

#[test]
fn dereference_reads_a_target_again_only_once_it_has_changed() {
    let sandbox = with_symlinks_to_follow();
    sandbox.ok("gar add -L d");
    assert_eq!(sandbox.json("gar add -L d")["read"], 0);
    sandbox.ok("echo more >> hub/blobs/abc");
    sandbox.same("gar add -L d", "cp -rL d copy; gar hash copy");
}

#[test]
fn a_plain_add_after_one_with_dereference_stores_the_symlinks() {
    let sandbox = with_symlinks_to_follow();
    sandbox.ok("gar add -L d");
    sandbox.prints("gar add d", &sandbox.git_id("d", "sha256"));
}

/// `add -L` fails with `word` on a symlink to `target`, unless that symlink is excluded.
#[track_caller]
fn assert_not_followed(target: &str, word: &str) {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!("ln -s {target} d/sub/bad"));
    sandbox.fails("gar add -L d", &["d/sub/bad", word]);
    sandbox.ok("gar add -L d --exclude bad");
}

#[test]
fn dereference_names_a_symlink_that_dangles() {
    assert_not_followed("missing", "dangles");
}

#[test]
fn dereference_names_a_symlink_to_itself() {
    assert_not_followed("bad", "loop");
}

#[test]
fn dereference_names_a_symlink_to_a_directory_above_it() {
    for target in [".", "../..", "/"] {
        assert_not_followed(target, "loop");
    }
}

#[test]
fn link_does_not_touch_what_a_followed_symlink_points_to() {
    let sandbox = with_a_hub();
    sandbox.ok("ln -s ../../blobs hub/snapshots/v/all");
    sandbox.says("gar add -L --link hub/snapshots/v", &["through a symlink"]);
    sandbox.prints("stat -c '%a %h' hub/blobs/abc", "644 1");
    sandbox.prints("readlink hub/snapshots/v/model", "../../blobs/abc");
}

/// `add` is silent when half of the files are gone, and warns when most or all are.
#[track_caller]
fn assert_shrinking_gets_a_warning(add: &str) {
    let sandbox = Sandbox::new();
    sandbox.quiet(&format!("mkdir d; touch d/{{1..10}}; {add}"));
    sandbox.quiet(&format!("rm d/[1-5]; {add}"));
    sandbox.says(
        &format!("rm d/[6-9]; {add}"),
        &["warning", "only 1 file", "has 5"],
    );
    sandbox.says(
        &format!("rm d/10; {add}"),
        &["warning", "no files", "mounted"],
    );
}

#[test]
fn a_named_source_that_lost_most_of_its_files_gets_a_warning() {
    assert_shrinking_gets_a_warning("gar add d --name v");
}

#[test]
fn an_unnamed_source_that_lost_most_of_its_files_gets_a_warning() {
    assert_shrinking_gets_a_warning("gar add d");
}

/// This heap has pushed `v` to the remote `usb`, and the heap `b` has pulled it from there.
fn with_a_known_remote() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.quiet(
        "gar add d --name v
         mkdir usb
         gar remote add origin ./usb
         gar push v
         gar --heap b pull v ./usb",
    );
    sandbox
}

#[test]
fn even_a_quiet_push_warns_if_a_known_remote_is_now_an_empty_directory() {
    let sandbox = with_a_known_remote();
    sandbox.ok("mv usb disk; mkdir usb");
    sandbox.says("gar push v -q", &["warning", "usb is gone", "mounted"]);
}

#[test]
fn a_push_warns_if_a_remote_that_was_only_pulled_from_is_gone() {
    let sandbox = with_a_known_remote();
    sandbox.ok("rm -r usb");
    sandbox.says("gar --heap b push v ./usb", &["warning", "is gone"]);
}

/// Runs the script `change` in the tree of `v`. `gar path` must warn once, and repair the tree.
#[track_caller]
fn change_and_repair(change: &str) -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok(&format!("cd $(gar path v); {change}"));
    sandbox.says(
        "diff -r --no-dereference d $(gar path v)",
        &["warning", "was changed"],
    );
    sandbox.quiet("gar path v; gar verify");
    sandbox
}

#[test]
fn path_restores_a_removed_file() {
    change_and_repair("rm -f sub/deep/c");
}

#[test]
fn path_restores_a_removed_directory() {
    change_and_repair("rm -rf sub");
}

#[test]
fn path_moves_a_replaced_file_to_the_quarantine() {
    change_and_repair("sed -i s/two/mine/ sub/b").ok("grep -rq mine .gar/quarantine");
}

#[test]
fn path_moves_a_new_file_to_the_quarantine() {
    change_and_repair("echo mine > new").ok("grep -rq mine .gar/quarantine");
}

#[test]
fn path_moves_a_renamed_file_to_the_quarantine() {
    change_and_repair("mv a sub/deep/mine").shows("find .gar/quarantine -name mine", &["mine"]);
}

#[test]
fn path_moves_a_changed_symlink_to_the_quarantine() {
    change_and_repair("ln -sf mine link").shows("find .gar/quarantine -lname mine", &["link"]);
}

#[test]
fn path_checks_a_tree_without_stamps_once_and_in_silence() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("find .gar/treecas -type d -exec touch {} +");
    sandbox.quiet("gar path v");
    // From then on it does not read the index, and so does not notice that it needs repair.
    sandbox.ok("index=$(echo .gar/treeidx/*)
                rm -f $index
                echo garbage > $index");
    sandbox.quiet("gar path v");
    sandbox.prints("cat .gar/treeidx/*", "garbage");
}

#[test]
fn path_warns_of_a_changed_tree_that_it_cannot_repair() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("rm -f $(gar path v)/a .gar/blobcas/$(gar hash d/a)");
    sandbox.says(
        "cmp d/big $(gar path v)/big",
        &["warning", "was changed", "cannot be repaired"],
    );
}
