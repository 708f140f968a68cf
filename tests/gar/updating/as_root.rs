//! Updates of a work tree that has, or is, a file system of its own.

use super::versions::{add_two_versions, assert_nothing_changed, two_versions};
use crate::support::Sandbox;

#[test]
#[ignore = "needs root, to mount"]
fn a_mount_point_is_not_emptied() {
    let sandbox = two_versions();
    sandbox.mount_by("w/volume", "mount -t tmpfs none w/volume");
    sandbox.ok("echo mine > w/volume/f");
    sandbox.fails(
        "gar checkout v w --update --force",
        &["w/volume", "mount point"],
    );
    assert_nothing_changed(&sandbox);
    sandbox.prints("cat w/volume/f", "mine");
}

#[test]
#[ignore = "needs root, to mount"]
fn a_disk_without_room_stops_it_before_the_first_change() {
    let sandbox = Sandbox::new();
    sandbox.mount_by("w", "mount -t tmpfs -o size=1M none w");
    add_two_versions(&sandbox);
    sandbox.ok("seq 900000 > d/big; gar add d --name v");
    sandbox.fails(
        "gar checkout v w --update",
        &["more than the disk has free"],
    );
    assert_nothing_changed(&sandbox);
}

/// The script `make` adds something to `d` that exFAT cannot hold. An update there fails with
/// `word`.
#[track_caller]
fn assert_exfat_is_left_unchanged(make: &str, word: &str) {
    let sandbox = Sandbox::new();
    sandbox.mount("w", 32, "mkfs.exfat");
    add_two_versions(&sandbox);
    sandbox.ok(&format!("{make}; gar add d --name v"));
    // Every file is executable there, so it takes --force.
    sandbox.fails(
        "gar checkout v w --update --force",
        &["nothing was changed", word],
    );
    assert_nothing_changed(&sandbox);
}

#[test]
#[ignore = "needs root, to mount"]
fn names_that_differ_only_in_case_stop_it_before_the_first_change() {
    assert_exfat_is_left_unchanged("touch d/sub/F", "ignores case");
}

#[test]
#[ignore = "needs root, to mount"]
fn a_name_that_the_file_system_refuses_stops_it_before_the_first_change() {
    assert_exfat_is_left_unchanged("touch d/a:b", "a:b");
}

#[test]
#[ignore = "needs root, to mount"]
fn a_symlink_that_the_file_system_refuses_stops_it_before_the_first_change() {
    assert_exfat_is_left_unchanged("ln -s sub d/link", "link");
}
