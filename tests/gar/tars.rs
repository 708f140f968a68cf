//! Tars in and out, with GNU tar and Python as the judges.

use crate::servers::Web;
use crate::support::{CAPPED, Sandbox, assert_has};

/// Writes `a.tar` of members given as Python tuples: a name, a type, and the content or the target.
fn craft(s: &Sandbox, members: &str) {
    s.ok(&format!(
        r#"python3 - <<'END'
import io, tarfile
with tarfile.open("a.tar", "w") as tar:
    for name, kind, data in [{members}]:
        info = tarfile.TarInfo(name)
        info.type, info.mode = kind.encode(), 0o755 if kind == "5" else 0o644
        info.linkname, info.size = ("", len(data)) if kind == "0" else (data, 0)
        tar.addfile(info, io.BytesIO(data.encode()) if kind == "0" else None)
END"#
    ));
}

#[test]
fn random_trees_go_through_every_format() {
    for (seed, (format, compress)) in [
        ("gnu", "cat"),
        ("pax", "gzip"),
        ("gnu", "zstd"),
        ("pax", "xz"),
        ("oldgnu", "bzip2"),
    ]
    .into_iter()
    .enumerate()
    {
        let s = Sandbox::new();
        s.random_tree("d", seed as u64);
        let id = s
            .ok("mkdir d/empty; ln -s $(printf %0200d 1) d/long; seq 400000 > d/large; gar hash d");
        assert_eq!(s.ok(&format!("tar -c --format={format} d | {compress} > download; gar import download --strip-components 1 --name v; gar verify")), id);
        let name = ["a.tar", "a.tgz", "a.tar.zst", "a.tar.xz", "a.tar.bz2"][seed];
        assert_eq!(
            s.ok(&format!(
                "gar export tar v {name}; mkdir x; tar -xf {name} -C x 2>&1; gar hash x"
            )),
            id
        );
        s.ok(&format!(
            "gar --heap other add d --name v; gar --heap other export tar v again.{name}; cmp {name} again.{name}"
        ));
        assert_eq!(s.ok("gar export tar v - | python3 -Wignore -c 'import sys, tarfile; tarfile.open(fileobj=sys.stdin.buffer, mode=\"r|\").extractall(\"p\", **({\"filter\": \"fully_trusted\"} if hasattr(tarfile, \"data_filter\") else {}))'; gar hash p"), id);
        assert_eq!(s.ok(&format!("gar --heap third import - < {name}")), id);
    }
}

#[test]
fn odd_tars_give_what_gnu_tar_unpacks() {
    let s = Sandbox::new();
    let check = |flags: &str| {
        s.same(
            &format!("rm -rf x .gar; mkdir x; tar -xf a.tar -C x {flags}; gar hash x"),
            &format!("gar import a.tar {flags}; [ $(gar gc --json | grep -c 'blobs\":0') = 1 ]"),
        )
    };
    for members in [
        r#"("z/y/x", "0", "1"), ("a", "0", "2"), ("z", "5", ""), ("./z//w", "0", "3")"#,
        r#"("a", "0", "old"), ("b", "1", "a"), ("a", "0", "new"), ("c", "0", "lost"), ("c", "2", "a")"#,
        r#"("a", "0", "1"), ("a", "5", ""), ("a/b", "0", "2"), ("e", "5", ""), ("e", "0", "3")"#,
        r#"("d/pipe", "6", ""), ("a", "0", "gone"), ("a", "6", "")"#,
        r#"("/abs/a", "0", "1"), ("pipe", "6", ""), ("line\nfeed" * 20, "0", "2")"#,
    ] {
        craft(&s, members);
        check("");
    }
    s.says("gar import a.tar", &["leading /", "pipe"]);
    s.sample().ok("ln d/a d/sub/hard; truncate -s 3M d/holes; for n in $(seq 40); do echo $n | dd of=d/holes bs=64k seek=$n conv=notrunc status=none; done; truncate -s 1M d/void");
    for flags in [
        "-S --format=gnu",
        "-S --format=pax --sparse-version=0.0",
        "-S --format=pax --sparse-version=0.1",
        "-S --format=pax --sparse-version=1.0",
        "--format=ustar",
        "--format=v7",
        "-V label",
        "-g ~/snar",
    ] {
        s.ok(&format!("tar -cf a.tar {flags} ./d"));
        check("--strip-components 2");
    }
    s.ok("cd d; git init -q; git add -A; git commit -qm one; git archive HEAD > ../a.tar");
    check("");
    s.same(
        "gar import a.tar",
        "(head -c 5000 a.tar | gzip; tail -c +5001 a.tar | gzip; head -c 100 /dev/zero) | gar import -",
    );
    s.same(
        "gar import a.tar",
        "(bzip2 < a.tar; head -c 100 /dev/zero) | gar import -",
    );
}

