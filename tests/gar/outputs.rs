//! An output replaces only a file of its own kind, never lands in a heap, and is not called written
//! if it was not.

use crate::support::Sandbox;

/// `file` has what the script `content` prints. `gar COMMAND FILE` refuses, and leaves it as it is.
#[track_caller]
fn assert_not_overwritten(content: &str, file: &str, command: &str) {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok(&format!("({content}) > {file}"));
    let before = sandbox.ok("sha256sum f.*");
    sandbox.fails(
        &format!("gar {command} {file}"),
        &["does not write one over it"],
    );
    sandbox.prints("sha256sum f.*", &before);
}

#[test]
fn a_compressed_file_that_is_no_tar_stays() {
    for (compress, file) in [
        ("gzip", "f.gz"),
        ("zstd", "f.zst"),
        ("xz", "f.xz"),
        ("bzip2", "f.bz2"),
    ] {
        assert_not_overwritten(&format!("echo dump | {compress}"), file, "export tar v");
    }
}

#[test]
fn a_disk_image_that_starts_like_an_empty_tar_stays() {
    for zeros in [1024, 40_000] {
        let content = format!("head -c {zeros} /dev/zero; echo disk");
        assert_not_overwritten(&content, "f.img", "export tar v");
    }
}

#[test]
fn a_text_that_starts_like_a_pack_stays() {
    assert_not_overwritten("echo 'PACKING LIST'", "f.pack", "export pack v");
}

#[test]
fn a_text_that_starts_like_a_bundle_stays() {
    let content = "echo '# v2 git bundles, some notes'";
    assert_not_overwritten(content, "f.txt", "export bundle v");
}

#[test]
fn a_text_that_starts_like_an_index_stays() {
    assert_not_overwritten("echo '# garidx versus the rest'", "f.md", "add d --index");
}

#[test]
fn source_code_with_conflict_markers_stays() {
    let content = r"printf '<<<<<<< HEAD\nx = 1\n=======\nx = 2\n>>>>>>> b\n'";
    assert_not_overwritten(content, "f.py", "merge v v v -o");
}

#[test]
fn a_tar_is_replaced_even_if_it_is_empty_or_compressed() {
    let sandbox = Sandbox::new().with_snapshot();
    for file in ["f.tar", "f.tar.gz", "f.tar.zst", "f.tar.xz", "f.tar.bz2"] {
        for members in ["-T /dev/null", "d/a"] {
            sandbox.ok(&format!(
                "tar -caf {file} {members}
                 gar export tar v {file}
                 tar -tf {file} sub/b"
            ));
        }
    }
}

#[test]
fn a_command_replaces_its_own_earlier_output() {
    let sandbox = Sandbox::new().with_snapshot();
    for command in [
        "gar export pack v f.pack",
        "gar export pack v f.pack --idx-version 1",
        "gar export bundle v f.bundle",
        "gar add d --index f.garidx",
    ] {
        sandbox.ok(command);
        sandbox.ok(command);
    }
}

/// Every command that writes somewhere refuses to do so in the directory `place`.
#[track_caller]
fn assert_no_output_lands_in(place: &str) {
    const LIST_HEAPS: &str = "find .gar/treecas remote other | sort";
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar push v ./remote
                gar --heap other add d --name v
                ln -s $(gar path v) symlink-to-tree
                gar export git v r.git");
    let before = sandbox.ok(LIST_HEAPS);
    for command in [
        "gar add d --index $out",
        "gar merge v v v -o $out",
        "gar export tar v $out",
        "gar export pack v $out",
        "gar export bundle v $out",
        "gar export git v $out",
        "gar export verz v $out",
        "gar checkout v $out",
        "gar push v $out",
        "gar man $out",
        "gar init $out",
        "gar pack create r.git $out main",
    ] {
        sandbox.fails(&format!("out={place}/out; {command}"), &["inside the heap"]);
    }
    sandbox.prints(LIST_HEAPS, &before);
}

#[test]
fn no_output_lands_in_a_snapshots_tree() {
    assert_no_output_lands_in("symlink-to-tree");
}

#[test]
fn no_output_lands_in_a_remote() {
    assert_no_output_lands_in("remote");
}

#[test]
fn no_output_lands_in_another_heap() {
    assert_no_output_lands_in("other/.gar/treecas");
}

#[test]
fn no_output_reaches_the_heap_by_way_of_a_missing_directory() {
    assert_no_output_lands_in("new/../.gar/treecas");
}

#[test]
fn a_symlink_does_not_lead_an_output_into_the_heap() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("ln -s .gar/treeidx/*.garidx out");
    sandbox.fails("gar add d/sub --index out", &["inside the heap"]);
    sandbox.ok("gar verify");
}

/// A network file system may report a failed write only when the file is closed.
#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_error_at_close_fails_the_command() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("echo new > d/a");
    let fault = format!("GAR_FAULT=close:*:{}", libc::EDQUOT);
    for command in [
        "gar add d",
        "gar checkout v out",
        "gar export tar v out",
        "gar export git v out --loose",
        "gar push v ./remote",
        "gar merge v v v -o index",
    ] {
        // Systems differ on whether "quota" starts the message, and so on its first letter.
        sandbox.fails(
            &format!("rm -rf out; {fault} {command}"),
            &["uota exceeded"],
        );
    }
    sandbox.ok("gar verify");
    assert!(sandbox.number("gar list | wc -l") <= 2);
    assert!(!sandbox.path("index").exists());
}
