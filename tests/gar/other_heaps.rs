//! A heap or remote is known under any name, mount or symlink, and no command changes one in passing.

use crate::support::Sandbox;

/// The mode, mtime, link count and path of each file below `dir`.
fn files_of(s: &Sandbox, dir: &str) -> String {
    s.ok(&format!(
        "find {dir} -type f -printf '%m %T@ %n %p\\n' | sort"
    ))
}

/// The sample `d`, as the snapshot `v`, and with a remote in it at `d/backup`.
fn with_remote_inside() -> Sandbox {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v; gar push v d/backup");
    s
}

#[test]
fn add_stores_another_heap_as_it_is_and_says_so() {
    let s = with_remote_inside();
    let id = s.says("gar add d", &["warning", "plain copies", "d/backup"]);
    assert_eq!(id, s.ok("gar hash d"));
    s.ok(&format!("diff -r d/backup $(gar path {id}:backup)"));
    s.says("gar add d/backup", &["plain copies"]);
}

#[test]
fn link_leaves_a_remote_inside_the_source_alone() {
    let s = with_remote_inside();
    let before = files_of(&s, "d/backup");
    s.says("gar add d --link", &["lies in a heap or remote"]);
    s.says(
        "gar --heap other add d/backup/blobcas --link",
        &["lies in a heap or remote"],
    );
    assert_eq!(files_of(&s, "d/backup"), before);
}

#[test]
fn a_forced_update_spares_a_remote() {
    let s = with_remote_inside();
    let before = files_of(&s, "d/backup");
    s.ok("gar checkout v d --update --force");
    assert_eq!(files_of(&s, "d/backup"), before);
}

#[test]
fn an_update_does_not_take_a_remote_back_to_the_snapshots_copy_of_it() {
    let s = with_remote_inside();
    s.ok("gar add d --name whole; echo new > d/a; gar add d --exclude backup --name v; gar push v d/backup");
    let before = files_of(&s, "d/backup");
    s.says(
        "gar checkout whole d --update --force",
        &["stay as they are", "d/backup"],
    );
    assert_eq!(files_of(&s, "d/backup"), before);
    assert_eq!(s.ok("cat d/a"), "one");
}

#[test]
fn a_remote_of_a_later_format_is_spared_too() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v; mkdir d/later; echo 'gar heap 7' > d/later/format; cp d/big d/later/pack");
    s.ok("gar dedup d; gar checkout v d --update --force; [ $(stat -c %h d/later/pack) = 1 ]");
}

#[test]
fn the_heap_in_use_is_left_out_when_a_followed_symlink_leads_to_it() {
    let s = Sandbox::new();
    s.sample().ok("gar init; rm d/link");
    let id = s.ok("gar hash d");
    assert_eq!(s.ok("ln -s ../.gar d/store; gar add -L d"), id);
}

#[test]
fn a_remote_in_a_snapshot_can_only_be_read() {
    let s = Sandbox::new();
    s.sample().ok(
        "gar add d --name v; mkdir all; gar push v all/r; gar add all --name all; echo new > d/a; gar add d --name v",
    );
    for command in [
        "push v $tree/r",
        "--heap $tree/r rm v",
        "--heap $tree/r add d",
    ] {
        s.fails(
            &format!("tree=$(gar path all); gar {command}"),
            &["part of a snapshot"],
        );
    }
    s.ok("gar --heap new pull v $(gar path all)/r; gar verify");
}

#[test]
fn git_setup_and_man_do_not_write_through_a_link_into_the_heap() {
    let s = Sandbox::new();
    s.ok("gar init; git init -q p; cd p; echo '*.txt text' > .gitattributes; echo '.TH old' > gar.1; gar add . --git --link");
    s.ok("cd p; gar git-setup; gar man .; gar verify; grep -q garidx .gitattributes; grep -q txt .gitattributes");
    s.fails(
        "mkdir m; echo mine > m/gar.1; gar man m",
        &["m/gar.1", "not a man page"],
    );
}

mod as_root {
    use super::{Sandbox, files_of};

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_part_of_a_remote_is_known_by_where_its_mount_comes_from() {
        for mount in [
            "bindfs $PWD/r/blobcas",
            "bindfs $PWD/r/names",
            "mount --bind r/names",
        ] {
            let s = Sandbox::new();
            s.sample().ok("gar add d --name v; gar push v ./r");
            let before = files_of(&s, "r");
            s.mount_by("work/in", &format!("{mount} work/in"));
            s.ok("gar checkout v work --update --force");
            s.fails(
                "gar checkout v work/in --update --force",
                &["inside the heap"],
            );
            assert_eq!(files_of(&s, "r"), before);
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn the_heap_in_use_is_known_under_a_mount() {
        let s = Sandbox::new();
        let id = s.sample().ok("gar add d --name v");
        s.mount_by("d/store", "mount --bind .gar d/store");
        assert_eq!(s.says("gar add d", &["lies inside"]), id);
        s.ok("gar checkout v d --update --force; gar verify");
        s.fails("gar add d/store", &["the heap itself"]);
        s.fails("gar push v d/store", &["inside the heap"]);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_tree_that_is_mounted_elsewhere_is_still_the_heaps() {
        let s = Sandbox::new();
        s.sample()
            .ok("gar add d --name v; mkdir empty; gar add empty --name empty");
        s.mount_by("work/data", "mount --bind $(gar path v) work/data");
        let before = files_of(&s, "work/data");
        s.fails(
            "gar checkout empty work/data --update --force",
            &["inside the heap"],
        );
        s.fails("gar export tar v work/data/v.tar", &["inside the heap"]);
        s.ok("gar checkout empty work --update --force; gar verify");
        assert_eq!(files_of(&s, "work/data"), before);
    }
}
