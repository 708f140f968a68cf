//! `import --lfs` gives what real git-lfs checks out.

use super::sample::repository;
use crate::support::{Sandbox, assert_has};

/// `w`, whose `*.bin` files are in LFS. `big.bin` differs between its two commits.
fn lfs_repository_after(set_up: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "git lfs install --skip-repo
         git init -q w
         cd w
         {set_up}
         git lfs track '*.bin'
         mkdir sub
         seq 400000 > big.bin
         echo small | tee sub/small.bin sub/copy.bin > run.bin
         chmod +x run.bin
         touch empty.bin
         echo plain > plain
         git add -A; git commit -qm one
         echo more >> big.bin
         git commit -qam two"
    ));
    sandbox
}

fn lfs_repository() -> Sandbox {
    lfs_repository_after("")
}

/// The path of the LFS object that has the content of the file `path` in `w`.
fn object_of(sandbox: &Sandbox, path: &str) -> String {
    sandbox.ok(&format!(
        "find w/.git/lfs/objects -name $(sha256sum < w/{path} | cut -c-64)"
    ))
}

#[test]
#[ignore = "needs git-lfs"]
fn the_snapshot_is_that_of_a_checkout() {
    let sandbox = lfs_repository();
    let id = sandbox.quiet("gar import w --lfs");
    sandbox.prints("gar hash --git w", &id);
    sandbox.ok("gar verify");
}

#[test]
#[ignore = "needs git-lfs"]
fn a_sha256_repository_does_not_give_the_content_the_id_of_its_pointer() {
    let sandbox = lfs_repository_after("rm -rf .git; git init -q --object-format=sha256");
    sandbox.same("gar hash --git w", "gar import w --lfs");
}

#[test]
#[ignore = "needs git-lfs"]
fn a_second_import_stores_nothing_new() {
    let sandbox = lfs_repository();
    sandbox.ok("gar import w --lfs");
    assert_eq!(sandbox.json("gar import w --lfs")["new"]["files"], 0);
}

