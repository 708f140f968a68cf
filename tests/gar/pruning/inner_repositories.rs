//! `--keep-git` searches submodules, and other repositories in a work tree.

use super::Project;

const ADD_SUBMODULE: &str = "git -c protocol.file.allow=always submodule -q add";

/// The repository `lib`, beside `r`, has the index only in an old commit.
fn with_library() -> Project {
    Project::new().after(
        "git init -q ../lib; cd ../lib; cp ../wanted.garidx .; git add .; git commit -qm add
         git rm -q wanted.garidx; git commit -qm remove",
    )
}

fn with_submodule() -> Project {
    with_library().after(&format!(
        "{ADD_SUBMODULE} $PWD/../lib deps/lib; git commit -qm submodule"
    ))
}

#[test]
fn an_old_commit_of_a_nested_repository_spares_its_snapshot() {
    for flag in ["", "--bare"] {
        with_library()
            .after(&format!("git clone -q {flag} ../lib lib"))
            .assert_only_the_unwanted_goes();
    }
}

#[test]
fn a_submodule_spares_its_snapshots_even_if_it_is_not_checked_out() {
    for change in [
        "true",
        "git submodule -q deinit --all",
        "git rm -q deps/lib",
    ] {
        let project = with_submodule().after(change);
        assert_eq!(project.sandbox.quiet(Project::PRUNE), project.unwanted);
    }
}

#[test]
fn a_submodule_of_a_submodule_spares_its_snapshots() {
    with_library()
        .after(&format!(
            "git init -q ../middle
             (cd ../middle; {ADD_SUBMODULE} $PWD/../lib; git commit -qm submodule)
             {ADD_SUBMODULE} $PWD/../middle; git commit -qm submodule
             git -c protocol.file.allow=always submodule -q update --init --recursive
             git submodule -q deinit --all"
        ))
        .assert_only_the_unwanted_goes();
}

#[test]
fn a_submodule_of_a_linked_work_tree_spares_its_snapshots() {
    with_library()
        .after(&format!(
            "git worktree add -q ../w; cd ../w
             {ADD_SUBMODULE} $PWD/../lib; git commit -qm submodule; git submodule -q deinit --all"
        ))
        .assert_only_the_unwanted_goes();
}

#[test]
fn a_shallow_nested_repository_is_refused_only_if_it_has_an_index() {
    let with_clone = |depth: u32| {
        with_library().after(&format!(
            "cp ../wanted.garidx .; git clone -q --depth {depth} file://$PWD/../lib"
        ))
    };
    with_clone(1).assert_only_the_unwanted_goes();
    with_clone(2).assert_refused(&["shallow", "lib"]);
}

#[test]
fn a_broken_nested_repository_is_refused_only_if_it_has_an_index() {
    let project = Project::new().after(
        "cp ../wanted.garidx .; git init -q odd; git -C odd config core.repositoryFormatVersion 9",
    );
    let dry_run = format!("{} --dry-run", Project::PRUNE);
    project.sandbox.says(&dry_run, &["cannot tell", "r/odd"]);
    project
        .after("mv wanted.garidx odd")
        .assert_refused(&["odd"]);
}
