//! A sync counts only where it reaches the disk, and a failed one is final.

use crate::support::Sandbox;

/// Puts more files in `d` than gar syncs one by one. The first is called `aa`.
const MANY_FILES: &str = "mkdir d; seq 30000 | split -l 300 - d/";

/// `command`, with an I/O error at the first time that it reaches each of the fault steps `steps`.
fn with_io_error(steps: &[&str], command: &str) -> String {
    let faults: Vec<_> = steps
        .iter()
        .map(|step| format!("{step}:1:{}", libc::EIO))
        .collect();
    format!("GAR_FAULT={} {command}", faults.join(","))
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_pull_names_nothing_that_a_failed_sync_covered() {
    let sandbox = Sandbox::new();
    sandbox.ok(MANY_FILES);
    sandbox.ok("gar add d --name v; gar push v ./r");
    // The heap `h` is empty but has been used, so the sync that fails is not one of its set-up.
    sandbox.ok("gar init h
                gar --heap h pull v:aa ./r
                gar --heap h rm $(ls h/.gar/treecas)
                gar --heap h gc");
    let pull = with_io_error(&["syncfs", "sync"], "gar --heap h pull v ./r");
    sandbox.fails(&pull, &["cannot sync"]);
    sandbox.prints(
        "find h/.gar/{blobcas,treecas,treeidx,names} -mindepth 1",
        "",
    );
}

/// An empty heap, and the file `d/f`.
fn with_an_original() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo one > d/f
                gar init");
    sandbox
}

/// `add --link` links `d/f` into the heap, but as a new file and not as the one with `old_inode`.
#[track_caller]
fn assert_link_writes_the_original_anew(sandbox: &Sandbox, old_inode: u64) {
    sandbox.ok("gar add d --link --name v");
    sandbox.ok("test d/f -ef $(gar path v:f)");
    assert_ne!(sandbox.number("stat -c %i d/f"), old_inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn after_a_failed_sync_originals_are_written_anew_before_they_are_linked() {
    let sandbox = with_an_original();
    let inode = sandbox.number("stat -c %i d/f");
    let add = with_io_error(&["sync"], "gar add d --link");
    sandbox.fails(&add, &["cannot sync"]);
    // A newer ctime must not pass for a sign that the content was written again.
    sandbox.ok("ln d/f held; rm held");
    assert_link_writes_the_original_anew(&sandbox, inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_original_whose_own_write_has_failed_does_not_become_a_blob() {
    let sandbox = with_an_original();
    let inode = sandbox.number("stat -c %i d/f");
    let add = with_io_error(&["write_back"], "gar add d --link");
    sandbox.fails(&add, &["cannot write"]);
    sandbox.prints("ls .gar/blobcas", "");
    assert_link_writes_the_original_anew(&sandbox, inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_sync_that_fails_in_an_update_is_remembered_too() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d w
                echo one > w/f
                gar add w --name old
                echo two > w/f
                gar add w
                echo three > d/f");
    let inode = sandbox.number("stat -c %i d/f");
    let update = with_io_error(&["sync"], "gar checkout old w --update");
    sandbox.fails(&update, &["cannot sync"]);
    assert_link_writes_the_original_anew(&sandbox, inode);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_unknown_file_system_gets_a_sync_of_each_file() {
    let sandbox = Sandbox::new();
    sandbox.ok(MANY_FILES);
    sandbox.ok(&format!(
        "GAR_TRACE=trace GAR_FAULT=statfs:*:{} gar add d",
        libc::ENOSYS
    ));
    let trace = sandbox.read_text("trace");
    let count_of = |step| trace.lines().filter(|&line| line == step).count();
    assert_eq!(count_of("syncfs"), 0);
    assert!(count_of("sync") >= 100);
}

mod as_root {
    use super::MANY_FILES;
    use crate::support::Sandbox;

    /// Puts so few files in `d` that gar syncs them one by one.
    const FEW_FILES: &str = "mkdir d; seq 9000 > d/a; seq 8000 > d/b";

    /// Runs `script`, drops all that was not synced on `disk` but for its log, and mounts it again.
    #[track_caller]
    fn cut_the_power_after(sandbox: &Sandbox, script: &str) {
        sandbox.ok(&format!(
            "({script})
             xfs_io -x -c 'shutdown -f' disk
             umount disk
             mount -o loop ~/disk.img disk"
        ));
    }

    /// An ext4 at `disk`, which bindfs shows at `m`. The power is cut after `script`.
    fn behind_fuse(script: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.mount("disk", 64, "mkfs.ext4 -q");
        sandbox.mount_by("m", "bindfs disk m");
        sandbox.ok(MANY_FILES);
        sandbox.ok(script);
        // The log is dropped as well, so that a rename which no sync has reached is lost too.
        sandbox.ok("xfs_io -x -c shutdown disk
                    umount m
                    until umount disk; do sleep 0.05; done
                    mount -o loop ~/disk.img disk");
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_add_through_fuse_survives_a_power_cut() {
        let sandbox = behind_fuse("gar --heap m add d --name v");
        sandbox.ok("gar --heap disk verify");
        sandbox.ok("diff -r d $(gar --heap disk path v)");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_push_through_fuse_survives_a_power_cut() {
        let sandbox = behind_fuse("gar add d --name v; gar push v m/r");
        sandbox.ok("gar --heap disk/r checkout v out; diff -r d out");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_export_through_fuse_survives_a_power_cut() {
        let sandbox = behind_fuse("gar add d --name v; gar export git v m/r.git --loose");
        sandbox.ok("git clone -q disk/r.git clone; diff -r -x .git d clone");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn dedup_through_fuse_empties_no_file() {
        // `b` is durable and `a` is not. The last sync commits the log, with dedup's renames.
        let sandbox = behind_fuse(
            "cp -r d m/b
             sync -f disk
             cp -r d m/a
             gar dedup m/a m/b
             touch m/z
             sync m/z",
        );
        sandbox.ok("diff -r d disk/b");
    }

    /// The script `make_files` makes `d`. `disk` gets a durable copy of that, and then an unsynced
    /// copy of a heap that has it as `v`.
    fn with_a_copied_heap(make_files: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.mount("disk", 320, "mkfs.xfs -q");
        sandbox.ok(&format!(
            "{make_files}
             gar add d --name v
             cp -r d disk/d
             sync -f disk
             cp -a .gar disk"
        ));
        sandbox
    }

    /// Once `script` has run in a copied heap, the snapshot there survives a power cut.
    #[track_caller]
    fn assert_copied_heap_is_synced_by(script: &str) {
        for make_files in [FEW_FILES, MANY_FILES] {
            let sandbox = with_a_copied_heap(make_files);
            cut_the_power_after(&sandbox, &format!("cd disk; {script}"));
            sandbox.ok("gar --heap disk verify");
            sandbox.ok("diff -r d $(gar --heap disk path $(gar hash d))");
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_add_syncs_a_copied_heap() {
        assert_copied_heap_is_synced_by("gar add d --name v");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_add_syncs_a_copied_heap_after_one_that_did_not() {
        assert_copied_heap_is_synced_by("gar add d --name v --no-sync; gar add d --name v");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_new_name_syncs_a_copied_heap() {
        assert_copied_heap_is_synced_by("gar name w v");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn link_syncs_a_copied_heap_before_it_replaces_originals_even_with_no_sync() {
        for make_files in [FEW_FILES, MANY_FILES] {
            let sandbox = with_a_copied_heap(make_files);
            cut_the_power_after(&sandbox, "cd disk; gar add d --link --no-sync");
            sandbox.ok("diff -r d disk/d");
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_update_syncs_the_copy_of_what_it_destroys() {
        let sandbox = with_a_copied_heap("mkdir d; seq 9000 > d/a");
        sandbox.ok("mkdir empty; gar index empty > empty.garidx");
        cut_the_power_after(&sandbox, "cd disk; gar checkout ../empty.garidx d --update");
        sandbox.ok("gar --heap disk cat $(gar hash d):a | cmp - d/a");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    #[cfg(debug_assertions)]
    fn an_unsynced_blob_is_not_trusted_after_a_remount_on_a_kernel_without_unique_mount_ids() {
        let sandbox = Sandbox::new();
        sandbox.mount("disk", 64, "mkfs.ext4 -q");
        sandbox.ok("gar init disk
                    mkdir d
                    head -c 8192 /dev/urandom > d/f
                    head -c 8192 /dev/zero >> d/f");
        let gar = format!("GAR_FAULT=mount-id:*:{} gar --heap disk", libc::ENOSYS);
        cut_the_power_after(&sandbox, &format!("{gar} add d --no-sync"));
        sandbox.says(
            &format!("{gar} add d --name v; {gar} verify"),
            &["found damage"],
        );
    }
}
