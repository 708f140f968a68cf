//! What differs between file systems. The tests that mount an image need root.

use crate::support::Sandbox;

#[test]
#[ignore = "needs root, to mount an image"]
fn reflinks_are_used_where_the_file_system_has_them() {
    let s = Sandbox::new();
    s.mount("xfs", 400, "mkfs.xfs -q");
    let used = || {
        s.ok("sync -f xfs; df -m --output=used xfs | tail -1")
            .trim()
            .parse::<u32>()
            .unwrap()
    };
    s.ok("cd xfs; mkdir d; head -c 40M /dev/urandom > d/large; head -c 100K /dev/urandom > d/medium; echo small > d/small");
    let before = used();
    assert_eq!(s.json("cd xfs; gar add d --name v")["cloned"], 2);
    assert_eq!(
        s.json("cd xfs; printf X | dd of=d/large conv=notrunc; gar add d --name v")["cloned"],
        1
    );
    s.ok("cd xfs; gar verify; gar checkout v out; diff -r d out");
    assert!(used() < before + 10, "{} MB, from {before}", used());
}

#[test]
#[ignore = "needs root, to mount an image"]
fn more_copies_than_an_inode_has_links() {
    let s = Sandbox::new();
    s.mount("ext4", 600, "mkfs.ext4 -q -N 300000");
    s.ok("cd ext4; mkdir d; cd d; seq 70000 | sed c1 | split -l1 -a4");
    for (heap, flag) in [("copied", ""), ("linked", "--link")] {
        s.same(
            &format!("cd ext4; gar --heap {heap} add d {flag} --name v"),
            "gar hash ext4/d",
        );
        assert_eq!(
            s.ok(&format!(
                "cd ext4; gar --heap {heap} verify; find {heap}/.gar/treecas -type f -printf '%i\\n' | sort -u | wc -l"
            )),
            "2"
        );
    }
    assert!(
        s.ok("find ext4/d -type f -printf '%i\\n' | sort -u | wc -l")
            .parse::<u32>()
            .unwrap()
            <= 3
    );
    s.same(
        "cd ext4; gar --heap linked checkout v out --link; gar hash out",
        "gar hash ext4/d",
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn holes_stay_holes() {
    let s = Sandbox::new();
    s.mount("small", 32, "mkfs.ext4 -q");
    s.ok("cd small; mkdir d; echo start > d/f; truncate -s 60M d/f; echo middle >> d/f; truncate -s 100M d/f
          gar add d --name v; gar checkout v out; cmp d/f out/f; cmp d/f $(gar path v:f)");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_full_disk_is_named_and_the_staging_freed() {
    let s = Sandbox::new();
    s.mount("small", 32, "mkfs.ext4 -q");
    s.sample()
        .ok("gar --heap small add d --name v; head -c 50M /dev/urandom > d/huge");
    s.fails(
        "gar --heap small add d --name v",
        &["No space left", "the disk is full"],
    );
    assert_eq!(
        s.ok("gar --heap small verify; ls -A small/.gar/tmp; wc -l < small/.gar/names/v"),
        "publish.lock\n1"
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_full_directory_is_told_from_a_full_disk() {
    let s = Sandbox::new();
    s.mount("ext4", 400, "mkfs.ext4 -q -N 60000");
    // The limit stands in for the one near ten million names.
    s.ok("mount -o remount,max_dir_size_kb=1100 ext4; mkdir d; cd d; seq 16000 | split -l1 -a4");
    s.fails(
        "gar --heap ext4 add d",
        &["this directory is full", "large_dir"],
    );
    assert_eq!(
        s.ok("gar --heap ext4 verify; ls -A ext4/.gar/tmp"),
        "publish.lock"
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn what_cannot_be_linked_is_copied_with_one_reason() {
    let s = Sandbox::new();
    s.mount("other", 32, "mkfs.ext4 -q");
    let run = s
        .sample()
        .exits(0, "gar --heap other add d --link --name v");
    assert_eq!(
        run.err.matches("another file system").count(),
        1,
        "{}",
        run.err
    );
    s.says(
        "gar --heap other checkout v out --link; diff -r d out",
        &["another file system"],
    );
    s.says(
        "chown 12345 d/a; gar add d --link",
        &["d/a is a copy", "another user"],
    );
    assert_eq!(s.ok("stat -c '%u %a %h' d/a"), "12345 644 1");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn names_that_differ_only_in_case_never_overwrite_each_other() {
    let s = Sandbox::new();
    s.mount("exfat", 32, "mkfs.exfat");
    s.ok("mkdir -p files dirs/{a,A}; echo 1 | tee files/a > dirs/a/x; echo 2 | tee files/A > dirs/A/y");
    for source in ["files", "dirs"] {
        s.fails(
            &format!("gar checkout $(gar add {source}) exfat/{source}"),
            &["ignores case"],
        );
    }
    s.fails("gar --heap exfat add files", &["no hardlinks"]);
}

/// No file system at hand both ignores case and has hardlinks, so the hooks give its answer.
#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_heap_that_ignores_case_refuses_such_names() {
    let s = Sandbox::new();
    s.ok("mkdir d; echo 1 | tee d/a > d/A; gar add d/a");
    s.fails(
        &format!("GAR_FAULT=link:3:{} gar add d", libc::EEXIST),
        &["case-sensitive"],
    );
    assert_eq!(s.ok("ls .gar/treecas | wc -l"), "1");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_heap_without_hardlinks_or_locks_says_which() {
    let s = Sandbox::new();
    s.sample().fails(
        &format!("GAR_FAULT=link:*:{} gar add d", libc::EPERM),
        &["no hardlinks"],
    );
    s.fails(
        &format!("GAR_FAULT=lock:*:{} gar add d", libc::ENOLCK),
        &["no file locks"],
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn dedup_shares_blocks_or_says_that_it_cannot() {
    let s = Sandbox::new();
    s.mount("xfs", 320, "mkfs.xfs -q");
    s.mount("ext4", 32, "mkfs.ext4 -q");
    s.ok("for f in xfs/a xfs/b ext4/a; do seq 1000000 > $f; done; chmod 600 xfs/b");
    let free = || {
        s.ok("sync; stat -f -c '%a * %S' xfs | xargs -d '\\n' -I{} bash -c 'echo $(({}))'")
            .parse::<u64>()
            .unwrap()
    };
    let (before, done) = (free(), s.json("gar dedup xfs ext4 --reflink"));
    assert_eq!((&done["linked"], &done["skipped"]), (&1.into(), &1.into()));
    assert!((free() - before).abs_diff(done["freed"].as_u64().unwrap()) < 100_000);
    assert_eq!(
        s.json("cmp xfs/a xfs/b; [ ! xfs/a -ef xfs/b ]; gar dedup xfs --reflink")["linked"],
        0
    );
    s.fails(
        "cp ext4/a ext4/b; gar dedup ext4 --reflink --dry-run",
        &["cannot share blocks"],
    );
    // The source still has the blocks of a clone.
    assert!(
        s.json("cd xfs; (gar add a --name v; gar rm v) >&2; gar gc")["freed"]
            .as_u64()
            .unwrap()
            < 100_000
    );
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_disk_without_hardlinks_is_a_remote() {
    let s = Sandbox::new();
    s.mount("usb", 32, "mkfs.exfat");
    s.sample().ok("gar add d --name v; gar push v usb/r");
    assert_eq!(s.json("gar push v usb/r")["sent"]["files"], 0);
    s.ok("gar --heap x pull v usb/r; gar --heap x checkout v out; diff -r --no-dereference d out; gar --heap usb/r verify; gar --heap usb/r gc");
}

#[test]
#[ignore = "needs root, to mount an image"]
fn a_full_disk_can_be_freed() {
    let s = Sandbox::new();
    s.mount("small", 32, "mkfs.ext4 -q -m0");
    s.sample().ok("cd small; gar add ../d --name v; seq 500000 > ../d/more; gar add ../d --name v; cat /dev/zero > filler || sync; gar rm v; gar gc; gar verify; gar cat v:a");
}
