//! `checkout --update` destroys only what it has just read and can be had back, and all or nothing.

use crate::interruption::stopped_at;
use crate::support::Sandbox;

/// Two versions of `d` as `v~1` and `v`, and a checkout `w` of the first.
fn two_versions(s: &Sandbox) {
    s.ok(
        "mkdir -p d/sub; echo 1 > d/sub/f; echo 1 > d/gone; gar add d --name v; gar checkout v w
          echo 2 > d/sub/f; rm d/gone; gar add d --name v",
    );
}

#[track_caller]
fn assert_nothing_changed(s: &Sandbox) {
    assert_eq!(
        s.ok("cat w/gone w/sub/f | xargs; find w -name '.gar-tmp-*'"),
        "1 1"
    );
}

#[test]
fn a_blob_that_no_snapshot_lists_keeps_nothing() {
    let s = Sandbox::new();
    two_versions(&s);
    s.ok("echo 'a week of work' > w/gone; gar rm $(gar add w); [ -e .gar/blobcas/$(gar hash w/gone) ]");
    s.fails(
        "gar checkout v w --update",
        &["no snapshot holds", "\n  gone"],
    );
    s.ok("gar add w; gar checkout v w --update; diff -r d w");
}

#[test]
fn a_rotten_blob_keeps_nothing() {
    let s = Sandbox::new();
    two_versions(&s);
    s.ok("B=.gar/blobcas/$(gar hash w/gone); touch -r $B time; chmod u+w $B; echo X > $B; chmod u-w $B; touch -r time $B");
    s.fails("gar checkout v w --update", &["no snapshot holds"]);
    assert_nothing_changed(&s);
}

#[test]
fn an_edit_that_the_stat_cache_misses_is_not_destroyed() {
    let s = Sandbox::new();
    // The cache goes by the mtime alone for a linked file. The heap gets a good copy of the old content.
    s.ok(
        "mkdir d; echo one > d/f; gar add d --name v; echo two > d/f; gar add d --link --name v
          B=.gar/blobcas/$(gar hash d/f); cp -p $B copy; mv copy $B
          touch -r d/f time; chmod u+w d/f; echo new > d/f; chmod u-w d/f; touch -r time d/f",
    );
    s.fails("gar checkout v~1 d --update", &["no snapshot holds"]);
    assert_eq!(s.ok("cat d/f"), "new");
}

#[test]
fn a_read_only_directory_stops_it_before_the_first_change() {
    let s = Sandbox::unprivileged();
    two_versions(&s);
    s.fails(
        "chmod 555 w/sub; gar checkout v w --update",
        &["nothing was changed", "w/sub", "Permission denied"],
    );
    assert_nothing_changed(&s);
}

