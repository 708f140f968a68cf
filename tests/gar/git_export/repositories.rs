//! What an export writes into a new or an existing repository.

use crate::support::Sandbox;

/// How an export stores its objects.
#[derive(Clone, Copy)]
enum Storage {
    Pack,
    Loose,
}

/// Exports seeded trees. Each must have git's id, pass fsck, clone the same, and import again.
fn assert_round_trips(algorithm: &str, storage: Storage, seeds: [u64; 2]) {
    let flag = match storage {
        Storage::Pack => "",
        Storage::Loose => "--loose",
    };
    for seed in seeds {
        let sandbox = Sandbox::new();
        sandbox.random_tree("d", seed);
        let id = sandbox.ok("gar add d --name v");
        let commit = sandbox.ok(&format!("gar export git v r.git --algo {algorithm} {flag}"));

        sandbox.prints("git -C r.git rev-parse HEAD", &commit);
        sandbox.prints(
            "git -C r.git rev-parse HEAD^{tree}",
            &sandbox.git_id("d", algorithm),
        );
        sandbox.prints("git -C r.git fsck --strict 2>&1", "");
        sandbox.prints(
            "git clone -q r.git c; diff -r --no-dereference -x .git d c",
            "",
        );
        match storage {
            Storage::Pack => {
                sandbox.ok("cd r.git; git verify-pack objects/pack/*.idx");
            }
            Storage::Loose => sandbox.prints("ls r.git/objects/pack", ""),
        }

        sandbox.prints("gar --heap new import r.git; gar --heap new verify", &id);
    }
}

#[test]
fn random_trees_round_trip_through_a_sha1_pack() {
    assert_round_trips("sha1", Storage::Pack, [0, 4]);
}

#[test]
fn random_trees_round_trip_through_loose_sha1_objects() {
    assert_round_trips("sha1", Storage::Loose, [1, 5]);
}

#[test]
fn random_trees_round_trip_through_a_sha256_pack() {
    assert_round_trips("sha256", Storage::Pack, [2, 6]);
}

#[test]
fn random_trees_round_trip_through_loose_sha256_objects() {
    assert_round_trips("sha256", Storage::Loose, [3, 7]);
}

/// The snapshot `v`, exported to the SHA-256 repository `r.git`, whose branch is `trunk`.
fn exported_once() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("git init -q --bare --object-format=sha256 -b trunk r.git
                gar export git v r.git -m first");
    sandbox
}

#[test]
fn the_same_snapshot_makes_no_second_commit() {
    let sandbox = exported_once();
    assert_eq!(sandbox.json("gar export git v r.git")["commits"], 0);
    sandbox.prints("git -C r.git log --format=%s", "first");
}

#[test]
fn a_message_that_no_commit_takes_gets_a_warning() {
    let sandbox = exported_once();
    for export in ["git v r.git", "bundle v b.bundle --base r.git"] {
        sandbox.quiet(&format!("gar export {export}"));
        sandbox.says(
            &format!("gar export {export} -m again"),
            &["warning", "message is not used"],
        );
    }
}

#[test]
fn an_existing_repository_gets_only_what_it_lacks() {
    let sandbox = exported_once();
    sandbox.ok("echo new > d/sub/new; gar add d --name v");
    let second = sandbox.json("gar export git v r.git -m second");
    assert_eq!(second["objects"], 4);
    assert_eq!(second["branch"], "trunk");
    sandbox.ok("git -C r.git fsck --strict");
    sandbox.prints(
        "git -C r.git log --format='%s %an'",
        "second Test\nfirst Test",
    );
}

#[test]
fn an_existing_repository_keeps_its_algorithm() {
    let sandbox = exported_once();
    sandbox.fails("gar export git v r.git --algo sha1", &["is in sha256"]);
}

#[test]
fn an_empty_directory_is_named_by_its_path_in_the_repository() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/empty; gar add d --name v");
    sandbox.says(
        "gar export git v r.git --prefix data",
        &["will not check them out:\n  data/empty"],
    );
}

/// One test has all the checks of this file, since it is slow to export.
#[test]
fn a_file_that_is_too_large_for_a_host_is_named_once_even_in_an_old_commit() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("truncate -s 101M d/huge
                gar add d --name v
                rm d/huge
                gar add d --name v");
    sandbox.says("gar export git v r.git --history", &["100 MiB", "huge"]);
    sandbox.quiet("gar export git v~1 r.git");
}

#[test]
fn a_shared_repository_stays_open_to_its_group() {
    let sandbox = Sandbox::new().with_snapshot();
    for flag in ["", "--loose"] {
        sandbox.ok(&format!(
            "rm -rf r.git
             git init -q --bare --shared=group r.git
             umask 077
             gar export git v r.git {flag}"
        ));
        sandbox.prints(
            "find r.git/{objects,refs} ! -perm -g=r -o -type d ! -perm -g=wx",
            "",
        );
    }
}

/// What nothing reaches is safe from `git gc` only while it is recent.
#[test]
fn an_old_object_that_is_reused_gets_a_new_mtime() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("git init -q --bare r.git
                git -C r.git hash-object -w ../d/a
                find r.git/objects -type f | xargs touch -d '30 days ago'");
    sandbox.ok("gar export git v r.git");
    sandbox.prints("find r.git/objects -type f -mtime +1", "");
}

#[test]
fn a_loose_object_that_is_cut_off_is_written_again() {
    let sandbox = Sandbox::new().with_snapshot();
    for flag in ["", "--loose"] {
        sandbox.ok("rm -rf r.git out
                    git init -q --bare -b main r.git
                    git -C r.git hash-object -w ../d/big
                    chmod u+w r.git/objects/??/*
                    truncate -s -9 r.git/objects/??/*");
        sandbox.ok(&format!("gar export git v r.git {flag}"));
        sandbox.ok("git clone -q --no-local r.git out; cmp d/big out/big");
    }
}

/// The repository `w`, whose refs are in a packed reftable and in newer ones. The tag `old` and
/// the branches `b1` to `b500` have `d`, HEAD has one file less, and the branch `gone` is deleted.
fn with_reftables() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("git init -q --ref-format=reftable w
                cp -a d/. w
                cd w
                git add -A
                git commit -qm one
                git tag -am tag old
                git branch gone
                seq -f 'create refs/heads/b%g HEAD' 500 | git update-ref --stdin
                git pack-refs");
    sandbox.ok("cd w
                git rm -q a
                git commit -qm two
                git branch -qD gone");
    sandbox
}

#[test]
#[ignore = "needs git 2.45 or later"]
fn reftables_are_read() {
    let sandbox = with_reftables();
    sandbox.same("gar hash d", "gar import w old");
    sandbox.same("gar hash d", "gar import w b499");
    sandbox.same("gar hash --git w", "gar import w --name v");
}

#[test]
#[ignore = "needs git 2.45 or later"]
fn reftables_hide_a_deleted_branch() {
    with_reftables().fails("gar import w gone", &["no branch"]);
}

#[test]
#[ignore = "needs git 2.45 or later"]
fn reftables_are_not_written() {
    let sandbox = with_reftables();
    sandbox.ok("gar import w --name v");
    let before = sandbox.ok("gar hash w");
    sandbox.fails(
        "gar export git v w --branch x",
        &["reftable", "export bundle"],
    );
    sandbox.prints("gar hash w", &before);
}
