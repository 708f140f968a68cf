//! Adding the same directory again makes its damaged snapshot whole.

use crate::support::Sandbox;

/// Runs `harm` with `$T` set to the snapshot's tree, and checks that the same add undoes it.
fn mended_after(harm: &str) -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    let id = sandbox.ok("gar add d --index good");
    sandbox.ok(&format!("T=.gar/treecas/{id}; {harm}"));
    sandbox.prints("gar add d", &id);
    sandbox.ok(&format!(
        "diff -r --no-dereference d .gar/treecas/{id}
         cmp good .gar/treeidx/*
         gar verify"
    ));
    sandbox
}

const QUARANTINED: &str = "find .gar/quarantine -type f | xargs cat";

#[test]
fn a_replaced_file_is_restored_and_quarantined() {
    let sandbox = mended_after("sed -i s/one/ONE/ $T/a");
    sandbox.shows(QUARANTINED, &["ONE"]);
}

#[test]
fn an_extra_file_is_quarantined() {
    let sandbox = mended_after("echo mine > $T/sub/extra");
    sandbox.shows(QUARANTINED, &["mine"]);
}

#[test]
fn a_removed_file_is_restored() {
    mended_after("rm $T/sub/b");
}

#[test]
fn a_removed_directory_is_restored() {
    mended_after("rm -r $T/sub");
}

#[test]
fn a_renamed_file_is_restored() {
    mended_after("mv $T/a $T/renamed");
}

#[test]
fn a_file_edited_in_place_is_restored() {
    mended_after("chmod u+w $T/a; echo ONE > $T/a");
}

#[test]
fn a_truncated_file_is_restored() {
    mended_after("chmod u+w $T/big; truncate -s 9 $T/big");
}

#[test]
fn a_changed_mode_is_restored() {
    mended_after("chmod +x $T/a");
}

#[test]
fn a_changed_symlink_is_restored() {
    mended_after("ln -sfn elsewhere $T/link");
}

#[test]
fn a_removed_blob_is_restored() {
    mended_after("rm .gar/blobcas/$(gar hash d/a)");
}

#[test]
fn the_edited_blob_of_a_symlink_is_restored() {
    mended_after(
        "printf sub/b > target
         B=.gar/blobcas/$(gar hash target)
         chmod u+w $B
         printf SUB/B > $B",
    );
}

#[test]
fn a_removed_tree_is_restored() {
    mended_after("rm -rf $T");
}

#[test]
fn a_removed_index_is_restored() {
    mended_after("rm -f .gar/treeidx/*");
}

#[test]
fn a_garbled_index_and_cache_are_restored() {
    mended_after(
        "chmod u+w .gar/treeidx/*
         echo garbled | tee .gar/treeidx/* .gar/cache/stat-*",
    );
}

#[test]
fn bit_rot_is_found_only_by_no_cache() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("F=$(gar path v:a)
                cp -p $F times
                chmod u+w $F
                echo ONE > $F
                chmod u-w $F
                touch -r times $F");
    assert_eq!(sandbox.json("gar add d")["mended"], 0);
    sandbox.says("gar add d --no-cache", &["gar repair", "quarantine"]);
    sandbox.prints("gar verify; cat $(gar path v:a)", "one");
}

#[test]
fn a_stray_file_deep_in_a_stored_tree_is_found_by_the_next_add() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("sleep 0.05
                gar add d --name v
                sleep 0.05
                gar add d
                touch $(gar path v:sub/deep)/stray
                sleep 0.05");
    sandbox.says("gar add d; gar verify", &["found damage"]);
}