#[test]
fn damaged_new_content_stops_it_before_the_first_change() {
    let s = Sandbox::new();
    two_versions(&s);
    s.ok("B=.gar/blobcas/$(gar hash d/sub/f); chmod u+w $B; echo X > $B");
    s.fails(
        "gar checkout v w --update",
        &["nothing was changed", "damaged"],
    );
    assert_nothing_changed(&s);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_is_edited_after_it_was_hashed_stays() {
    let s = Sandbox::new();
    two_versions(&s);
    let run = stopped_at(
        &s,
        "write:1",
        "gar checkout v w --update",
        "echo late > w/sub/f",
    );
    assert_eq!(run.status, 2, "{run:?}");
    assert_eq!(s.ok("cat w/sub/f"), "late");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_killed_checkout_is_finished_but_an_edit_since_is_not_lost() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v");
    s.exits(137, "GAR_FAULT=write:3:kill gar checkout v w -j1");
    assert_ne!(
        s.ok("find w -type f -empty ! -name '.gar-tmp-*'"),
        "",
        "no file was cut short"
    );
    s.fails(
        "echo edited > w/a; gar checkout v w --update",
        &["no snapshot holds:\n  a\nhint"],
    );
    s.ok("rm w/a; gar checkout v w --update; diff -r --no-dereference d w");
}

#[test]
fn a_file_that_the_user_cut_short_is_an_edit() {
    let s = Sandbox::new();
    s.sample().fails(
        "gar add d --name v; gar checkout v w; truncate -s 2 w/a; gar checkout v w --update",
        &["\n  a"],
    );
}

/// `add` leaves out `d/sub/x.key`, and the forced `update` must spare it: with the heap's record, and by guessing without.
#[track_caller]
fn assert_key_is_spared(add: &str, update: &str, without_record_too: bool) {
    for forget in ["true", "rm -r .gar/state"]
        .into_iter()
        .take(1 + usize::from(without_record_too))
    {
        let s = Sandbox::new();
        s.ok("gar init; mkdir -p d/sub; echo 1 > d/sub/f; echo mine > d/sub/x.key");
        s.ok(&format!(
            "{add}; {forget}; echo stray > d/sub/stray; {update} --update --force"
        ));
        assert_eq!(s.ok("ls d/sub | xargs"), "f x.key", "{forget}");
    }
}

#[test]
fn force_spares_what_rules_from_above_ignored() {
    assert_key_is_spared(
        "echo '*.key' > d/.garignore; gar add d --name v",
        "gar checkout v:sub d/sub",
        true,
    );
}

#[test]
fn force_spares_what_git_ignored() {
    assert_key_is_spared(
        "git init -q d; echo '*.key' > d/.gitignore; gar add d --git --name v",
        "gar checkout v d",
        true,
    );
    let from_config =
        "git init -q d; echo '*.key' > ~/list; git -C d config core.excludesFile '~/list'";
    assert_key_is_spared(
        &format!("{from_config}; gar add d --git --name v"),
        "gar checkout v d",
        true,
    );
}

#[test]
fn force_spares_what_a_garignore_of_another_version_ignored() {
    let add = "gar add d --exclude x.key --name v; echo '*.key' > d/.garignore; gar add d --name v; gar checkout v~1 d --update";
    assert_key_is_spared(add, "gar checkout v d", true);
    assert_key_is_spared(add, "gar checkout v~1 d", false);
}

#[test]
fn force_spares_what_exclude_left_out() {
    assert_key_is_spared(
        "gar add d --exclude '*.key' --name v",
        "gar checkout v d",
        false,
    );
    assert_key_is_spared(
        "gar add d --exclude '*.key' --name v; mv d e; mv e d; gar add d/sub --exclude /x.key",
        "gar checkout v d",
        false,
    );
}

#[test]
fn the_rules_of_a_subdirectory_count_in_an_update_above_it() {
    let add =
        "mkdir -p e/sub; cp d/sub/f e/sub; gar add e --name v; gar add d/sub --exclude /x.key";
    assert_key_is_spared(add, "gar checkout v d", false);
}

#[test]
fn the_rules_follow_a_directory_that_is_moved() {
    assert_key_is_spared(
        "mv d e; gar add e --exclude '*.key' --name v; mv e d",
        "gar checkout v d",
        false,
    );
}

#[test]
fn the_rules_follow_a_directory_that_takes_the_place_of_another() {
    let add = "cp -r d e; gar add d --name old; gar add e --exclude '*.key' --name v; gar rm old; rm -r d; mv e d";
    assert_key_is_spared(add, "gar checkout v d", false);
}

#[test]
fn the_rules_follow_a_directory_whose_old_path_is_used_again() {
    for reuse in ["gar checkout v e", "mkdir e; touch e/f; gar add e"] {
        let add = format!("mv d e; gar add e --exclude '*.key' --name v; mv e d; {reuse}");
        assert_key_is_spared(&add, "gar checkout v d", false);
    }
}

#[test]
fn force_does_not_overwrite_what_a_garignore_that_was_never_added_matches() {
    let s = Sandbox::new();
    s.ok("mkdir d w; echo template > d/.env; gar add d --name v; echo .env > w/.garignore; echo mine > w/.env");
    s.fails(
        "gar checkout v w --update --force",
        &["in the snapshot's way", ".env"],
    );
    assert_eq!(s.ok("cat w/.env"), "mine");
}

#[test]
fn force_spares_a_symlink_that_was_ignored_as_a_directory() {
    let s = Sandbox::new();
    s.ok("mkdir d elsewhere; touch d/f; ln -s ../elsewhere d/cache; gar add -L d --exclude cache/ --name v");
    assert_eq!(
        s.ok("gar checkout v d --update --force; readlink d/cache"),
        "../elsewhere"
    );
}

#[test]
fn the_rules_of_a_subdirectory_follow_when_its_parent_is_moved() {
    let add = "mkdir -p x/sub; cp d/sub/f x/sub; gar add x --name v; mv d e; gar add e/sub --exclude /x.key; mv e d";
    assert_key_is_spared(add, "gar checkout v d", false);
}

#[test]
fn an_update_warns_when_it_removes_rules_that_the_heap_cannot_remember() {
    let s = Sandbox::unprivileged();
    two_versions(&s);
    s.ok("echo '*.key' > d/.garignore; gar add d --name v; gar checkout v w --update; chmod 555 .gar/state/dirs");
    s.says(
        "gar checkout v~1 w --update",
        &["cannot remember the rules", "w/.garignore"],
    );
}

#[test]
fn the_rules_follow_a_project_that_is_copied_with_its_heap() {
    let s = Sandbox::new();
    s.ok("mkdir -p p/d; cd p; echo 1 > d/f; echo mine > d/x.key; gar add d --exclude '*.key' --name v
          cp -r . ../q; cd ../q; gar checkout v d --update --force; [ -e d/x.key ]");
}

#[test]
fn force_does_not_overwrite_an_ignored_file_that_an_old_version_has() {
    let s = Sandbox::new();
    s.ok(
        "mkdir d; echo template > d/x.key; gar add d --name v; echo mine > d/x.key; gar add d --exclude x.key --name v",
    );
    s.fails(
        "gar checkout v~1 d --update --force",
        &["in the snapshot's way", "x.key"],
    );
    assert_eq!(s.ok("cat d/x.key"), "mine");
}

#[test]
fn what_a_checkout_wrote_goes_again_though_rules_match_it() {
    let s = Sandbox::new();
    s.ok("mkdir -p old/logs d; echo 1 | tee old/f > d/f; echo 1 > old/logs/a; gar add old --index old.garidx; gar add d --exclude logs --name v");
    s.ok("gar checkout old.garidx d --update; echo mine > d/logs/b; gar checkout v d --update");
    assert_eq!(s.ok("find d/logs -type f"), "d/logs/b");
}

#[test]
fn a_directory_that_a_project_ignores_can_itself_be_updated() {
    let s = Sandbox::new();
    s.ok("git init -q; echo /w > .gitignore; gar add . --git");
    two_versions(&s);
    s.ok("echo stray > w/stray; gar checkout v w --update --force; diff -r d w");
}

#[test]
fn a_garbled_record_is_no_error() {
    let s = Sandbox::new();
    two_versions(&s);
    s.ok("for f in .gar/state/dirs/*; do head -c 100 /dev/urandom > $f; done; gar checkout v w --update; diff -r d w; gar add d");
}

mod as_root {
    use super::{Sandbox, assert_nothing_changed, two_versions};

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mount_point_is_not_emptied() {
        let s = Sandbox::new();
        two_versions(&s);
        s.mount_by(
            "w/volume",
            "mount -t tmpfs none w/volume; echo mine > w/volume/f",
        );
        s.fails(
            "gar checkout v w --update --force",
            &["w/volume", "mount point"],
        );
        assert_nothing_changed(&s);
        assert_eq!(s.ok("cat w/volume/f"), "mine");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_disk_without_room_stops_it_before_the_first_change() {
        let s = Sandbox::new();
        s.mount_by("w", "mount -t tmpfs -o size=1M none w");
        two_versions(&s);
        s.fails(
            "seq 900000 > d/big; gar add d --name v; gar checkout v w --update",
            &["more than the disk has free"],
        );
        assert_nothing_changed(&s);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn names_that_the_file_system_refuses_stop_it_before_the_first_change() {
        let s = Sandbox::new();
        s.mount("w", 32, "mkfs.exfat");
        // Every file is executable there, so it takes --force.
        two_versions(&s);
        for (make, word) in [
            ("touch d/sub/F", "ignores case"),
            ("touch d/a:b", "a:b"),
            ("ln -s sub d/link", "link"),
        ] {
            s.fails(
                &format!(
                    "rm -f d/sub/F d/a:b; {make}; gar checkout $(gar add d) w --update --force"
                ),
                &["nothing was changed", word],
            );
            assert_nothing_changed(&s);
        }
    }
}
