//! `--keep-git` warns of the parts of a project that the repository does not have.

use super::Project;
use crate::support::assert_lacks;

const DRY_RUN: &str = "gar prune --unnamed --keep-git r --dry-run";

/// `r` is a clone with these flags of a repository that has the index on another branch.
fn clone_without_the_branch(flags: &str) -> Project {
    Project::new().after(&format!(
        "git switch -qc other; cp ../wanted.garidx .; git add .; git commit -qm add; git switch -q -
         cd ..; mv r origin; git clone -q {flags} file://$PWD/origin r"
    ))
}

/// Runs the git commands that `message` quotes.
fn follow_advice(project: Project, message: &str) -> Project {
    let quoted = message.split('`').skip(1).step_by(2);
    let commands: Vec<&str> = quoted.filter(|text| text.starts_with("git ")).collect();
    project.after(&commands.join("; "))
}

#[test]
fn the_hint_for_a_shallow_clone_gets_every_branch() {
    let project = clone_without_the_branch("--depth 1");
    let run = project.sandbox.fails(DRY_RUN, &["shallow"]);
    follow_advice(project, &run.err).assert_only_the_unwanted_goes();
}

#[test]
fn the_warning_for_a_clone_of_one_branch_gets_the_others() {
    let project = clone_without_the_branch("--single-branch");
    let run = project.sandbox.exits(0, DRY_RUN);
    let project = follow_advice(project, &run.err);
    assert_eq!(project.sandbox.quiet(Project::PRUNE), project.unwanted);
}

#[test]
fn a_second_remote_may_fetch_only_one_branch() {
    let project = clone_without_the_branch("").after("git remote add -t main upstream ../origin");
    assert_lacks(&project.sandbox.exits(0, DRY_RUN).err, "warning");
}

#[test]
fn a_work_tree_that_was_moved_gets_a_warning() {
    let project = Project::new().after("git worktree add -q ../w; mv ../w ../moved");
    project.sandbox.says(DRY_RUN, &["/w is not there"]);
}

#[test]
fn a_separate_git_directory_gets_a_warning_unless_its_work_tree_is_given() {
    let project =
        Project::new().after("git init -q --separate-git-dir ../g; cp ../wanted.garidx .");
    project.sandbox.quiet(DRY_RUN);
    let dry_run = "gar prune --unnamed --keep-git g --dry-run";
    project.sandbox.says(dry_run, &["its main work tree"]);
}

#[test]
fn a_submodule_that_was_never_cloned_gets_a_warning() {
    let project = Project::new().after(
        "git clone -q . ../lib; git -c protocol.file.allow=always submodule -q add $PWD/../lib
         git commit -qm submodule; cd ..; mv r origin; git clone -q origin r",
    );
    project.sandbox.says(DRY_RUN, &["r/lib is not cloned"]);
}

#[test]
fn a_repository_without_any_index_gets_a_warning() {
    Project::new().sandbox.says(DRY_RUN, &["found no index"]);
}

#[test]
fn an_index_brings_a_pruned_snapshot_back_before_a_gc() {
    let sandbox = Project::new().sandbox;
    sandbox.ok(Project::PRUNE);
    sandbox.prints("gar name v wanted.garidx; gar gc; gar cat v:f", "wanted");
}
