//! Not even a forced update destroys a file that an add left out, since no snapshot has it.
//!
//! The heap keeps a record of the rules with which each directory was added. Without that record,
//! an update goes by the rule files that it can find.

use super::versions::{add_two_versions, two_versions};
use crate::support::Sandbox;

/// Runs the script `add`, which must leave out `d/sub/x.key`. Then `checkout`, as a forced update,
/// must spare that file and remove a stray one beside it.
#[track_caller]
fn assert_key_is_spared(add: &str, checkout: &str) {
    let sandbox = Sandbox::new();
    sandbox.ok("gar init
                mkdir -p d/sub
                echo 1 > d/sub/f
                echo mine > d/sub/x.key");
    sandbox.ok(add);
    sandbox.ok("echo stray > d/sub/stray");
    sandbox.ok(&format!("{checkout} --update --force"));
    assert_eq!(sandbox.ok("ls d/sub | xargs"), "f x.key", "{add}");
}

#[track_caller]
fn assert_key_is_spared_even_without_the_record(add: &str, checkout: &str) {
    assert_key_is_spared(add, checkout);
    assert_key_is_spared(&format!("{add}; rm -r .gar/state"), checkout);
}

#[test]
fn force_spares_what_rules_from_above_ignored() {
    assert_key_is_spared_even_without_the_record(
        "echo '*.key' > d/.garignore; gar add d --name v",
        "gar checkout v:sub d/sub",
    );
}

#[test]
fn force_spares_what_a_gitignore_ignored() {
    let add = "git init -q d
               echo '*.key' > d/.gitignore
               gar add d --git --name v";
    assert_key_is_spared_even_without_the_record(add, "gar checkout v d");
}

#[test]
fn force_spares_what_gits_excludes_file_ignored() {
    let add = "git init -q d
               echo '*.key' > ~/list
               git -C d config core.excludesFile '~/list'
               gar add d --git --name v";
    assert_key_is_spared_even_without_the_record(add, "gar checkout v d");
}

/// Leaves `d` at `v~1`, which lacks the `.garignore` that `v` has.
const GARIGNORE_IN_THE_NEXT_VERSION: &str = "gar add d --exclude x.key --name v
                                             echo '*.key' > d/.garignore
                                             gar add d --name v
                                             gar checkout v~1 d --update";

#[test]
fn force_spares_what_the_garignore_of_the_new_version_ignores() {
    assert_key_is_spared_even_without_the_record(GARIGNORE_IN_THE_NEXT_VERSION, "gar checkout v d");
}

#[test]
fn force_spares_what_a_garignore_that_an_update_removed_had_ignored() {
    assert_key_is_spared(GARIGNORE_IN_THE_NEXT_VERSION, "gar checkout v~1 d");
}

#[test]
fn force_spares_what_exclude_left_out() {
    assert_key_is_spared("gar add d --exclude '*.key' --name v", "gar checkout v d");
}

#[test]
fn force_spares_what_adds_of_a_directory_and_of_its_subdirectory_left_out() {
    let add = "gar add d --exclude '*.key' --name v
               mv d e
               mv e d
               gar add d/sub --exclude /x.key";
    assert_key_is_spared(add, "gar checkout v d");
}

#[test]
fn the_rules_of_a_subdirectory_count_in_an_update_above_it() {
    let add = "mkdir -p e/sub
               cp d/sub/f e/sub
               gar add e --name v
               gar add d/sub --exclude /x.key";
    assert_key_is_spared(add, "gar checkout v d");
}

/// Adds the directory while it is called `e`, and then calls it `d` again.
const ADD_AND_MOVE: &str = "mv d e
                            gar add e --exclude '*.key' --name v
                            mv e d";

#[test]
fn the_rules_follow_a_directory_that_is_moved() {
    assert_key_is_spared(ADD_AND_MOVE, "gar checkout v d");
}

#[test]
fn the_rules_follow_a_directory_whose_old_path_is_used_again() {
    for reuse in ["gar checkout v e", "mkdir e; touch e/f; gar add e"] {
        assert_key_is_spared(&format!("{ADD_AND_MOVE}; {reuse}"), "gar checkout v d");
    }
}

#[test]
fn the_rules_follow_a_directory_that_takes_the_place_of_another() {
    let add = "cp -r d e
               gar add d --name old
               gar add e --exclude '*.key' --name v
               gar rm old
               rm -r d
               mv e d";
    assert_key_is_spared(add, "gar checkout v d");
}

#[test]
fn the_rules_of_a_subdirectory_follow_when_its_parent_is_moved() {
    let add = "mkdir -p x/sub
               cp d/sub/f x/sub
               gar add x --name v
               mv d e
               gar add e/sub --exclude /x.key
               mv e d";
    assert_key_is_spared(add, "gar checkout v d");
}

#[test]
fn the_rules_follow_a_project_that_is_copied_with_its_heap() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p project/d
                cd project
                echo 1 > d/f
                echo mine > d/x.key
                gar add d --exclude '*.key' --name v");
    sandbox.ok("cp -r project copy
                cd copy
                gar checkout v d --update --force");
    assert!(sandbox.path("copy/d/x.key").exists());
}

#[test]
fn force_does_not_overwrite_what_a_garignore_that_was_never_added_matches() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d w
                echo template > d/.env
                gar add d --name v
                echo .env > w/.garignore
                echo mine > w/.env");
    sandbox.fails(
        "gar checkout v w --update --force",
        &["in the snapshot's way", ".env"],
    );
    sandbox.prints("cat w/.env", "mine");
}

