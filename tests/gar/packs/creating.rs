//! `gar pack create` packs exactly what is reachable, however the repository stores it.

use super::history::history;
use crate::support::{Sandbox, assert_has, assert_lacks};

/// Defines `objects REV...`, which prints the sorted ids that git reaches from these revisions.
const OBJECTS: &str =
    r#"objects() { [ $# = 0 ] || git rev-list --objects "$@" | cut -d' ' -f1 | sort -u; }"#;

/// Packs what `wants` reach in `repo` and `haves` do not, as a whole pack and as a thin one.
///
/// Each must list what `git rev-list` does, and a repository with only the haves must accept it.
#[track_caller]
pub fn assert_create_packs_what_is_reachable(
    sandbox: &Sandbox,
    repo: &str,
    wants: &str,
    haves: &str,
) {
    sandbox.ok(&format!(
        "export GIT_DIR={repo}
         {OBJECTS}
         objects {haves} > haves
         objects {wants} | comm -23 - haves > expected"
    ));
    let mut create = format!("gar pack create {repo} out.pack {wants}");
    if !haves.is_empty() {
        create += &format!(" --not {haves}");
    }
    for (create_flag, receive_flag) in [("", ""), ("--thin", "--fix-thin")] {
        sandbox.ok(&format!(
            "{create} {create_flag}
             gar pack list out.pack --from {repo} | cut -d' ' -f1 | sort | diff - expected"
        ));
        assert_git_receives_the_pack(sandbox, repo, receive_flag);
    }
}

/// A new repository with the objects of `repo` that the file `haves` lists accepts `out.pack`.
#[track_caller]
fn assert_git_receives_the_pack(sandbox: &Sandbox, repo: &str, flag: &str) {
    sandbox.ok(&format!(
        "rm -rf got.git
         algorithm=$(GIT_DIR={repo} git rev-parse --show-object-format)
         git init -q --bare --object-format=$algorithm got.git
         GIT_DIR={repo} git pack-objects -q got.git/objects/pack/pack < haves
         GIT_DIR=got.git git index-pack --strict --stdin {flag} < out.pack"
    ));
}

/// Whether `pack create` must say that it uses a bitmap.
enum Bitmap {
    Used,
    Absent,
}

/// Runs `prepare` in a repository of each hash algorithm, and packs several ranges of it.
#[track_caller]
fn assert_create_works_after(prepare: &str, bitmap: Bitmap) {
    for (seed, algorithm) in [(1, "sha1"), (2, "sha256")] {
        let sandbox = history(seed, algorithm);
        sandbox.ok(&format!("cd r.git; {prepare}"));
        let run = sandbox.exits(0, "gar -v pack create r.git x.pack b0");
        match bitmap {
            Bitmap::Used => assert_has(&run.err, &[".bitmap"]),
            Bitmap::Absent => assert_lacks(&run.err, ".bitmap"),
        }
        for (wants, haves) in [
            ("b0 b1 b2 b3 t", ""),
            ("b2", "t"),
            ("b1 t", "b3~9 b0~20"),
            ("t", "b0 t"),
        ] {
            assert_create_packs_what_is_reachable(&sandbox, "r.git", wants, haves);
        }
        sandbox.ok("gar pack verify r.git");
    }
}

#[test]
fn create_works_from_a_plain_pack() {
    assert_create_works_after("true", Bitmap::Absent);
}

#[test]
fn create_works_from_the_bitmap_of_a_pack() {
    assert_create_works_after("git repack -adbq", Bitmap::Used);
}

#[test]
fn create_works_from_the_bitmap_of_a_multi_pack_index() {
    assert_create_works_after("git multi-pack-index write --bitmap", Bitmap::Used);
}

#[test]
fn create_works_from_loose_objects() {
    assert_create_works_after(
        "mv objects/pack/*.pack .
         rm objects/pack/*
         git unpack-objects -q < *.pack",
        Bitmap::Absent,
    );
}
