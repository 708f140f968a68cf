//! The stat cache is evidence only on its own file system, and only where a ctime is real.

mod as_root {
    use crate::support::Sandbox;

    /// Rewrites `m/d/f` with other content of the same size and mtime, and has the next add see that.
    #[track_caller]
    fn assert_hidden_edit_is_seen(s: &Sandbox, heap: &str) {
        s.ok(&format!(
            "export GAR_HEAP={heap}; mkdir -p m/d; echo one > m/d/f; touch -d 2020-01-01 m/d/f; gar add m/d; gar add m/d
             echo two > m/d/f; touch -d 2020-01-01 m/d/f; gar add m/d --name v; gar cat v:f | cmp - m/d/f"
        ));
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_edit_that_keeps_the_mtime_is_seen_on_exfat() {
        let s = Sandbox::new();
        s.mount("m", 32, "mkfs.exfat");
        assert_hidden_edit_is_seen(&s, ".");
        s.says("gar add m/d", &["read again"]);
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn an_edit_that_keeps_the_mtime_is_seen_where_fuse_repeats_that_as_the_ctime() {
        let s = Sandbox::new();
        s.mount_by("m", "mkdir below; bindfs --ctime-from-mtime below m");
        s.ok("mkdir m/d; echo one > m/d/f; touch -r m/d/f time; gar --heap m add m/d");
        s.ok(
            "echo two > m/d/f; touch -r time m/d/f; gar --heap m add m/d --name v; gar --heap m cat v:f | cmp - m/d/f",
        );
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn fuse_with_a_real_ctime_has_the_cache_and_sees_an_edit_below_the_mount() {
        let s = Sandbox::new();
        s.mount_by(
            "m",
            "mkdir below; bindfs -o attr_timeout=600,entry_timeout=600 below m",
        );
        assert_hidden_edit_is_seen(&s, "m");
        assert_eq!(
            s.json("cd m; echo fresh > d/g; gar add d >&2; gar add d")["read"],
            0
        );
        s.ok("echo six > below/d/f; cd m; gar add d --name v; gar cat v:f | cmp - ../below/d/f");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn content_comes_from_the_fuse_server_and_not_from_old_pages() {
        let s = Sandbox::new();
        s.mount_by(
            "m",
            "mkdir below; echo old > below/f; bindfs -o kernel_cache below m",
        );
        s.ok("cat m/f; echo new > next; touch -r below/f next; cp -p next below/f");
        assert_eq!(s.ok("gar add m --name v >&2; gar cat v:f"), "new");
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn images_with_fixed_times_are_told_apart() {
        let squashfs = "mksquashfs files image -all-time 0 -quiet -no-progress";
        let ext4 = "E2FSPROGS_FAKE_TIME=1 mkfs.ext4 -q -U 11111111-1111-1111-1111-111111111111 -d files image 8M
                    debugfs -w -R 'set_inode_field f ctime 20200101' image";
        for make in [squashfs, ext4] {
            let s = Sandbox::new();
            for content in ["one", "two"] {
                s.ok(&format!(
                    "rm -f image; mkdir -p files; echo {content} > files/f; touch -d 2020-01-01 files/f; {make}"
                ));
                s.mount_by("m", "mount -o loop,ro image m");
                assert_eq!(
                    s.ok("gar add m --name v >&2; umount m; gar cat v:f"),
                    content
                );
            }
        }
    }

    #[test]
    #[ignore = "needs root, to mount"]
    fn a_record_does_not_count_on_another_file_system() {
        let s = Sandbox::new();
        s.mount("m", 32, "mkfs.ext4 -q");
        s.ok("echo one > m/f; gar add m");
        // The same inodes and times, under another UUID.
        let remount =
            |change: &str| format!("umount m; {change} >&2; mount -o loop ~/m.img m; gar add m");
        assert_eq!(s.json(&remount("true"))["read"], 0);
        assert_eq!(
            s.json(&remount(
                "e2fsck -fy ~/m.img >&2; tune2fs -f -U 22222222-2222-2222-2222-222222222222 ~/m.img"
            ))["read"],
            1
        );
    }
}