#[test]
fn a_bad_tar_stores_nothing() {
    let s = Sandbox::new();
    for (members, word) in [
        (r#"("ok", "0", "1"), ("a/../../b", "0", "2")"#, "`..`"),
        (r#"("a", "2", "."), ("a/b", "0", "2")"#, "under a symlink"),
        (r#"("a", "1", "missing")"#, "hardlink"),
        (
            r#"("a/b", "0", "1"), ("a", "0", "2")"#,
            "both a file and a directory",
        ),
        (r#"("a/" * 3000 + "b", "0", "1")"#, "depth limit"),
        (
            r#"(("a" * 200 + "/") * 600 + "b", "0", "1")"#,
            "path length limit",
        ),
    ] {
        craft(&s, members);
        s.fails(&format!("{CAPPED} gar import a.tar"), &["a.tar", word]);
    }
    s.sample().ok("tar -cf a.tar d/a d/big");
    for (command, word) in [
        ("head -c 1024 a.tar", "cut off"),
        ("head -c 9000 a.tar", "cut off"),
        ("gzip < a.tar | head -c -4", "cut off"),
        ("zstd < a.tar | head -c -2", "cut off"),
        ("xz < a.tar | head -c -9", "cut off"),
        ("bzip2 < a.tar | head -c -3", "cut off"),
        ("sed s,d/big,d/BIG, a.tar", "checksum"),
        ("gzip < d/big", "not a tar"),
        ("cat d/big", "gar add"),
        ("true", "empty"),
        ("python3 -m zipfile -c a.zip d/a; cat a.zip", "zip archive"),
        ("echo '<html>'", "HTML"),
    ] {
        s.fails(
            &format!("({command}) > bad; gar import bad"),
            &["bad: ", word],
        );
    }
    s.fails(
        "gar import a.tar --strip-components 5",
        &["nothing is left"],
    );
    s.fails("gar import a.tar main", &["only for git"]);
    assert_has(
        &s.exits(1, "gar import a.tar --expect $(gar hash d)").err,
        &["not the expected"],
    );
    assert_eq!(
        s.ok("find .gar/{blobcas,treecas,treeidx,tmp} -mindepth 1 ! -name '*.lock'"),
        ""
    );
}

#[test]
fn a_download_goes_on_after_a_cut() {
    let s = Sandbox::new();
    let web = Web::start(s.sample());
    s.ok("tar -czf www/d.tgz -C d .");
    for fault in ["", "cut . 3", "503 . 2"] {
        s.same(
            "gar hash d",
            &format!("echo '{fault}' > fault; gar import {}/d.tgz", web.url),
        );
    }
    assert_has(&s.ok("cat requests"), &["bytes="]);
    let run = s.fails(
        &format!("gar import '{}/nothing.tgz?token=s3cret'", web.url),
        &["nothing.tgz", "404"],
    );
    assert!(!run.err.contains("s3cret"));
    s.fails(
        &format!("echo 'html .' > fault; gar import {}/d.tgz", web.url),
        &["HTML page"],
    );
}
