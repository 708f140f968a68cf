//! An output replaces only a file of its own kind, never lands in a heap, and is not called written if it was not.

use crate::support::Sandbox;

fn with_snapshot() -> Sandbox {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v");
    s
}

#[test]
fn a_file_that_only_starts_like_the_output_stays() {
    let s = with_snapshot();
    for (make, command) in [
        ("echo dump | gzip > f.gz", "export tar v f.gz"),
        ("echo dump | zstd > f.zst", "export tar v f.zst"),
        ("echo dump | xz > f.xz", "export tar v f.xz"),
        ("echo dump | bzip2 > f.bz2", "export tar v f.bz2"),
        (
            "(head -c 1024 /dev/zero; echo disk) > f.img",
            "export tar v f.img",
        ),
        (
            "(head -c 40000 /dev/zero; echo iso) > f.img",
            "export tar v f.img",
        ),
        ("echo 'PACKING LIST' > f.pack", "export pack v f.pack"),
        (
            "echo '# v2 git bundles, some notes' > f.txt",
            "export bundle v f.txt",
        ),
        (
            "echo '# garidx versus the rest' > f.md",
            "add d --index f.md",
        ),
        (
            r"printf '<<<<<<< HEAD\nx = 1\n=======\nx = 2\n>>>>>>> b\n' > f.py",
            "merge v v v -o f.py",
        ),
    ] {
        let before = s.ok(&format!("rm -f f.*; {make}; sha256sum f.*"));
        s.fails(&format!("gar {command}"), &["does not write one over it"]);
        assert_eq!(s.ok("sha256sum f.*"), before);
    }
}

#[test]
fn a_file_of_the_outputs_kind_is_replaced() {
    let s = with_snapshot();
    for name in ["f.tar", "f.tar.gz", "f.tar.zst", "f.tar.xz", "f.tar.bz2"] {
        for members in ["-T /dev/null", "d/a"] {
            s.ok(&format!(
                "tar -caf {name} {members}; gar export tar v {name}; tar -tf {name} sub/b"
            ));
        }
    }
    for command in [
        "export pack v f.pack",
        "export pack v f.pack --idx-version 1",
        "export bundle v f.bundle",
        "add d --index f.garidx",
    ] {
        s.ok(&format!("gar {command}; gar {command}"));
    }
}

#[test]
fn no_output_lands_in_a_heap_or_a_remote() {
    let s = with_snapshot();
    s.ok("gar push v ./remote; gar --heap other add d --name v; ln -s \"$(gar path v)\" tree; gar export git v r.git");
    let before = s.ok("find .gar/treecas remote other | sort");
    for place in [
        "tree",
        "remote",
        "other/.gar/treecas",
        "new/../.gar/treecas",
    ] {
        for command in [
            "add d --index",
            "merge v v v -o",
            "export tar v",
            "export pack v",
            "export bundle v",
            "export git v",
            "export verz v",
            "checkout v",
            "push v",
            "man",
            "init",
        ] {
            s.fails(&format!("gar {command} {place}/out"), &["inside the heap"]);
        }
        s.fails(
            &format!("gar pack create r.git {place}/out main"),
            &["inside the heap"],
        );
    }
    assert_eq!(s.ok("find .gar/treecas remote other | sort"), before);
}

#[test]
fn a_symlink_does_not_lead_an_output_into_the_heap() {
    let s = with_snapshot();
    s.fails(
        "ln -s .gar/treeidx/*.garidx out; gar add d/sub --index out",
        &["inside the heap"],
    );
    s.ok("gar verify");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_error_at_close_fails_the_command() {
    let s = with_snapshot();
    s.ok("echo new > d/a");
    for command in [
        "add d",
        "checkout v out",
        "export tar v out",
        "export git v out --loose",
        "push v ./remote",
        "merge v v v -o index",
    ] {
        s.fails(
            &format!(
                "rm -rf out; GAR_FAULT=close:*:{} gar {command}",
                libc::EDQUOT
            ),
            &["uota exceeded"],
        );
    }
    s.ok("gar verify; [ $(gar list | wc -l) -le 2 ]; [ ! -e index ]");
}
