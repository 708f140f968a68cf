//! An export names the files that it removes or overwrites, unless gar put them there.

use crate::support::{Sandbox, assert_has, assert_lacks};

/// The ways to export, whose commits a later export recognises by different means.
const EXPORTS: [&str; 6] = [
    "gar export git v r.git",
    "gar export git v r.git -m message",
    "gar export git v r.git -m message --algo sha256",
    "gar export git v r.git --history",
    "gar export git v r.git --prefix data -m message",
    "gar export git v:sub r.git -m message",
];

/// The sample as `v`, with a message, after `export`.
fn exported_by(export: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!("gar add d --name v -m first; {export}"));
    sandbox
}

/// Gives `v` a value that removes `sub/b` and changes `sub/deep/c`.
fn add_next_value(sandbox: &Sandbox) {
    sandbox.ok("rm d/sub/b; echo next > d/sub/deep/c; gar add d --name v -m next");
}

/// Runs `script` in a clone of `r.git`, and pushes what it changes.
fn push_a_change(sandbox: &Sandbox, script: &str) {
    sandbox.ok(&format!(
        "git clone -q r.git c
         cd c
         {script}
         git add -A
         git commit -qm colleague
         git push -q"
    ));
}

/// The snapshot `v`, and the project `w`, whose only file is `main.py`.
fn beside_a_project() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("git init -q w; cd w; echo code > main.py; git add .; git commit -qm code");
    sandbox
}

#[test]
fn gars_own_files_go_without_a_warning() {
    for export in EXPORTS
        .into_iter()
        .chain(["gar export git v:sub/deep/c r.git -m file"])
    {
        let sandbox = exported_by(export);
        add_next_value(&sandbox);
        sandbox.quiet(export);
    }
}

#[test]
fn only_a_colleagues_file_is_named_as_removed() {
    for export in EXPORTS {
        let sandbox = exported_by(export);
        push_a_change(&sandbox, "mkdir -p data; echo hello > data/README");
        add_next_value(&sandbox);
        let warning = sandbox.exits(0, export).err;
        assert_has(&warning, &["warning", "data/README (removed)"]);
        assert_lacks(&warning, "b (removed)");
        assert_lacks(&warning, "overwritten");
    }
}

#[test]
fn a_colleagues_edit_is_named_as_overwritten() {
    let export = "gar export git v r.git";
    let sandbox = exported_by(export);
    push_a_change(&sandbox, "echo corrected > a");
    sandbox.says(export, &["warning", "a (overwritten)"]);
}

#[test]
fn a_colleagues_copy_of_a_file_that_the_heap_has_is_named() {
    let export = "gar export git v r.git";
    let sandbox = exported_by(export);
    push_a_change(&sandbox, "cp a copy");
    sandbox.says(export, &["copy (removed)"]);
}

#[test]
fn a_file_that_was_amended_into_an_export_is_named() {
    let export = "gar export git v r.git";
    // After the second, nothing but the tree shows that the commit was amended.
    for amend in [
        "GIT_COMMITTER_DATE='2000000000 +0000' git commit -q --amend --no-edit",
        "git commit -q --amend --no-edit --reset-author",
    ] {
        let sandbox = exported_by(export);
        sandbox.ok(&format!(
            "git clone -q r.git c
             cd c
             echo hello > README
             git add README
             {amend}
             git push -qf"
        ));
        sandbox.says(export, &["README (removed)"]);
    }
}

#[test]
fn gars_own_files_go_without_a_warning_from_a_clone_that_lacks_them() {
    let sandbox = exported_by("gar export git v r.git");
    sandbox.ok("git -C r.git config uploadpack.allowFilter true
                git clone -q --bare --filter=blob:none file://$PWD/r.git partial.git");
    add_next_value(&sandbox);
    sandbox.quiet("gar export git v partial.git");
}

#[test]
fn a_submodule_is_named() {
    let export = "gar export git v r.git";
    let sandbox = exported_by(export);
    push_a_change(
        &sandbox,
        "mkdir lib; git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),lib",
    );
    sandbox.says(export, &["lib (removed)"]);
}

#[test]
fn a_colleagues_file_outside_the_prefix_gets_no_warning() {
    let export = "gar export git v r.git --prefix data";
    let sandbox = exported_by(export);
    push_a_change(&sandbox, "echo hello > README");
    add_next_value(&sandbox);
    sandbox.quiet(export);
}

#[test]
fn the_files_of_a_pruned_value_are_still_gars_own() {
    let export = "gar export git v r.git -m message";
    let sandbox = exported_by(export);
    add_next_value(&sandbox);
    sandbox.ok("gar prune v --keep 1; gar gc");
    sandbox.quiet(export);
}

#[test]
fn the_files_of_a_value_that_a_pull_passed_over_are_gars_own() {
    let sandbox = exported_by("gar export git v r.git --history; gar push v ./remote");
    add_next_value(&sandbox);
    sandbox.ok("gar push v ./remote; gar init other; gar --heap other pull v ./remote");
    sandbox.quiet("gar --heap other export git v r.git --history");
}

#[test]
fn a_forgotten_prefix_names_the_projects_files() {
    let sandbox = beside_a_project();
    sandbox.ok("gar export git v w --branch data --prefix data");
    sandbox.says(
        "gar export git v w --branch data",
        &["warning", "main.py (removed)", "--prefix"],
    );
}

#[test]
fn an_export_to_verz_suggests_no_prefix() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("mkdir theirs
                echo hello > theirs/README
                gar --heap other add theirs --name u
                gar --heap other export verz u w -m readme");
    let warning = sandbox.exits(0, "gar export verz v w").err;
    assert_has(&warning, &["README (removed)"]);
    assert_lacks(&warning, "--prefix");
}

#[test]
fn a_bundle_names_the_files_that_its_merge_removes() {
    beside_a_project().says(
        "gar export bundle v b.bundle --base w --branch data",
        &["warning", "main.py (removed)"],
    );
}
