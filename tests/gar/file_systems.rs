//! What differs between file systems. The tests that mount an image need root.

use crate::support::Sandbox;

fn megabytes_used_on_xfs(sandbox: &Sandbox) -> u64 {
    sandbox.number("sync -f xfs; df -m --output=used xfs | tail -1")
}

#[test]
#[ignore = "needs root, to mount an image"]
fn reflinks_are_used_where_the_file_system_has_them() {
    let sandbox = Sandbox::new();
    sandbox.mount("xfs", 400, "mkfs.xfs -q");
    sandbox.ok("cd xfs
                mkdir d
                head -c 40M /dev/urandom > d/large
                head -c 100K /dev/urandom > d/medium
                echo small > d/small");
    let before = megabytes_used_on_xfs(&sandbox);
    let add = "cd xfs; gar add d --name v";
    assert_eq!(sandbox.json(add)["cloned"], 2);
    sandbox.ok("printf X | dd of=xfs/d/large conv=notrunc");
    assert_eq!(sandbox.json(add)["cloned"], 1);
    sandbox.ok("cd xfs
                gar verify
                gar checkout v out
                diff -r d out");
    let after = megabytes_used_on_xfs(&sandbox);
    assert!(after < before + 10, "{after} MB, from {before}");
}

fn count_inodes(sandbox: &Sandbox, dir: &str) -> u64 {
    sandbox.number(&format!(
        "find {dir} -type f -printf '%i\\n' | sort -u | wc -l"
    ))
}

/// An inode of ext4 takes 65,000 links. One test covers every command that links, since the
/// 70,000 files are slow to make.
#[test]
#[ignore = "needs root, to mount an image"]
fn more_copies_than_an_inode_has_links() {
    let sandbox = Sandbox::new();
    sandbox.mount("ext4", 600, "mkfs.ext4 -q -N 300000");
    sandbox.ok("mkdir ext4/d
                cd ext4/d
                seq 70000 | sed c1 | split -l1 -a4");
    for (heap, flag) in [("copied", ""), ("linked", "--link")] {
        sandbox.same(
            &format!("cd ext4; gar --heap {heap} add d {flag} --name v"),
            "gar hash ext4/d",
        );
        sandbox.ok(&format!("gar --heap ext4/{heap} verify"));
        let trees = format!("ext4/{heap}/.gar/treecas");
        assert_eq!(count_inodes(&sandbox, &trees), 2, "{heap}");
    }
    assert!(count_inodes(&sandbox, "ext4/d") <= 3);
    sandbox.same(
        "cd ext4
         gar --heap linked checkout v out --link
         gar hash out",
        "gar hash ext4/d",
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn holes_stay_holes() {
    let sandbox = Sandbox::new();
    sandbox.mount("small", 32, "mkfs.ext4 -q");
    sandbox.ok("cd small
                mkdir d
                echo start > d/f
                truncate -s 60M d/f
                echo middle >> d/f
                truncate -s 100M d/f
                gar add d --name v
                gar checkout v out
                cmp d/f out/f
                cmp d/f $(gar path v:f)");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_full_disk_is_named_and_the_staging_freed() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.mount("small", 32, "mkfs.ext4 -q");
    sandbox.ok("gar --heap small add d --name v
                head -c 50M /dev/urandom > d/huge");
    sandbox.fails(
        "gar --heap small add d --name v",
        &["No space left", "the disk is full"],
    );
    sandbox.prints(
        "gar --heap small verify
         ls -A small/.gar/tmp
         wc -l < small/.gar/names/v",
        "publish.lock\n1",
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_full_directory_is_told_from_a_full_disk() {
    let sandbox = Sandbox::new();
    sandbox.mount("ext4", 400, "mkfs.ext4 -q -N 60000");
    // The limit stands in for the one near ten million names.
    sandbox.ok("mount -o remount,max_dir_size_kb=1100 ext4
                mkdir d
                cd d
                seq 16000 | split -l1 -a4");
    sandbox.fails(
        "gar --heap ext4 add d",
        &["this directory is full", "large_dir"],
    );
    sandbox.prints(
        "gar --heap ext4 verify; ls -A ext4/.gar/tmp",
        "publish.lock",
    );
}

/// The sample `d`, and another file system at `other`.
fn beside_another_file_system() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.mount("other", 32, "mkfs.ext4 -q");
    sandbox
}

#[test]
#[ignore = "needs root, to mount an image"]
fn add_link_copies_across_file_systems_and_says_so_once() {
    let sandbox = beside_another_file_system();
    let run = sandbox.exits(0, "gar --heap other add d --link --name v");
    let mentions = run.err.matches("another file system").count();
    assert_eq!(mentions, 1, "{}", run.err);
}

#[test]
#[ignore = "needs root, to mount an image"]
fn checkout_link_copies_across_file_systems_and_says_so() {
    let sandbox = beside_another_file_system();
    sandbox.ok("gar --heap other add d --link --name v");
    sandbox.says(
        "gar --heap other checkout v out --link",
        &["another file system"],
    );
    sandbox.ok("diff -r d out");
}

#[test]
#[ignore = "needs root, to be two users"]
fn add_link_copies_another_users_file() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.says(
        "chown 12345 d/a; gar add d --link",
        &["d/a is a copy", "another user"],
    );
    sandbox.prints("stat -c '%u %a %h' d/a", "12345 644 1");
}

/// An exFAT at `exfat`, which ignores case and has no hardlinks.
fn with_exfat() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.mount("exfat", 32, "mkfs.exfat");
    sandbox
}

#[test]
#[ignore = "needs root, to mount an image"]
fn files_that_differ_only_in_case_never_overwrite_each_other() {
    let sandbox = with_exfat();
    sandbox.ok("mkdir d; echo 1 > d/a; echo 2 > d/A");
    sandbox.fails("gar checkout $(gar add d) exfat/out", &["ignores case"]);
}

#[test]
#[ignore = "needs root, to mount an image"]
fn directories_that_differ_only_in_case_are_never_merged() {
    let sandbox = with_exfat();
    sandbox.ok("mkdir -p d/{a,A}
                echo 1 > d/a/x
                echo 2 > d/A/y");
    sandbox.fails("gar checkout $(gar add d) exfat/out", &["ignores case"]);
}

#[test]
#[ignore = "needs root, to mount an image"]
fn exfat_cannot_hold_a_heap() {
    let sandbox = with_exfat();
    sandbox.ok("mkdir d; echo 1 > d/a; echo 2 > d/A");
    sandbox.fails("gar --heap exfat add d", &["no hardlinks"]);
}

/// No file system at hand both ignores case and has hardlinks, so the hooks give its answer.
#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_heap_that_ignores_case_refuses_such_names() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo 1 | tee d/a > d/A
                gar add d/a");
    sandbox.fails(
        &format!("GAR_FAULT=link:3:{} gar add d", libc::EEXIST),
        &["case-sensitive"],
    );
    sandbox.prints("ls .gar/treecas | wc -l", "1");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_heap_without_hardlinks_says_so() {
    let sandbox = Sandbox::new().with_sample();
    let add = format!("GAR_FAULT=link:*:{} gar add d", libc::EPERM);
    sandbox.fails(&add, &["no hardlinks"]);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_heap_without_locks_says_so() {
    let sandbox = Sandbox::new().with_sample();
    let add = format!("GAR_FAULT=lock:*:{} gar add d", libc::ENOLCK);
    sandbox.fails(&add, &["no file locks"]);
}

/// An XFS, which can share blocks, with the equal files `xfs/a` and `xfs/b` in different modes.
fn duplicates_on_xfs() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.mount("xfs", 320, "mkfs.xfs -q");
    sandbox.ok("seq 1000000 | tee xfs/a > xfs/b; chmod 600 xfs/b");
    sandbox
}

fn bytes_free_on_xfs(sandbox: &Sandbox) -> u64 {
    sandbox.number("sync -f xfs; echo $(($(stat -f -c '%a * %S' xfs)))")
}

#[test]
#[ignore = "needs root, to mount an image"]
fn dedup_shares_blocks_where_it_can_and_the_figure_is_true() {
    let sandbox = duplicates_on_xfs();
    sandbox.mount("ext4", 32, "mkfs.ext4 -q");
    sandbox.ok("seq 1000000 > ext4/a");
    let before = bytes_free_on_xfs(&sandbox);
    let done = sandbox.json("gar dedup xfs ext4 --reflink");
    assert_eq!(done["linked"], 1);
    assert_eq!(done["skipped"], 1);
    let freed = bytes_free_on_xfs(&sandbox) - before;
    assert!(freed.abs_diff(done["freed"].as_u64().unwrap()) < 100_000);
    sandbox.ok("cmp xfs/a xfs/b; [ ! xfs/a -ef xfs/b ]");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn dedup_does_not_share_the_same_blocks_twice() {
    let sandbox = duplicates_on_xfs();
    sandbox.ok("gar dedup xfs --reflink");
    assert_eq!(sandbox.json("gar dedup xfs --reflink")["linked"], 0);
}

#[test]
#[ignore = "needs root, to mount an image"]
fn dedup_says_when_it_cannot_share_blocks() {
    let sandbox = Sandbox::new();
    sandbox.mount("ext4", 32, "mkfs.ext4 -q");
    sandbox.ok("seq 1000000 | tee ext4/a > ext4/b");
    sandbox.fails(
        "gar dedup ext4 --reflink --dry-run",
        &["cannot share blocks"],
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn gc_does_not_count_blocks_that_the_source_still_has() {
    let sandbox = duplicates_on_xfs();
    sandbox.ok("cd xfs; gar add a --name v; gar rm v");
    let collected = sandbox.json("cd xfs; gar gc");
    assert!(collected["freed"].as_u64().unwrap() < 100_000);
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_disk_without_hardlinks_is_a_remote() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.mount("usb", 32, "mkfs.exfat");
    sandbox.ok("gar add d --name v; gar push v usb/r");
    assert_eq!(sandbox.json("gar push v usb/r")["sent"]["files"], 0);
    sandbox.ok("gar --heap x pull v usb/r
                gar --heap x checkout v out
                diff -r --no-dereference d out
                gar --heap usb/r verify
                gar --heap usb/r gc");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_full_disk_can_be_freed() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.mount("small", 32, "mkfs.ext4 -q -m0");
    sandbox.ok("cd small
                gar add ../d --name v
                seq 500000 > ../d/more
                gar add ../d --name v
                cat /dev/zero > filler || sync
                gar rm v
                gar gc
                gar verify
                gar cat v:a");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_push_to_a_full_disk_first_frees_what_a_killed_push_left() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.mount("usb", 16, "mkfs.ext4 -q -m0 -b 4096");
    // A directory in `tmp/` that nobody has locked is what a killed push leaves.
    sandbox.ok("gar push v usb/r
                mkdir usb/r/tmp/killed
                cat /dev/zero > usb/r/tmp/killed/0 || sync -f usb
                while mkdir usb/r/tmp/killed/dir$((++n)); do :; done");
    sandbox.ok("echo new > d/a; gar add d --name v; gar push v usb/r");
    sandbox.prints("gar --heap usb/r cat v:a", "new");
}
