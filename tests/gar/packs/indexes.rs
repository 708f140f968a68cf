//! The files beside a pack: its index, its bitmap and the multi-pack index.

use gar::git::BitmapIndex;

use super::history::history;
use crate::support::{Sandbox, assert_has};

#[test]
fn the_index_and_the_reverse_index_are_gits_byte_for_byte() {
    let sandbox = history(6, "sha1");
    sandbox.ok("cp r.git/objects/pack/*.pack a.pack; gar pack index a.pack");
    sandbox.ok("cmp a.idx r.git/objects/pack/*.idx");
    sandbox.ok("git index-pack --rev-index -o git.idx a.pack; cmp a.rev git.rev");
}

#[test]
fn bitmaps_answer_what_rev_list_does() {
    let sandbox = history(3, "sha1");
    let file = sandbox.ok("git -C r.git repack -adbq; ls r.git/objects/pack/*.bitmap");
    let bitmap = BitmapIndex::open(sandbox.path(file)).unwrap();
    assert!(bitmap.commits().len() > 20);
    for commit in bitmap.commits().take(20) {
        let reachable = bitmap.reachable_from(commit).unwrap().unwrap();
        let mut ids: Vec<_> = reachable.iter().map(ToString::to_string).collect();
        ids.sort();
        sandbox.prints(
            &format!("git -C r.git rev-list --objects {commit} | cut -d' ' -f1 | sort"),
            &ids.join("\n"),
        );
    }
}

/// Has the git command `make` write the file whose name ends in `suffix`, and corrupts that.
/// `pack create` must do without it, and `pack verify` must name it.
#[track_caller]
fn assert_corrupt_file_is_skipped(make: &str, suffix: &str) {
    let sandbox = history(4, "sha1");
    let file = sandbox.ok(&format!(
        "git -C r.git {make}; ls r.git/objects/pack/*{suffix}"
    ));
    sandbox.ok(&format!(
        "chmod u+w {file}
         printf XXXX | dd of={file} bs=1 seek=200 conv=notrunc"
    ));
    sandbox.says(
        "gar pack create r.git out.pack b0",
        &["skipping", "checksum"],
    );
    assert_has(&sandbox.exits(1, "gar pack verify r.git").out, &[suffix]);
    sandbox.ok(&format!("rm {file}"));
    sandbox.same(
        "gar pack list out.pack | cut -d' ' -f1 | sort",
        "git -C r.git rev-list --objects b0 | cut -d' ' -f1 | sort",
    );
}

#[test]
fn a_corrupt_bitmap_is_skipped() {
    assert_corrupt_file_is_skipped("repack -adbq", ".bitmap");
}

#[test]
fn a_corrupt_multi_pack_index_is_skipped() {
    assert_corrupt_file_is_skipped("multi-pack-index write", "multi-pack-index");
}

/// A repository with a second pack, and gar's multi-pack index of the two.
fn with_multi_pack_index(algorithm: &str) -> Sandbox {
    let sandbox = history(5, algorithm);
    sandbox.ok("gar pack create r.git r.git/objects/pack/pack-extra.pack t
                gar pack midx r.git");
    sandbox
}

#[test]
fn git_reads_through_our_multi_pack_index() {
    for algorithm in ["sha1", "sha256"] {
        let sandbox = with_multi_pack_index(algorithm);
        sandbox.ok("gar pack verify r.git; git -C r.git multi-pack-index verify");
        sandbox.says(
            "GIT_TRACE2_PERF=1 git -C r.git archive b0 | wc -c",
            &["load/num_packs:2"],
        );
        sandbox.ok("git -C r.git fsck --strict");
    }
}

#[test]
fn a_multi_pack_index_of_a_removed_pack_is_reported_as_stale() {
    for algorithm in ["sha1", "sha256"] {
        let sandbox = with_multi_pack_index(algorithm);
        sandbox.ok("rm r.git/objects/pack/pack-extra.*");
        sandbox.says("gar import r.git t", &["stale"]);
    }
}
