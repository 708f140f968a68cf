//! Each form of gitrevisions(7) gives what `git rev-parse` gives, or is called unsupported.

use gar::git::Repository;
use gar::{Context, ErrorKind};

use super::sample::repository;
use crate::support::Sandbox;

/// The clone `c` of `w`, after a few days of work. It has a merge, a stash, a linked work tree, and
/// a branch `local` that tracks `main`.
fn busy_clone() -> Sandbox {
    let sandbox = repository("sha1");
    sandbox.ok("git clone -q w c
                cd c
                git fetch -q
                git switch -qc side v1
                echo side > side; git add side; git commit -qm side
                git switch -q --detach main~1
                git switch -q main
                echo three > a; git commit -qam three
                git merge -q --no-edit side
                git branch -q --track local main
                for n in 1 2; do echo $n > a; git stash -q; done
                git worktree add -q ../linked side
                echo staged > a; git add a");
    sandbox
}

fn resolve(sandbox: &Sandbox, dir: &str, revision: &str) -> gar::Result<String> {
    let repository = Repository::open(sandbox.path(dir), &Context::default())?;
    Ok(repository.resolve(revision)?.to_string())
}

#[track_caller]
fn assert_resolved_as_by_git(sandbox: &Sandbox, dir: &str, revisions: &[&str]) {
    for revision in revisions {
        let by_git = sandbox.ok(&format!("git -C {dir} rev-parse --verify '{revision}'"));
        let by_gar = resolve(sandbox, dir, revision).map_err(|error| error.to_string());
        assert_eq!(by_gar, Ok(by_git), "{revision}");
    }
}

#[test]
fn names_steps_and_paths_are_resolved_as_by_git() {
    let sandbox = busy_clone();
    let described = sandbox.ok("git -C c describe");
    let upper_case = sandbox.ok("git -C c rev-parse HEAD").to_uppercase();
    let ids = [
        &described,
        &format!("{described}~1:a"),
        &upper_case,
        &upper_case[..7],
    ];
    let names = [
        "@",
        "heads/main",
        "refs/tags/v1",
        "origin",
        "FETCH_HEAD",
        "ORIG_HEAD",
        "stash",
    ];
    let steps = [
        "@^", "main^2", "main^^", "main~", "main~0", "v1^0", "main^2~1",
    ];
    let kinds = [
        "v1^{}",
        "v1^{tag}",
        "v1^{commit}",
        "v1^{tree}",
        "v1^{object}",
    ];
    let paths = [
        "v1:",
        "v1:sub/",
        "v1:sub/b",
        "v1:./a",
        "v1:./sub/../a",
        ":a",
        ":0:a",
        ":./a",
    ];
    for revisions in [&ids[..], &names, &steps, &kinds, &paths] {
        assert_resolved_as_by_git(&sandbox, "c", revisions);
    }
}

#[test]
fn reflogs_and_upstreams_are_resolved_as_by_git() {
    let sandbox = busy_clone();
    let values = [
        "HEAD@{0}",
        "HEAD@{5}",
        "@@{4}",
        "@{2}",
        "main@{1}~1:a",
        "stash@{1}",
    ];
    let checkouts = ["@{-1}", "@{-2}", "@{-3}", "@{-2}@{1}"];
    let upstreams = ["@{u}", "HEAD@{UPSTREAM}", "main@{u}~1", "local@{u}"];
    for revisions in [&values[..], &checkouts, &upstreams] {
        assert_resolved_as_by_git(&sandbox, "c", revisions);
    }
}

#[test]
fn a_reflog_with_deleted_entries_is_read_as_by_git() {
    let sandbox = busy_clone();
    sandbox.ok("cd c; git reflog delete main@{2}; git reflog delete HEAD@{4}");
    assert_resolved_as_by_git(&sandbox, "c", &["main@{2}", "HEAD@{4}"]);
}

#[test]
fn each_work_tree_has_its_own_refs_and_can_name_those_of_the_others() {
    let sandbox = busy_clone();
    let revisions = [
        "HEAD@{0}",
        "@{1}",
        ":a",
        "main-worktree/HEAD",
        "main-worktree/HEAD@{4}",
        "worktrees/linked/HEAD",
    ];
    assert_resolved_as_by_git(&sandbox, "linked", &revisions);
    assert_resolved_as_by_git(&sandbox, "c", &revisions);
}

#[test]
#[ignore = "needs git 2.45 or later"]
fn reftables_leave_fetch_head_in_a_file_and_have_unsupported_reflogs() {
    let sandbox = repository("sha1");
    sandbox.ok("git clone -q --ref-format=reftable w c
                git -C c fetch -q
                git -C c worktree add -q ../linked old");
    assert_resolved_as_by_git(
        &sandbox,
        "c",
        &["FETCH_HEAD", "@{u}", "worktrees/linked/HEAD"],
    );
    sandbox.fails("gar import c HEAD@{0}", &["reftable", "not supported"]);
}

#[test]
fn what_follows_a_short_id_tells_a_commit_from_a_blob() {
    let sandbox = repository("sha1");
    let prefix = sandbox.ok("git -C w rev-parse HEAD | cut -c-4");
    let blob_id = |text: &str| {
        gar::ObjectId::of(gar::Algorithm::Sha1, gar::ObjectKind::Blob, text.as_bytes()).to_string()
    };
    let mut contents = (0..u32::MAX).map(|number| number.to_string());
    let colliding = contents.find(|text| blob_id(text).starts_with(&prefix));
    sandbox.write("blob", colliding.unwrap());
    sandbox.ok("git -C w hash-object -w ../blob");

    let revisions = [
        &format!("{prefix}~1")[..],
        &format!("{prefix}:a"),
        &format!("v1-1-g{prefix}"),
    ];
    assert_resolved_as_by_git(&sandbox, "w", &revisions);
    sandbox.fails(&format!("gar import w {prefix}"), &["several ids"]);
}

#[test]
fn the_other_forms_of_git_are_called_unsupported() {
    let sandbox = busy_clone();
    let dates = [
        "main@{yesterday}",
        "@{2001-02-03 04:05:06}",
        "@{1700000000}",
    ];
    let others = ["@{push}", ":/two", "main^{/two}", "main^{/o|:}:a"];
    let ranges = [
        "v1..main", "v1~0...", "^v1", "main^@", "main^!", "main^-", "@{1}..@",
    ];
    for revision in [&dates[..], &others, &ranges].concat() {
        sandbox.ok(&format!("git -C c rev-parse '{revision}' --"));
        let error = resolve(&sandbox, "c", revision).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{revision}: {error}");
    }
}

#[test]
fn what_git_does_not_find_is_not_found() {
    let sandbox = busy_clone();
    for revision in [
        "main@{3}",
        "v1@{1}",
        "@{-9}",
        "side@{u}",
        ":none",
        ":2:a",
        "worktrees/x/HEAD",
    ] {
        sandbox.ok(&format!("! git -C c rev-parse --verify '{revision}'"));
        let error = resolve(&sandbox, "c", revision).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotFound, "{revision}: {error}");
    }
}

#[test]
fn an_import_takes_an_earlier_value_of_a_ref() {
    repository("sha1").same("gar hash d", "gar import w HEAD@{1}");
}

#[test]
fn a_bundle_has_no_reflog() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w bundle create -q ../b main");
    sandbox.fails("gar import b @{1}", &["not supported"]);
}
