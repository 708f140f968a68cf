//! Verz reads only loose objects, and has its own files for the user and the index.

use crate::support::Sandbox;

/// The snapshot `v`, exported to the verz repository `w`.
fn exported() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export verz v w");
    sandbox
}

#[test]
fn the_objects_are_loose() {
    let sandbox = exported();
    sandbox.ok("git --git-dir w/.verz cat-file -e HEAD:sub/b");
    sandbox.prints("ls w/.verz/objects/pack", "");
}

#[test]
fn a_new_repository_has_a_head_a_user_and_nothing_staged() {
    let sandbox = exported();
    sandbox.prints("cat w/.verz/HEAD", "ref: refs/heads/main");
    sandbox.prints("cat w/.verz/user/config", "Test\ntest@example.com");
    sandbox.ok("[ ! -s w/.verz/index ]");
}

#[test]
fn an_export_imports_to_the_same_id() {
    exported().same("gar hash d", "gar import w");
}

#[test]
fn the_repositorys_user_is_the_author() {
    let sandbox = exported();
    sandbox.write("w/.verz/user/config", "Ann\r\nann@example.com\r\n");
    sandbox.ok("gar export verz v:sub w");
    sandbox.prints(
        "git --git-dir w/.verz log --format=%ae",
        "ann@example.com\ntest@example.com",
    );
}

#[test]
fn what_only_git_mishandles_gets_no_warning() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/empty; echo '* text eol=crlf' > d/.gitattributes; gar add d --name v");
    sandbox.quiet("gar export verz v w");
    sandbox.quiet("gar export git v w --branch other");
}

#[test]
fn a_symlink_gets_a_warning() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.says("gar export verz v w", &["as plain files:\n  link"]);
}

#[test]
fn a_verz_directory_is_refused_in_any_value() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("mkdir d/.verz; gar add d --name v; rmdir d/.verz; gar add d --name v");
    sandbox.fails("gar export verz v~1 w", &[".verz of its own"]);
    sandbox.fails("gar export verz v w --history", &[".verz of its own"]);
    assert!(!sandbox.path("w").exists());
}

/// Makes the file `d/sub/deep/new`, and stages it in `w` under `path`.
fn stage_as(sandbox: &Sandbox, path: &str) {
    let blob = sandbox.ok("echo staged > d/sub/deep/new
                           git --git-dir w/.verz hash-object -w d/sub/deep/new");
    sandbox.write("w/.verz/index", format!("100644 {blob} {path}\n"));
}

#[test]
fn staged_files_are_imported_on_top_of_head() {
    let sandbox = exported();
    sandbox.ok("gar export verz v:sub w");
    stage_as(&sandbox, "deep/new");
    sandbox.same("gar hash d/sub", "gar import w --staged");
}

#[test]
fn a_staged_path_that_leads_out_is_refused() {
    let sandbox = exported();
    stage_as(&sandbox, "../new");
    sandbox.fails("gar import w --staged", &["index", "`..`"]);
}
