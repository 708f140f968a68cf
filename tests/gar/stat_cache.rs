//! The stat cache is evidence only on its own file system, and only where a ctime is real.

mod as_root {
    use crate::support::Sandbox;

    /// Rewrites `m/d/f` with other content of the same size and mtime. The next add to `heap` must
    /// see that.
    #[track_caller]
    fn assert_hidden_edit_is_seen(sandbox: &Sandbox, heap: &str) {
        sandbox.ok(&format!(
            "mkdir -p m/d
             echo one > m/d/f
             touch -d 2020-01-01 m/d/f
             gar --heap {heap} add m/d
             gar --heap {heap} add m/d

             echo two > m/d/f
             touch -d 2020-01-01 m/d/f
             gar --heap {heap} add m/d --name v"
        ));
        sandbox.prints(&format!("gar --heap {heap} cat v:f"), "two");
    }

    /// The directory `below`, which bindfs shows at `m` with `options`.
    fn with_fuse(options: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.mount_by("m", &format!("mkdir below; bindfs {options} below m"));
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_edit_that_keeps_the_mtime_is_seen_on_exfat() {
        let sandbox = Sandbox::new();
        sandbox.mount("m", 32, "mkfs.exfat");
        assert_hidden_edit_is_seen(&sandbox, ".");
        sandbox.says("gar add m/d", &["read again"]);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_edit_that_keeps_the_mtime_is_seen_where_fuse_repeats_that_as_the_ctime() {
        let sandbox = with_fuse("--ctime-from-mtime");
        sandbox.ok("mkdir m/d
                    echo one > m/d/f
                    touch -r m/d/f time
                    gar --heap m add m/d");
        sandbox.ok("echo two > m/d/f
                    touch -r time m/d/f
                    gar --heap m add m/d --name v");
        sandbox.prints("gar --heap m cat v:f", "two");
    }

    /// A FUSE mount with real ctimes, whose attributes the kernel caches for longer than any test.
    fn with_caching_fuse() -> Sandbox {
        with_fuse("-o attr_timeout=600,entry_timeout=600")
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_edit_that_keeps_the_mtime_is_seen_on_fuse_with_a_real_ctime() {
        assert_hidden_edit_is_seen(&with_caching_fuse(), "m");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn fuse_with_a_real_ctime_has_the_cache_and_sees_an_edit_below_the_mount() {
        let sandbox = with_caching_fuse();
        sandbox.ok("cd m
                    mkdir d
                    echo two > d/f
                    touch -d 2020-01-01 d/f
                    gar add d
                    echo fresh > d/g
                    gar add d");
        assert_eq!(sandbox.json("cd m; gar add d")["read"], 0);
        sandbox.ok("echo six > below/d/f; cd m; gar add d --name v");
        sandbox.prints("gar --heap m cat v:f", "six");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn content_comes_from_the_fuse_server_and_not_from_old_pages() {
        let sandbox = with_fuse("-o kernel_cache");
        sandbox.ok("echo old > below/f; cat m/f");
        sandbox.ok("echo new > next
                    touch -r below/f next
                    cp -p next below/f");
        sandbox.ok("gar add m --name v");
        sandbox.prints("gar cat v:f", "new");
    }

    /// The script `make_image` makes `image` of `files`, with the same inodes and times each time.
    /// Two such images with different content are added, one after the other, from one path.
    #[track_caller]
    fn assert_images_are_told_apart(make_image: &str) {
        let sandbox = Sandbox::new();
        for content in ["one", "two"] {
            sandbox.ok(&format!(
                "rm -f image
                 mkdir -p files
                 echo {content} > files/f
                 touch -d 2020-01-01 files/f
                 {make_image}"
            ));
            sandbox.mount_by("m", "mount -o loop,ro image m");
            sandbox.ok("gar add m --name v; umount m");
            sandbox.prints("gar cat v:f", content);
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn squashfs_images_with_fixed_times_are_told_apart() {
        assert_images_are_told_apart("mksquashfs files image -all-time 0 -quiet -no-progress");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn ext4_images_with_fixed_times_and_one_uuid_are_told_apart() {
        assert_images_are_told_apart(
            "uuid=11111111-1111-1111-1111-111111111111
             E2FSPROGS_FAKE_TIME=1 mkfs.ext4 -q -U $uuid -d files image 8M
             debugfs -w -R 'set_inode_field f ctime 20200101' image",
        );
    }

    /// Adds a file system with one file, and mounts it again after the script `while_unmounted`.
    fn remounted(while_unmounted: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.mount("m", 32, "mkfs.ext4 -q");
        sandbox.ok(&format!(
            "echo one > m/f
             gar add m
             umount m
             {while_unmounted}
             mount -o loop ~/m.img m"
        ));
        sandbox
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_record_still_counts_after_a_remount() {
        assert_eq!(remounted("true").json("gar add m")["read"], 0);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_record_does_not_count_on_another_file_system() {
        // The inodes and times stay the same, under another UUID.
        let sandbox = remounted(
            "e2fsck -fy ~/m.img
             tune2fs -f -U 22222222-2222-2222-2222-222222222222 ~/m.img",
        );
        assert_eq!(sandbox.json("gar add m")["read"], 1);
    }
}
