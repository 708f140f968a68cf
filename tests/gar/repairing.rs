//! `repair` mends from any good copy, and loses no damaged byte.

use crate::support::{BIT_ROT, Sandbox, assert_has, assert_lacks, harm_blob, two_snapshots};

/// The heap verifies, every file in a tree is a hardlink, and `v` has the content of `d`.
#[track_caller]
fn assert_heap_is_sound(sandbox: &Sandbox) {
    sandbox.prints("find .gar/treecas -type f -links 1", "");
    sandbox.ok("gar verify");
    sandbox.ok("diff -r --no-dereference d $(gar path v)");
}

/// A plain `repair` succeeds, and then the blob of `d/a` is linked twice into each snapshot.
#[track_caller]
fn assert_repair_relinks_the_blob(sandbox: &Sandbox) {
    sandbox.ok("gar repair");
    assert_heap_is_sound(sandbox);
    sandbox.prints("stat -c%h .gar/blobcas/$(gar hash d/a)", "5");
    sandbox.prints("cat $(gar path v~1:a)", "one");
}

#[test]
fn a_missing_blob_is_restored_from_a_tree() {
    let sandbox = two_snapshots();
    harm_blob(&sandbox, "rm -f $B");
    assert_repair_relinks_the_blob(&sandbox);
}

#[test]
fn a_blob_that_became_executable_is_mended_without_a_backup() {
    let sandbox = two_snapshots();
    harm_blob(&sandbox, "chmod +x $B");
    assert_repair_relinks_the_blob(&sandbox);
}

