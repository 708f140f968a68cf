//! A heap or remote is known under any name, mount or symlink, and no command changes one in
//! passing.

use crate::support::Sandbox;

/// The mode, mtime, link count and path of each file below `dir`.
fn files_of(sandbox: &Sandbox, dir: &str) -> String {
    sandbox.ok(&format!(
        r"find {dir} -type f -printf '%m %T@ %n %p\n' | sort"
    ))
}

/// The sample `d`, as the snapshot `v`, and with a remote in it at `d/backup`.
fn with_remote_inside() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar push v d/backup");
    sandbox
}

#[test]
fn add_stores_a_remote_inside_the_source_as_it_is_and_says_so() {
    let sandbox = with_remote_inside();
    let id = sandbox.says("gar add d", &["warning", "plain copies", "d/backup"]);
    sandbox.prints("gar hash d", &id);
    sandbox.ok(&format!("diff -r d/backup $(gar path {id}:backup)"));
}

#[test]
fn add_says_so_if_the_source_is_a_remote() {
    with_remote_inside().says("gar add d/backup", &["plain copies"]);
}

#[track_caller]
fn assert_link_leaves_the_remote_alone(command: &str) {
    let sandbox = with_remote_inside();
    let before = files_of(&sandbox, "d/backup");
    sandbox.says(command, &["lies in a heap or remote"]);
    assert_eq!(files_of(&sandbox, "d/backup"), before);
}

#[test]
fn link_leaves_a_remote_inside_the_source_alone() {
    assert_link_leaves_the_remote_alone("gar add d --link");
}

#[test]
fn link_leaves_a_source_inside_a_remote_alone() {
    assert_link_leaves_the_remote_alone("gar --heap other add d/backup/blobcas --link");
}

#[test]
fn a_forced_update_spares_a_remote() {
    let sandbox = with_remote_inside();
    let before = files_of(&sandbox, "d/backup");
    sandbox.ok("gar checkout v d --update --force");
    assert_eq!(files_of(&sandbox, "d/backup"), before);
}

#[test]
fn an_update_does_not_take_a_remote_back_to_the_snapshots_copy_of_it() {
    let sandbox = with_remote_inside();
    sandbox.ok("gar add d --name whole
                echo new > d/a
                gar add d --exclude backup --name v
                gar push v d/backup");
    let before = files_of(&sandbox, "d/backup");
    sandbox.says(
        "gar checkout whole d --update --force",
        &["stay as they are", "d/backup"],
    );
    assert_eq!(files_of(&sandbox, "d/backup"), before);
    sandbox.prints("cat d/a", "one");
}

/// `d/later` is a remote of a format that this version does not know. It has a copy of `d/big`.
fn with_a_later_format() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("mkdir d/later
                echo 'gar heap 7' > d/later/format
                cp d/big d/later/pack");
    sandbox
}

#[test]
fn dedup_spares_a_remote_of_a_later_format() {
    let sandbox = with_a_later_format();
    sandbox.ok("gar dedup d");
    sandbox.prints("stat -c %h d/later/pack", "1");
}

#[test]
fn a_forced_update_spares_a_remote_of_a_later_format() {
    let sandbox = with_a_later_format();
    sandbox.ok("gar checkout v d --update --force");
    sandbox.prints("stat -c %h d/later/pack", "1");
}

#[test]
fn the_heap_in_use_is_left_out_when_a_followed_symlink_leads_to_it() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar init; rm d/link");
    let id = sandbox.ok("gar hash d");
    sandbox.ok("ln -s ../.gar d/store");
    sandbox.prints("gar add -L d", &id);
}

/// The snapshot `all` has a remote at `r`, which lacks the newest value of `v`.
fn with_a_remote_in_a_snapshot() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("mkdir all
                gar push v all/r
                gar add all --name all
                echo new > d/a
                gar add d --name v");
    sandbox
}

#[test]
fn a_remote_in_a_snapshot_cannot_be_changed() {
    let sandbox = with_a_remote_in_a_snapshot();
    for command in [
        "gar push v $(gar path all)/r",
        "gar --heap $(gar path all)/r rm v",
        "gar --heap $(gar path all)/r add d",
    ] {
        sandbox.fails(command, &["part of a snapshot"]);
    }
    sandbox.ok("gar verify");
}

