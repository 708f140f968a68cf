//! Gar says when a snapshot, a remote or a tree is probably not what the user means.

use crate::support::Sandbox;

/// A model hub's cache: the files of `hub/snapshots/v` are symlinks to content beside it.
const HUB: &str = "mkdir -p hub/blobs hub/snapshots/v; seq 9999 > hub/blobs/abc; ln -s ../../blobs/abc hub/snapshots/v/model";

#[test]
fn symlinks_that_leave_the_source_get_a_warning_at_every_add() {
    let s = Sandbox::new();
    s.ok(HUB);
    for _ in 0..2 {
        s.says(
            "gar add hub/snapshots/v",
            &[
                "warning",
                "lead out",
                "model -> ../../blobs/abc",
                "--dereference",
            ],
        );
    }
    s.says(
        "mkdir d; echo 1 > d/f; ln -s $PWD/d/f d/absolute; gar add d",
        &["lead out", "absolute"],
    );
    s.says(
        "mkdir -p e/sub; ln -s .. e/sub/up; ln -s sub/up/../x e/far; gar add e",
        &["lead out", "far"],
    );
}

#[test]
fn symlinks_within_the_snapshot_get_none() {
    let s = Sandbox::new();
    s.quiet(&format!(
        "{HUB}; ln -s snapshots/v/ hub/main; ln -s main/./model hub/latest; gar add hub"
    ));
}

#[test]
fn symlinks_to_what_is_missing_or_left_out_get_a_warning() {
    let s = Sandbox::new();
    s.ok("git init -q d; mkdir -p d/.git/annex/objects; echo big > d/.git/annex/objects/KEY; ln -s .git/annex/objects/KEY d/data");
    s.quiet("gar add d");
    s.says("gar add d --git", &["dangle", "data -> .git/annex"]);
    s.says(
        "git -C d add data; git -C d commit -qm annexed; gar import d",
        &["dangle", "data -> .git/annex"],
    );
    s.says(
        "mkdir e; ln -s b e/a; ln -s a e/b; gar add e",
        &["dangle", "a -> b"],
    );
}

#[test]
fn dereference_stores_what_cp_would_copy() {
    let s = Sandbox::new();
    s.sample().ok(&format!(
        "{HUB}; ln -s ../hub/snapshots d/models; ln -s run d/start; cp -rL d copy"
    ));
    let id = s.git_id("copy", "sha256");
    assert_eq!(s.ok("gar hash --dereference d"), id);
    assert_eq!(s.quiet("gar add -L d"), id);
    assert_eq!(s.json("gar add -L d")["read"], 0);
    s.same(
        "echo more >> hub/blobs/abc; gar add -L d",
        "rm -r copy; cp -rL d copy; gar hash copy",
    );
    assert_eq!(s.ok("gar add d"), s.git_id("d", "sha256"));
}

#[test]
fn dereference_names_a_symlink_that_dangles_or_loops() {
    for (target, word) in [
        ("missing", "dangles"),
        ("bad", "loop"),
        (".", "loop"),
        ("../..", "loop"),
        ("/", "loop"),
    ] {
        let s = Sandbox::new();
        s.sample().fails(
            &format!("ln -s {target} d/sub/bad; gar add -L d"),
            &["d/sub/bad", word],
        );
        s.ok("gar add -L d --exclude bad");
    }
}

#[test]
fn link_does_not_touch_what_a_followed_symlink_points_to() {
    let s = Sandbox::new();
    s.says(
        &format!("{HUB}; ln -s ../../blobs hub/snapshots/v/all; gar add -L --link hub/snapshots/v"),
        &["through a symlink"],
    );
    assert_eq!(
        s.ok("stat -c '%a %h' hub/blobs/abc; readlink hub/snapshots/v/model"),
        "644 1\n../../blobs/abc"
    );
}

#[test]
fn a_source_that_lost_most_of_its_files_gets_a_warning() {
    for name in ["--name v", ""] {
        let s = Sandbox::new();
        s.quiet(&format!(
            "mkdir d; (cd d; seq 10 | xargs touch); gar add d {name}; rm d/[1-5]; gar add d {name}"
        ));
        s.says(
            &format!("rm d/[6-9]; gar add d {name}"),
            &["warning", "only 1 file", "has 5"],
        );
        s.says(
            &format!("rm d/10; gar add d {name}"),
            &["warning", "no files", "mounted"],
        );
    }
}

#[test]
fn a_push_that_makes_a_known_remote_anew_gets_a_warning() {
    let s = Sandbox::new();
    s.sample()
        .quiet("gar add d --name v; mkdir usb; gar remote add origin ./usb; gar push v; gar --heap b pull v ./usb");
    s.says(
        "mv usb disk; mkdir usb; gar push v -q",
        &["warning", "usb is gone", "mounted"],
    );
    s.says(
        "rm -r usb; gar --heap b push v ./usb",
        &["warning", "is gone"],
    );
}

#[test]
fn path_mends_a_tree_whose_names_were_changed() {
    for change in [
        "sed -i s/two/mine/ sub/b",
        "rm -f sub/deep/c",
        "rm -rf sub",
        "echo mine > new",
        "mv a sub/deep/mine",
        "ln -sf mine link",
    ] {
        let s = Sandbox::unprivileged();
        s.sample()
            .ok(&format!("gar add d --name v; cd $(gar path v); {change}"));
        s.says(
            "diff -r --no-dereference d $(gar path v)",
            &["warning", "was changed"],
        );
        s.quiet("gar path v; gar verify");
        if change.contains("mine") {
            s.ok("grep -rq mine .gar/quarantine || find .gar/quarantine -name mine -o -lname mine | grep -q .");
        }
    }
}

#[test]
fn path_checks_a_tree_without_stamps_once_and_in_silence() {
    let s = Sandbox::new();
    s.sample()
        .ok("gar add d --name v; find .gar/treecas -type d -exec touch {} +");
    s.quiet("gar path v");
    // From then on it does not need the index.
    s.quiet(
        "I=$(echo .gar/treeidx/*); rm -f $I; echo garbage > $I; gar path v; grep -q garbage $I",
    );
}

#[test]
fn path_warns_of_a_changed_tree_that_it_cannot_mend() {
    let s = Sandbox::new();
    s.sample()
        .ok("gar add d --name v; rm -f $(gar path v)/a .gar/blobcas/$(gar hash d/a)");
    s.says(
        "cmp d/big $(gar path v)/big",
        &["warning", "was changed", "cannot be mended"],
    );
}