/// `harm` leaves no good copy in the heap. `repair` says so, takes one of any name from a backup,
/// and keeps the damaged bytes in the quarantine.
#[track_caller]
fn assert_mended_from_a_backup(harm: &str) {
    let sandbox = two_snapshots();
    harm_blob(&sandbox, harm);
    sandbox.ok("cp .gar/blobcas/$(gar hash d/a) damaged");
    assert_has(&sandbox.exits(1, "gar repair").out, &[":sub/twin (v~1)"]);
    sandbox.ok("mkdir backup
                cp d/a backup/renamed
                gar repair --from backup");
    sandbox.ok("cmp damaged $(find .gar/quarantine -type f)");
    assert_repair_relinks_the_blob(&sandbox);
}

#[test]
fn a_blob_that_grew_is_mended_from_a_backup() {
    assert_mended_from_a_backup("echo edited >> $B");
}

#[test]
fn a_blob_that_was_overwritten_is_mended_from_a_backup() {
    assert_mended_from_a_backup("head -c 4 /dev/zero > $B");
}

#[test]
fn a_blob_that_was_cut_short_is_mended_from_a_backup() {
    assert_mended_from_a_backup("truncate -s 1 $B");
}

#[test]
fn bit_rot_is_mended_from_a_backup() {
    assert_mended_from_a_backup(BIT_ROT);
}

/// A heap that had damage of many kinds at once, after one `repair`.
fn after_a_wide_repair() -> Sandbox {
    let sandbox = two_snapshots();
    let edit_the_tree = "cd $(gar path v)
                         sed -i s/one/mine/ a
                         rm -r sub/deep
                         echo notes > extra";
    let falsify_a_size = "index=.gar/treeidx/$(gar hash d).garidx
                          chmod u+w $index
                          sed -i 's,./big 100644 ,&1,' $index";
    let remove_the_blob_of_the_symlink = "printf sub/b > target
                                          rm -f .gar/blobcas/$(gar hash target)";
    let garble_the_name = "echo garbled >> .gar/names/v";
    let plant_a_false_blob = format!("echo junk > .gar/blobcas/{}", "0".repeat(64));
    for harm in [
        edit_the_tree,
        falsify_a_size,
        remove_the_blob_of_the_symlink,
        garble_the_name,
        &plant_a_false_blob,
    ] {
        sandbox.ok(harm);
    }
    sandbox.ok("gar repair");
    sandbox
}

#[test]
fn trees_indexes_and_names_are_rebuilt_in_one_run() {
    assert_heap_is_sound(&after_a_wide_repair());
}

#[test]
fn what_a_repair_replaces_goes_to_the_quarantine() {
    after_a_wide_repair().shows(
        "find .gar/quarantine -type f | xargs cat",
        &["mine", "notes", "garbled", "junk"],
    );
}

#[test]
fn a_second_repair_rewrites_nothing() {
    let report = after_a_wide_repair().json("gar repair");
    assert_eq!(report["rewritten"]["snapshots"], 0);
}

#[test]
fn lost_trees_are_all_rebuilt() {
    let sandbox = two_snapshots();
    sandbox.ok("rm -rf .gar/treecas; gar repair");
    sandbox.prints("ls .gar/treecas | wc -l", "2");
    assert_heap_is_sound(&sandbox);
}

#[test]
fn a_snapshot_without_its_index_and_a_file_is_mended_only_from_the_source() {
    let sandbox = two_snapshots();
    sandbox.ok("rm -f $(gar path v)/a .gar/treeidx/$(gar hash d).garidx");
    sandbox.exits(1, "gar repair");
    sandbox.ok("gar repair --from d");
    assert_heap_is_sound(&sandbox);
}

#[test]
fn what_can_be_mended_is_though_the_rest_cannot() {
    let sandbox = two_snapshots();
    harm_blob(
        &sandbox,
        "echo lost > $B; sed -i s/two/TWO/ $(gar path v:sub/b)",
    );
    assert_lacks(&sandbox.exits(1, "gar repair").out, "sub/b");
    sandbox.prints("cat $(gar path v:sub/b)", "two");
}

#[test]
fn a_copied_heap_is_linked_up_again() {
    let sandbox = two_snapshots();
    sandbox.ok("mv .gar old
                cp -r old .gar
                gar repair");
    assert_heap_is_sound(&sandbox);
    assert!(!sandbox.path(".gar/quarantine").exists());
    sandbox.same(
        "du -s --exclude cache old | cut -f1",
        "du -s --exclude cache .gar | cut -f1",
    );
}

/// Makes `d`, and a heap that holds it as the original gar did. Returns the snapshot's id.
///
/// That program sorts the directory `a` before `a.c`, and git does not, so the id is not git's.
fn make_an_original_heap(sandbox: &Sandbox) -> String {
    sandbox.ok("mkdir -p d/a
                echo 1 > d/a/f
                echo 2 > d/a.c
                ln -s a.c d/link");
    let id = sandbox.ok(r#"raw_id() { printf "$(gar hash $1 | sed 's/../\\x&/g')"; }
           printf a.c > target
           {
               printf '40000 a\0'; raw_id d/a
               printf '100644 a.c\0'; raw_id d/a.c
               printf '120000 link\0'; raw_id target
           } > body
           { printf 'tree %d\0' $(stat -c%s body); cat body; } | sha256sum | cut -c-64"#);
    sandbox.ok(&format!(
        "mkdir -p .gar/blobcas .gar/treecas .gar/treeidx
         cp -a d .gar/treecas/{id}
         for file in a/f a.c; do
             ln .gar/treecas/{id}/$file .gar/blobcas/$(gar hash d/$file)
         done"
    ));
    id
}

#[test]
fn the_original_gars_snapshots_are_adopted() {
    let sandbox = Sandbox::new();
    let old_id = make_an_original_heap(&sandbox);
    sandbox.says("gar gc; gar verify", &["not git's"]);
    let report = sandbox.json("gar repair");
    let right_id = sandbox.git_id("d", "sha256");
    assert_eq!(report["adopted"][0]["right_id"], right_id);
    sandbox.ok(&format!(
        "gar rm {old_id}
         gar gc
         gar name v {right_id}"
    ));
    assert_heap_is_sound(&sandbox);
}

#[test]
fn a_name_that_cannot_be_read_is_not_taken_for_garbled() {
    let sandbox = two_snapshots();
    sandbox.ok("chmod 0 .gar/names/v");
    sandbox.fails("gar repair", &["names/v", "Permission denied"]);
    sandbox.ok("chmod 644 .gar/names/v; gar ls v~1");
}