#[test]
fn force_does_not_overwrite_an_ignored_file_that_an_old_version_has() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo template > d/x.key
                gar add d --name v
                echo mine > d/x.key
                gar add d --exclude x.key --name v");
    sandbox.fails(
        "gar checkout v~1 d --update --force",
        &["in the snapshot's way", "x.key"],
    );
    sandbox.prints("cat d/x.key", "mine");
}

#[test]
fn force_spares_a_symlink_that_was_ignored_as_a_directory() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d elsewhere
                touch d/f
                ln -s ../elsewhere d/cache
                gar add -L d --exclude cache/ --name v");
    sandbox.prints("gar checkout v d --update --force", "");
    sandbox.prints("readlink d/cache", "../elsewhere");
}

#[test]
fn an_update_warns_when_it_removes_rules_that_the_heap_cannot_remember() {
    let sandbox = Sandbox::unprivileged();
    add_two_versions(&sandbox);
    sandbox.ok("echo '*.key' > d/.garignore
                gar add d --name v
                gar checkout v w --update
                chmod 555 .gar/state/dirs");
    sandbox.says(
        "gar checkout v~1 w --update",
        &["cannot remember the rules", "w/.garignore"],
    );
}

#[test]
fn what_a_checkout_wrote_goes_again_though_rules_match_it() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p old/logs d
                echo 1 | tee old/f old/logs/a > d/f
                gar add old --index old.garidx
                gar add d --exclude logs --name v");
    sandbox.ok("gar checkout old.garidx d --update
                echo mine > d/logs/b
                gar checkout v d --update");
    sandbox.prints("find d/logs -type f", "d/logs/b");
}

#[test]
fn a_directory_that_a_project_ignores_can_itself_be_updated() {
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q
                echo /w > .gitignore
                gar add . --git");
    add_two_versions(&sandbox);
    sandbox.ok("echo stray > w/stray; gar checkout v w --update --force");
    sandbox.ok("diff -r d w");
}

#[test]
fn a_garbled_record_is_no_error() {
    let sandbox = two_versions();
    sandbox.ok("for record in .gar/state/dirs/*; do
                    head -c 100 /dev/urandom > $record
                done");
    sandbox.ok("gar checkout v w --update; diff -r d w");
    sandbox.ok("gar add d");
}
