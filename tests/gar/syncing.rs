//! A sync counts only where it reaches the disk, and a failed one is final.

use crate::support::Sandbox;

/// More files in `dir` than gar syncs one by one.
fn many_files(dir: &str) -> String {
    format!("mkdir -p {dir}; seq 30000 | split -l 300 - {dir}/")
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_pull_names_nothing_that_a_failed_sync_covered() {
    let s = Sandbox::new();
    s.ok(&format!("{}; gar add d --name v; gar push v ./r; gar init h; gar --heap h pull v:aa ./r; gar --heap h rm $(ls h/.gar/treecas); gar --heap h gc", many_files("d")));
    s.fails(
        "GAR_FAULT=syncfs:1:5,sync:1:5 gar --heap h pull v ./r",
        &["cannot sync"],
    );
    assert_eq!(
        s.ok("find h/.gar/{blobcas,treecas,treeidx,names} -mindepth 1"),
        ""
    );
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn after_a_failed_sync_originals_are_written_anew_before_they_are_linked() {
    let s = Sandbox::new();
    let inode = s.ok("mkdir d; echo one > d/f; gar init; stat -c %i d/f");
    s.fails("GAR_FAULT=sync:1:5 gar add d --link", &["cannot sync"]);
    s.ok("ln d/f held; rm held; gar add d --link --name v; [ d/f -ef $(gar path v:f) ]");
    assert_ne!(s.ok("stat -c %i d/f"), inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_original_whose_own_write_has_failed_does_not_become_a_blob() {
    let s = Sandbox::new();
    let inode = s.ok("mkdir d; echo one > d/f; gar init; stat -c %i d/f");
    s.fails(
        "GAR_FAULT=write_back:1:5 gar add d --link",
        &["cannot write"],
    );
    assert_eq!(s.ok("ls .gar/blobcas"), "");
    s.ok("gar add d --link --name v; [ d/f -ef $(gar path v:f) ]");
    assert_ne!(s.ok("stat -c %i d/f"), inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_sync_that_fails_in_an_update_is_remembered_too() {
    let s = Sandbox::new();
    s.ok("mkdir d e; echo one > d/f; gar add d --name v; echo two > d/f; gar add d; echo three > e/f");
    let inode = s.ok("stat -c %i e/f");
    s.fails(
        "GAR_FAULT=sync:1:5 gar checkout v d --update",
        &["cannot sync"],
    );
    s.ok("gar add e --link --name w; [ e/f -ef $(gar path w:f) ]");
    assert_ne!(s.ok("stat -c %i e/f"), inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_unknown_file_system_gets_a_sync_of_each_file() {
    let s = Sandbox::new();
    s.ok(&format!(
        "{}; GAR_TRACE=trace GAR_FAULT=statfs:*:{} gar add d",
        many_files("d"),
        libc::ENOSYS
    ));
    assert_eq!(s.ok("grep -c '^syncfs$' trace || true"), "0");
    assert!(s.ok("grep -c '^sync$' trace").parse::<u32>().unwrap() >= 100);
}

mod as_root {
    use super::{Sandbox, many_files};

    /// Drops all that was not synced on `disk`, but for its log, and mounts it again.
    const POWER_CUT: &str =
        "xfs_io -x -c 'shutdown -f' disk; umount disk; mount -o loop ~/disk.img disk";

    /// An ext4 at `disk`, which bindfs shows at `m`. The power is cut after `script`.
    fn behind_fuse(script: &str) -> Sandbox {
        let s = Sandbox::new();
        s.mount("disk", 64, "mkfs.ext4 -q");
        s.mount_by("m", "bindfs disk m");
        s.ok(&format!("{}; {script}", many_files("d")));
        // Without the log, so that a rename which no sync has reached is lost too.
        s.ok("xfs_io -x -c shutdown disk; umount m; until umount disk; do sleep 0.05; done; mount -o loop ~/disk.img disk");
        s
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_add_through_fuse_survives_a_power_cut() {
        behind_fuse("gar --heap m add d --name v")
            .ok("gar --heap disk verify; diff -r d $(gar --heap disk path v)");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_push_through_fuse_survives_a_power_cut() {
        behind_fuse("gar add d --name v; gar push v m/r")
            .ok("gar --heap disk/r checkout v out; diff -r d out");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_export_through_fuse_survives_a_power_cut() {
        behind_fuse("gar add d --name v; gar export git v m/r.git --loose")
            .ok("git clone -q disk/r.git c; diff -r -x .git d c");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn dedup_through_fuse_empties_no_file() {
        behind_fuse(
            "cp -r d m/b; sync -f disk; cp -r d m/a; gar dedup m/a m/b; touch m/z; sync m/z",
        )
        .ok("diff -r d disk/b");
    }

    /// A heap with the snapshot `v` of `d`, just copied to `disk`, where `d` is durable.
    fn copied_heap(files: &str) -> Sandbox {
        let s = Sandbox::new();
        s.mount("disk", 320, "mkfs.xfs -q");
        s.ok(&format!(
            "{files}; gar add d --name v; cp -r d disk/d; sync -f disk; cp -a .gar disk"
        ));
        s
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_copied_heap_is_synced_before_anything_relies_on_it() {
        for files in ["mkdir d; seq 9000 > d/a; seq 8000 > d/b", &many_files("d")] {
            for command in [
                "add d --name v",
                "add d --name v --no-sync; gar add d --name v",
                "name w v",
            ] {
                copied_heap(files).ok(&format!(
                    "(cd disk; gar {command}); {POWER_CUT}; cd disk; gar verify; diff -r ../d $(gar path $(gar hash ../d))"
                ));
            }
            copied_heap(files).ok(&format!(
                "(cd disk; gar add d --link --no-sync); {POWER_CUT}; diff -r d disk/d"
            ));
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_update_syncs_the_copy_of_what_it_destroys() {
        let s =
            copied_heap("mkdir d; seq 9000 > d/a; gar index \"$(mktemp -d -p ~)\" > empty.garidx");
        s.ok(&format!(
            "(cd disk; gar checkout ../empty.garidx d --update); {POWER_CUT}; gar --heap disk cat $(gar hash d):a | cmp - d/a"
        ));
    }

    #[test]
    #[ignore = "needs root, to mount"]
    #[cfg(debug_assertions)]
    fn an_unsynced_blob_is_not_trusted_after_a_remount_on_a_kernel_without_unique_mount_ids() {
        let s = Sandbox::new();
        s.mount("disk", 64, "mkfs.ext4 -q");
        let gar = format!("GAR_FAULT=mount-id:*:{} gar --heap disk", libc::ENOSYS);
        s.ok("gar init disk; mkdir d; (head -c 8192 /dev/urandom; head -c 8192 /dev/zero) > d/f");
        s.ok(&format!("{gar} add d --no-sync; {POWER_CUT}"));
        s.says(
            &format!("{gar} add d --name v; {gar} verify"),
            &["found damage"],
        );
    }
}
