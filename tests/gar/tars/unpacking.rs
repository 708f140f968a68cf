//! The import of an unusual tar gives the tree that GNU tar unpacks from it.

use super::craft::Member::{self, Directory, Fifo, File, Hardlink, Symlink};
use super::craft::with_tar_of;
use crate::support::Sandbox;

/// Given `flags`, gar and GNU tar make the same tree of `a.tar`, and gar stores no blob in vain.
#[track_caller]
fn assert_import_agrees_with_gnu_tar(sandbox: &Sandbox, flags: &str) {
    sandbox.same(
        &format!("mkdir x; tar -xf a.tar -C x {flags}; gar hash x"),
        &format!("gar import a.tar {flags}"),
    );
    assert_eq!(sandbox.json("gar gc")["blobs"], 0);
}

#[track_caller]
fn assert_members_are_unpacked_alike(members: &[Member]) {
    assert_import_agrees_with_gnu_tar(&with_tar_of(members), "");
}

#[test]
fn members_may_come_in_any_order_and_with_untidy_paths() {
    assert_members_are_unpacked_alike(&[
        File("z/y/x", "1"),
        File("a", "2"),
        Directory("z"),
        File("./z//w", "3"),
    ]);
}

#[test]
fn a_later_member_replaces_an_earlier_one_but_not_its_hardlink() {
    assert_members_are_unpacked_alike(&[
        File("a", "old"),
        Hardlink("b", "a"),
        File("a", "new"),
        File("c", "lost"),
        Symlink("c", "a"),
    ]);
}

#[test]
fn a_file_and_an_empty_directory_replace_each_other() {
    assert_members_are_unpacked_alike(&[
        File("a", "1"),
        Directory("a"),
        File("a/b", "2"),
        Directory("e"),
        File("e", "3"),
    ]);
}

#[test]
fn a_fifo_makes_its_parent_and_replaces_a_file() {
    assert_members_are_unpacked_alike(&[Fifo("d/pipe"), File("a", "gone"), Fifo("a")]);
}

fn with_odd_members() -> Sandbox {
    let long_name = "line\nfeed".repeat(20);
    with_tar_of(&[File("/abs/a", "1"), Fifo("pipe"), File(&long_name, "2")])
}

#[test]
fn an_absolute_path_and_a_long_name_with_line_feeds_are_unpacked() {
    assert_import_agrees_with_gnu_tar(&with_odd_members(), "");
}

#[test]
fn an_absolute_path_and_a_fifo_are_reported() {
    with_odd_members().says("gar import a.tar", &["leading /", "pipe"]);
}

/// The sample with a hardlink, a file with 40 holes, and a file that is one hole.
fn with_sparse_files() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("ln d/a d/sub/hard
                truncate -s 3M d/holes
                for n in $(seq 40); do
                    echo $n | dd of=d/holes bs=64k seek=$n conv=notrunc status=none
                done
                truncate -s 1M d/void");
    sandbox
}

/// The tar that GNU tar writes with `flags` is imported as it unpacks it.
#[track_caller]
fn assert_dialect_is_read(flags: &str) {
    let sandbox = with_sparse_files();
    sandbox.ok(&format!("tar -cf a.tar {flags} ./d"));
    assert_import_agrees_with_gnu_tar(&sandbox, "--strip-components 2");
}

#[test]
fn gnu_sparse_files_are_read() {
    assert_dialect_is_read("--sparse --format=gnu");
}

#[test]
fn pax_sparse_files_of_each_version_are_read() {
    for version in ["0.0", "0.1", "1.0"] {
        assert_dialect_is_read(&format!("--sparse --format=pax --sparse-version={version}"));
    }
}

#[test]
fn the_ustar_format_is_read() {
    assert_dialect_is_read("--format=ustar");
}

#[test]
fn the_v7_format_is_read() {
    assert_dialect_is_read("--format=v7");
}

#[test]
fn a_volume_label_is_skipped() {
    assert_dialect_is_read("--label label");
}

#[test]
fn an_incremental_dump_is_read() {
    assert_dialect_is_read("--listed-incremental ~/snar");
}

fn with_a_git_archive() -> Sandbox {
    let sandbox = with_sparse_files();
    sandbox.ok("cd d
                git init -q
                git add -A
                git commit -qm one
                git archive HEAD > ../a.tar");
    sandbox
}

#[test]
fn the_output_of_git_archive_is_read() {
    assert_import_agrees_with_gnu_tar(&with_a_git_archive(), "");
}

#[test]
fn gzip_may_come_in_several_parts_and_with_padding() {
    with_a_git_archive().same(
        "gar import a.tar",
        "{
             head -c 5000 a.tar | gzip
             tail -c +5001 a.tar | gzip
             head -c 100 /dev/zero
         } | gar import -",
    );
}

#[test]
fn bzip2_may_come_with_padding() {
    with_a_git_archive().same(
        "gar import a.tar",
        "(bzip2 < a.tar; head -c 100 /dev/zero) | gar import -",
    );
}

#[test]
fn lzma_is_read() {
    with_a_git_archive().same(
        "gar import a.tar",
        "xz --format=lzma < a.tar | gar import -",
    );
}

#[test]
fn whatever_follows_a_compressed_tar_is_left_out_with_a_warning() {
    let sandbox = with_a_git_archive();
    let id = sandbox.ok("gar import a.tar");
    for compress in ["gzip", "bzip2", "xz --format=lzma"] {
        for rest in [
            "echo signature",
            "cat one",
            "head -c 100000 /dev/zero; cat one",
        ] {
            let script =
                format!("{compress} < a.tar > one; (cat one; {rest}) > both; gar import both");
            assert_eq!(sandbox.says(&script, &["more data after the end"]), id);
        }
    }
}
