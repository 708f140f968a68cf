//! A linked git work tree has no heap, so messages point to that of the main work tree.

use crate::support::{Sandbox, assert_lacks};

/// The repository `w`, which has the directory `sub`, and its linked work tree `linked`.
fn with_linked_work_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("w/sub/a", "one\n");
    sandbox.ok("cd w
                git init -q
                git add -A
                git commit -qm one
                git worktree add -q ../linked");
    sandbox
}

#[test]
fn the_error_names_the_heap_of_the_main_work_tree() {
    let sandbox = with_linked_work_tree();
    sandbox.ok("cd w; gar add sub --name v --index v.garidx");
    for command in ["list", "ls v", "checkout ../../w/v.garidx out"] {
        let script = format!("cd linked/sub; gar {command}");
        sandbox.fails(&script, &["no heap", "--heap", "work/w/.gar"]);
    }
}

#[test]
fn a_heap_in_a_subdirectory_of_the_main_work_tree_is_found() {
    let sandbox = with_linked_work_tree();
    sandbox.ok("gar init w/sub");
    sandbox.fails("cd linked/sub; gar list", &["work/w/sub/.gar"]);
}

#[test]
fn a_main_work_tree_without_a_heap_is_not_mentioned() {
    let run = with_linked_work_tree().fails("cd linked; gar list", &["no heap"]);
    assert_lacks(&run.err, "main work tree");
}

#[test]
fn making_a_second_heap_mentions_the_first() {
    let sandbox = with_linked_work_tree();
    sandbox.ok("gar init w");
    for command in ["add sub", "init"] {
        let script = format!("cd linked; rm -rf .gar; gar {command}");
        sandbox.says(&script, &["made a heap", "main work tree", "work/w/.gar"]);
    }
}
