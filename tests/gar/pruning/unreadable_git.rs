//! A prune removes nothing if an index could be hidden from it.

use super::Project;
use crate::support::Sandbox;

/// Only an old commit has the index.
fn committed() -> Project {
    Project::new()
        .after("cp ../wanted.garidx .")
        .with_in_history("wanted.garidx")
}

/// Replaces `r` by a clone of it that is made with these flags.
fn cloned(flags: &str) -> Project {
    committed().after(&format!(
        "git config uploadpack.allowFilter true
         cd ..; mv r origin; git clone -q {flags} file://$PWD/origin r"
    ))
}

#[test]
fn a_path_that_is_no_repository_is_refused() {
    let project = Project::new().after("rm -rf .git");
    project.assert_refused(&["not a git"]);
    project
        .after("rmdir ../r")
        .assert_refused(&["cannot open r"]);
}

#[test]
fn a_shallow_clone_is_refused() {
    cloned("--depth 1").assert_refused(&["shallow", "--unshallow"]);
}

#[test]
fn a_partial_clone_is_refused() {
    cloned("--filter=blob:none").assert_refused(&["partial"]);
}

#[test]
fn force_does_not_override_a_refusal() {
    let prune = format!("{} --force", Project::PRUNE);
    cloned("--depth 1").sandbox.fails(&prune, &["shallow"]);
}

#[test]
fn a_missing_object_is_refused() {
    for object in ["HEAD~", "HEAD~^{tree}", "HEAD~:wanted.garidx"] {
        let remove = format!("id=$(git rev-parse {object}); rm .git/objects/${{id:0:2}}/${{id:2}}");
        committed()
            .after(&remove)
            .assert_refused(&["lacks the object"]);
    }
}

#[test]
fn a_damaged_pack_is_refused_even_if_no_ref_needs_it() {
    for suffix in ["idx", "pack"] {
        Project::new()
            .after(&format!(
                "git hash-object -w ../wanted.garidx | git pack-objects -q .git/objects/pack/pack
                 git prune-packed; chmod u+w .git/objects/pack/*
                 truncate -s 40 .git/objects/pack/*.{suffix}"
            ))
            .assert_refused(&[]);
    }
}

#[test]
fn a_damaged_index_is_refused_in_the_work_tree_and_in_history() {
    for (name, content) in [
        ("bad.garidx", "head -n 2 ../wanted.garidx"),
        ("bad.garidx", "echo garbage"),
        ("bad.garidx.gz", "head -c 40 <(gzip < ../wanted.garidx)"),
        ("bad", "head -n 2 ../wanted.garidx"),
        ("bad", "echo '# garidx v2'"),
    ] {
        let project = Project::new().after(&format!("{content} > {name}"));
        project.assert_refused(&[name]);
        project.with_in_history(name).assert_refused(&["blob"]);
    }
}

#[test]
fn an_empty_index_is_refused_only_in_the_work_tree() {
    let project = committed().after("touch empty.garidx");
    project.assert_refused(&["empty.garidx"]);
    project
        .with_in_history("empty.garidx")
        .assert_only_the_unwanted_goes();
}

#[test]
fn git_replace_stands_in_for_a_damaged_index_in_history() {
    let project = Project::new()
        .after("echo garbage > bad.garidx")
        .with_in_history("bad.garidx");
    project.assert_refused(&["bad.garidx", "git replace"]);
    project
        .after("git replace HEAD~:bad.garidx $(git hash-object -w ../wanted.garidx)")
        .assert_only_the_unwanted_goes();
}

#[test]
fn an_index_whose_lfs_object_is_missing_is_refused() {
    Project::new()
        .after(
            r"printf 'version https://git-lfs.github.com/spec/v1\noid sha256:%064d\nsize 9\n' 1 \
                  > big.garidx",
        )
        .with_in_history("big.garidx")
        .assert_refused(&["big.garidx", "git lfs fetch"]);
}

#[test]
fn a_locked_work_tree_that_is_not_there_is_refused() {
    Project::new()
        .after("git worktree add -q --lock ../w; mv ../w ../unmounted")
        .assert_refused(&["locked"]);
}

#[test]
fn a_directory_that_cannot_be_read_is_refused() {
    Project::in_sandbox(Sandbox::unprivileged())
        .after("mkdir secret; cp ../wanted.garidx secret; chmod 0 secret")
        .assert_refused(&["secret"]);
}