#[test]
#[ignore = "needs git-lfs"]
fn each_value_of_a_history_has_its_own_content() {
    let sandbox = lfs_repository();
    sandbox.quiet("gar import w --lfs --history --name v");
    sandbox.ok("git -C w checkout -q HEAD~1
                diff -r --exclude=.git w $(gar path v~1)");
}

#[test]
#[ignore = "needs git-lfs"]
fn a_committed_or_staged_path_is_replaced() {
    let sandbox = lfs_repository();
    sandbox.same("gar hash w/sub", "gar import w HEAD:sub --lfs");
    sandbox.ok("cd w; echo staged > big.bin; git add big.bin");
    sandbox.prints("gar cat $(gar import w :big.bin --lfs):big.bin", "staged");
}

#[test]
#[ignore = "needs git-lfs"]
fn bare_linked_and_borrowing_repositories_find_their_objects() {
    let sandbox = lfs_repository();
    sandbox.ok("git clone -q --bare file://$PWD/w bare.git
                git -C bare.git lfs fetch origin main
                git -C w worktree add -q ../linked
                git clone -q --shared --no-checkout w borrowing");
    for source in ["bare.git", "linked", "borrowing"] {
        sandbox.same("gar hash --git w", &format!("gar import {source} --lfs"));
    }
}

#[test]
#[ignore = "needs git-lfs"]
fn lfs_storage_says_where_the_objects_are() {
    for setting in ["lfs.storage ../../apart", "--global lfs.storage ~/shared"] {
        let sandbox = lfs_repository_after(&format!("git config {setting}"));
        sandbox.ok("test ! -e w/.git/lfs/objects; git -C w worktree add -q ../linked");
        sandbox.same("gar hash --git w", "gar import linked --lfs");
    }
}

#[test]
#[ignore = "needs git-lfs"]
fn odd_pointers_are_judged_as_git_lfs_judges_them() {
    let sandbox = lfs_repository();
    sandbox.ok(r#"cd w
                  git show :run.bin > ../pointer
                  stage() {
                      git update-index --add --cacheinfo $1,$(git hash-object -w --stdin),$2
                  }
                  sed 's/$/\r/' ../pointer | stage 100644 crlf.bin
                  sed 's/$/\n/' ../pointer | stage 100644 blank-lines.bin
                  head -c -1 ../pointer | stage 100644 no-line-end.bin
                  sed s/git-lfs/hawser/ ../pointer | stage 100644 old.bin
                  sed '$a more 1' ../pointer | stage 100644 extra-line.bin
                  sed '2{h;d};3G' ../pointer | stage 100644 swapped.bin
                  sed '2s/:.*/\U&/' ../pointer | stage 100644 upper-case.bin
                  stage 120000 link.bin < ../pointer
                  git commit -qm three
                  git worktree add -q ../linked"#);
    let id = sandbox.says("gar import w --lfs", &["malformed", "swapped.bin"]);
    sandbox.prints(&format!("gar diff {id} $(gar add --git linked)"), "");
}

#[test]
#[ignore = "needs git-lfs"]
fn missing_objects_are_listed_and_the_hint_fetches_them() {
    let sandbox = lfs_repository();
    sandbox.ok("GIT_LFS_SKIP_SMUDGE=1 git clone -q file://$PWD/w c");
    sandbox.fails(
        "gar import c --lfs",
        &["big.bin", "run.bin", "git lfs fetch"],
    );
    sandbox.ok("git -C c lfs fetch");
    sandbox.same("gar hash --git w", "gar import c --lfs");

    let history = "gar import c --lfs --history --name v";
    let first_commit = sandbox.ok("git -C c rev-parse HEAD~1");
    sandbox.fails(history, &[&first_commit, "big.bin", "--all"]);
    sandbox.ok(&format!(
        "test ! -e .gar/names/v; git -C c lfs fetch --all; {history}"
    ));
}

#[test]
#[ignore = "needs git-lfs"]
fn a_damaged_object_is_named_and_makes_no_snapshot() {
    let sandbox = lfs_repository();
    let object = object_of(&sandbox, "big.bin");
    for (damage, words) in [("sed -i 1s/1/2/", "oid"), ("truncate -s -1", "bytes")] {
        sandbox.ok(&format!("{damage} {object}"));
        let run = sandbox.fails("gar import w --lfs", &["big.bin", &object, words]);
        assert_has(&run.err, &["git lfs fetch"]);
        sandbox.prints("gar verify -q; ls .gar/treeidx", "");
    }
}

#[test]
#[ignore = "needs git-lfs"]
fn an_object_is_not_held_in_memory() {
    let sandbox = lfs_repository();
    sandbox.ok("cd w; truncate -s 200M big.bin; git commit -qam three");
    sandbox.ok("ulimit -d 100000; gar import w --lfs -j1");
}

#[test]
#[ignore = "needs git-lfs"]
fn an_object_that_an_extension_has_transformed_is_refused() {
    let sandbox = lfs_repository_after(
        "git config lfs.extension.swap.clean 'tr 12 21'
         git config lfs.extension.swap.smudge 'tr 12 21'
         git config lfs.extension.swap.priority 0",
    );
    sandbox.fails("gar import w --lfs", &["big.bin", "extension"]);
}

#[test]
#[ignore = "needs git-lfs"]
fn without_the_flag_the_warning_points_to_it() {
    lfs_repository().says("gar import w", &["--lfs", "big.bin"]);
}

#[test]
fn the_flag_says_when_it_finds_no_pointer() {
    let sandbox = repository("sha1");
    let id = sandbox.says("gar import w --lfs", &["--lfs has no effect"]);
    sandbox.prints("gar hash --git w", &id);
}

#[test]
fn the_flag_is_refused_for_a_source_without_lfs_objects() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w bundle create -q ../b main
                tar -cf d.tar d
                gar export verz $(gar add d) z");
    for source in ["b", "d.tar", "z --staged"] {
        sandbox.fails(
            &format!("gar import {source} --lfs"),
            &["--lfs is only for"],
        );
    }
}