#[test]
fn a_remote_in_a_snapshot_can_be_pulled_from() {
    let sandbox = with_a_remote_in_a_snapshot();
    sandbox.ok("gar --heap new pull v $(gar path all)/r");
    sandbox.ok("gar verify");
}

/// The git repository `p`, whose `.gitattributes` and man page are hardlinks into the heap.
fn with_a_linked_project() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("gar init
                git init -q p
                cd p
                echo '*.txt text' > .gitattributes
                echo '.TH old' > gar.1
                gar add . --git --link");
    sandbox
}

#[test]
fn git_setup_does_not_write_through_a_link_into_the_heap() {
    let sandbox = with_a_linked_project();
    sandbox.ok("cd p; gar git-setup");
    sandbox.ok("gar verify");
    sandbox.shows("cat p/.gitattributes", &["garidx", "txt"]);
}

#[test]
fn man_does_not_write_through_a_link_into_the_heap() {
    let sandbox = with_a_linked_project();
    sandbox.ok("cd p; gar man .");
    sandbox.ok("gar verify");
}

#[test]
fn man_does_not_replace_a_file_that_is_no_man_page() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir m; echo mine > m/gar.1");
    sandbox.fails("gar man m", &["m/gar.1", "not a man page"]);
}

mod as_root {
    use super::files_of;
    use crate::support::Sandbox;

    /// The command `mount`, given a mount point, shows a part of the remote `r` there. An update
    /// above that point spares it, and one of the point itself is refused.
    #[track_caller]
    fn assert_mounted_part_is_spared(mount: &str) {
        let sandbox = Sandbox::new().with_snapshot();
        sandbox.ok("gar push v ./r");
        let before = files_of(&sandbox, "r");
        sandbox.mount_by("work/in", &format!("{mount} work/in"));
        sandbox.ok("gar checkout v work --update --force");
        sandbox.fails(
            "gar checkout v work/in --update --force",
            &["inside the heap"],
        );
        assert_eq!(files_of(&sandbox, "r"), before);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_part_of_a_remote_is_known_behind_fuse() {
        assert_mounted_part_is_spared("bindfs $PWD/r/blobcas");
        assert_mounted_part_is_spared("bindfs $PWD/r/names");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_part_of_a_remote_is_known_behind_a_bind_mount() {
        assert_mounted_part_is_spared("mount --bind r/names");
    }

    /// The heap in use, which has the sample as `v`, is mounted inside that at `d/store`.
    fn with_the_heap_mounted() -> Sandbox {
        let sandbox = Sandbox::new().with_snapshot();
        sandbox.mount_by("d/store", "mount --bind .gar d/store");
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn add_leaves_out_a_mount_of_the_heap() {
        let sandbox = with_the_heap_mounted();
        let id = sandbox.says("gar add d", &["lies inside"]);
        sandbox.prints("cut -d' ' -f2 .gar/names/v", &id);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_forced_update_spares_a_mount_of_the_heap() {
        with_the_heap_mounted().ok("gar checkout v d --update --force; gar verify");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mount_of_the_heap_cannot_be_added() {
        with_the_heap_mounted().fails("gar add d/store", &["the heap itself"]);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_mount_of_the_heap_cannot_be_pushed_to() {
        with_the_heap_mounted().fails("gar push v d/store", &["inside the heap"]);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_tree_that_is_mounted_elsewhere_is_still_the_heaps() {
        let sandbox = Sandbox::new().with_snapshot();
        sandbox.ok("mkdir empty; gar add empty --name empty");
        sandbox.mount_by("work/data", "mount --bind $(gar path v) work/data");
        let before = files_of(&sandbox, "work/data");
        for command in [
            "gar checkout empty work/data --update --force",
            "gar export tar v work/data/v.tar",
        ] {
            sandbox.fails(command, &["inside the heap"]);
        }
        sandbox.ok("gar checkout empty work --update --force; gar verify");
        assert_eq!(files_of(&sandbox, "work/data"), before);
    }
}
