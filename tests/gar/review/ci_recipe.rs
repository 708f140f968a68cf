//! The manual's recipe for a pull request's summary, run as the manual has it.

use crate::support::{Run, Sandbox, assert_has};

/// The commands of the first example under the heading "In CI".
fn recipe() -> String {
    let page = include_str!("../../../docs/review.md");
    let (_, section) = page.split_once("## In CI").unwrap();
    let example = section.split("```").nth(1).unwrap();
    let commands = example.lines().filter_map(|line| line.strip_prefix("$ "));
    commands.collect::<Vec<_>>().join("\n")
}

/// The repository `w`. Its first commit has an index of three files, and its second one of two.
fn with_removed_file() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; echo 1 > d/a; echo 2 > d/b; echo 3 > d/c
                git init -q w
                gar index d > w/data.garidx
                git -C w add -A
                git -C w commit -qm one
                rm d/c
                gar index d > w/data.garidx
                git -C w commit -qam two");
    sandbox
}

/// Runs the recipe in `dir`, in a shell that does not stop at a failure by itself.
fn run_recipe(sandbox: &Sandbox, dir: &str) -> Run {
    sandbox.run(&format!("cd {dir}; set +e\n{}\ncat summary.md", recipe()))
}

#[test]
fn a_clone_that_has_the_base_commit_gets_the_change() {
    let sandbox = with_removed_file();
    sandbox.ok("git clone -q --depth 2 file://$PWD/w c");
    assert_has(&run_recipe(&sandbox, "c").out, &["1 file removed"]);
}

#[test]
fn a_clone_that_is_too_shallow_fails_without_a_summary() {
    let sandbox = with_removed_file();
    sandbox.ok("git clone -q --depth 1 file://$PWD/w c");
    let run = run_recipe(&sandbox, "c");
    assert_eq!(run.status, 1);
    assert_has(&run.err, &["shallow", "git fetch --unshallow"]);
    assert!(!sandbox.path("c/summary.md").exists());
}

#[test]
fn a_new_index_is_all_added() {
    let sandbox = with_removed_file();
    sandbox.ok("cd w
                git rm -q --cached data.garidx
                git commit -qm three
                git add -A
                git commit -qm four");
    assert_has(&run_recipe(&sandbox, "w").out, &["2 files added"]);
}

#[test]
fn an_index_in_the_first_commit_is_all_added() {
    let sandbox = with_removed_file();
    sandbox.ok("git -C w reset -q --hard HEAD~1");
    assert_has(&run_recipe(&sandbox, "w").out, &["3 files added"]);
}
