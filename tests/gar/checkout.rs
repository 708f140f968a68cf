//! Checkouts are whole, and destroy nothing unasked.

use crate::support::Sandbox;

#[test]
fn copies_are_writable_files_of_their_own() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("gar checkout v new/copy");
    sandbox.prints(
        "stat -c '%a %h' new/copy/{a,run,big} | xargs",
        "644 1 755 1 644 1",
    );
}

#[test]
fn links_are_the_blobs() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("gar checkout v linked --link");
    sandbox.prints("stat -c '%a %h' linked/a", "444 3");
}

#[test]
fn a_subtree_can_be_checked_out() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("gar checkout v:sub part; diff -r d/sub part");
}

#[test]
fn a_directory_that_is_not_empty_needs_update() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("gar checkout v:sub part");
    sandbox.fails("gar checkout v part", &["part is not empty", "--update"]);
}

#[test]
fn a_place_inside_the_heap_is_refused() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.fails("gar checkout v .gar/treecas/x", &["inside the heap"]);
}

#[test]
fn swapped_arguments_get_the_usage() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.fails("gar checkout elsewhere v", &["SNAP DIR"]);
}

/// Makes `d` differ from the sample in every kind of way, but for `big` and `sub/b`.
const CHANGE_EVERY_KIND: &str = "cd d
                                 rm -r a sub/deep link
                                 mkdir a empty
                                 echo in > a/f
                                 echo flat > sub/deep
                                 chmod -x run
                                 echo plain > link";

#[test]
fn an_update_touches_only_what_differs() {
    let sandbox = Sandbox::unprivileged().with_snapshot();
    sandbox.ok("cp -a d old");
    sandbox.ok(CHANGE_EVERY_KIND);
    sandbox.ok("gar add d --name v; gar checkout v~1 w");
    let unchanged_files = "stat -c '%i %z' w/big w/sub/b";
    let before = sandbox.ok(unchanged_files);
    sandbox.same("gar checkout v w --update; gar hash w", "gar hash d");
    sandbox.same(
        "gar checkout v~1 w --update --link; gar hash w",
        "gar hash old",
    );
    sandbox.same(
        "gar checkout v w --update
         gar verify
         gar hash w",
        "gar hash d",
    );
    sandbox.prints(unchanged_files, &before);
}

#[test]
fn random_trees_turn_into_each_other() {
    let sandbox = Sandbox::new();
    for seed in 20..28 {
        sandbox.random_tree(&format!("d{seed}"), seed);
        let link_flag = if seed % 2 == 0 { "" } else { "--link" };
        sandbox.ok(&format!(
            "gar checkout $(gar add d{seed}) w --update {link_flag}
             diff -r --no-dereference d{seed} w"
        ));
    }
}

/// The snapshot `v`, and `d` with changes that the heap lacks.
fn edited_since_the_snapshot() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("echo edit > d/a
                echo mine > d/sub/new
                rm d/big");
    sandbox
}

#[test]
fn content_that_the_heap_lacks_stops_an_update() {
    let sandbox = edited_since_the_snapshot();
    let before = sandbox.ok("gar hash d");
    sandbox.fails(
        "gar checkout v d --update",
        &["\n  a\n  sub/new", "--force"],
    );
    sandbox.prints("gar hash d", &before);
}

#[test]
fn force_overwrites_content_that_the_heap_lacks() {
    let sandbox = edited_since_the_snapshot();
    sandbox.same(
        "gar checkout v d --update --force; gar index ./d",
        "gar index v",
    );
}

/// `d` with its own heap, which has it as `v`, and a rule that ignores `*.log`.
fn project_that_ignores_logs() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("cd d
                echo '*.log' > .garignore
                gar add . --name v");
    sandbox
}

#[test]
fn even_force_leaves_heaps_git_and_ignored_paths() {
    let sandbox = project_that_ignores_logs();
    sandbox.ok("cd d
                git init -q
                mkdir new
                echo kept > new/x.log
                touch new/gone
                gar init new/inner");
    sandbox.ok("cd d
                gar checkout v . --update --force
                gar verify
                git status");
    sandbox.prints("ls -A d/new | xargs", "inner x.log");
    sandbox.prints("ls -A d/new/inner", ".gar");
}

#[test]
fn even_force_stops_at_an_ignored_path_in_the_way() {
    let sandbox = project_that_ignores_logs();
    sandbox.ok("rm d/a; mkdir d/a; touch d/a/y.log");
    sandbox.fails(
        "cd d; gar checkout v . --update --force",
        &["a/y.log", "in the snapshot's way"],
    );
}

/// A small and a large file of the sample.
const DAMAGED_FILES: [&str; 2] = ["a", "big"];

fn with_damaged_files() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    for file in DAMAGED_FILES {
        sandbox.ok(&format!(
            "F=$(gar path v:{file})
             chmod u+w $F
             printf X | dd of=$F conv=notrunc"
        ));
    }
    sandbox
}

#[track_caller]
fn assert_damage_is_not_checked_out(flags: &str) {
    let sandbox = with_damaged_files();
    for file in DAMAGED_FILES {
        sandbox.fails(
            &format!("gar checkout v:{file} out {flags}"),
            &["damaged", "gar repair"],
        );
        sandbox.prints("ls -A out", "");
    }
}

#[test]
fn damage_is_never_copied_out() {
    assert_damage_is_not_checked_out("");
}

#[test]
fn damage_is_never_linked_out() {
    assert_damage_is_not_checked_out("--link");
}

#[test]
fn cat_never_prints_all_of_a_damaged_file() {
    let sandbox = with_damaged_files();
    for file in DAMAGED_FILES {
        sandbox.fails(&format!("gar cat v:{file} > out"), &["damaged"]);
        let original = sandbox.read(format!("d/{file}"));
        assert!(sandbox.read("out").len() < original.len(), "{file}");
    }
}

#[test]
fn an_index_whose_content_is_missing_makes_no_directory() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("echo other > d/other; gar index d > d.garidx");
    sandbox.fails(
        "gar checkout d.garidx none",
        &["lacks the content of other"],
    );
    assert!(!sandbox.path("none").exists());
}
