//! What `add` stores, what it reads again, and what it refuses.

use crate::support::{CAPPED, Sandbox, assert_has};

#[test]
fn a_snapshot_is_hardlinks_and_the_source_is_untouched() {
    let s = Sandbox::unprivileged();
    let look = "find d -printf '%p %m %n %T@ %C@\\n'";
    let before = s.sample().ok(look);
    s.says(
        "gar add d --name v",
        &["made a heap", "6 files", "new: 6 files"],
    );
    assert_eq!(s.ok(look), before);
    s.same(
        "stat -c %i $(gar path v:a)",
        "stat -c %i .gar/blobcas/$(gar hash d/a)",
    );
    s.ok("echo edited >> d/a; gar verify");
    let second = s.json("gar add d --name v");
    assert_eq!(
        (&second["new"]["files"], &second["read"]),
        (&1.into(), &1.into())
    );
    s.same(
        "stat -c %i $(gar path v:big)",
        "stat -c %i $(gar path v~1:big)",
    );
    assert_eq!(s.ok("gar cat v~1:a"), "one");
}

#[test]
fn modes_depend_on_the_owners_x_bit_alone() {
    let s = Sandbox::unprivileged();
    s.ok("mkdir -p d/sub; for m in 700 600 654; do echo same > d/sub/$m; chmod $m d/sub/$m; done; umask 077; gar add d --name v");
    assert_eq!(
        s.ok("cd $(gar path v); stat -c %a . sub sub/{700,600,654} | xargs"),
        "755 755 555 444 444"
    );
    assert_eq!(
        s.ok("ls .gar/blobcas | cut -c65- | xargs; stat -c %i .gar/blobcas/* | uniq | wc -l"),
        "-x\n2"
    );
}

#[test]
fn special_files_are_named_and_never_opened() {
    let s = Sandbox::new();
    let id = s.sample().ok("gar hash d");
    s.ok("mkfifo d/fifo");
    let _socket = std::os::unix::net::UnixListener::bind(s.path("d/socket")).unwrap();
    assert_eq!(
        s.says(
            "timeout 60 gar add d",
            &["warning", "d/fifo", "d/socket", "2 special files"]
        ),
        id
    );
    s.fails(
        "timeout 60 gar add d/fifo",
        &["d/fifo", "neither a directory nor a regular file"],
    );
}

#[test]
fn an_edit_that_keeps_size_and_mtime_is_seen() {
    let s = Sandbox::new();
    s.sample()
        .ok("gar add d; cp -p d/a times; echo ONE > d/a; touch -r times d/a");
    assert_eq!(s.ok("gar add d"), s.git_id("d", "sha256"));
    assert_eq!(s.json("gar add d")["read"], 0);
    assert_eq!(s.json("gar add d --no-cache")["read"], 6);
}

#[test]
fn edits_in_quick_succession_are_seen() {
    let s = Sandbox::new();
    let heap = gar::Heap::init(s.path("")).unwrap();
    for round in 0..40 {
        s.write("d/f", format!("{round:02}"));
        let added = heap
            .add(s.path("d"), &gar::AddOptions::default().no_sync(true))
            .unwrap();
        assert_eq!(
            added.index.get("f").unwrap().id(),
            gar::Id::of_blob(&s.read("d/f"))
        );
    }
}

#[test]
fn the_same_add_makes_a_damaged_snapshot_whole() {
    let harms = [
        "sed -i s/one/ONE/ $T/a",
        "rm $T/sub/b",
        "rm -r $T/sub",
        "echo mine > $T/sub/extra",
        "mv $T/a $T/renamed",
        "chmod u+w $T/a; echo ONE > $T/a",
        "chmod u+w $T/big; truncate -s 9 $T/big",
        "chmod +x $T/a",
        "ln -sfn elsewhere $T/link",
        "rm .gar/blobcas/$(gar hash d/a)",
        "B=.gar/blobcas/$(printf sub/b > t; gar hash t); chmod u+w $B; printf SUB/B > $B",
        "rm -rf $T",
        "rm -f .gar/treeidx/*",
        "chmod u+w .gar/treeidx/*; echo garbled | tee .gar/treeidx/* .gar/cache/stat-*",
    ];
    let s = Sandbox::unprivileged();
    let id = s.sample().ok("gar add d --index good");
    for harm in harms {
        assert_eq!(
            s.ok(&format!(
                "T=.gar/treecas/{id}; ({harm}) >/dev/null; gar add d"
            )),
            id
        );
        let run = s.run(&format!(
            "diff -r --no-dereference d .gar/treecas/{id}; cmp good .gar/treeidx/*; gar verify"
        ));
        assert_eq!(run.status, 0, "{harm}: {run:?}");
    }
    assert_has(
        &s.ok("find .gar/quarantine -type f -size -2 | xargs cat"),
        &["ONE", "mine"],
    );
}

#[test]
fn bit_rot_is_found_by_no_cache() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v; F=$(gar path v:a); cp -p $F times; chmod u+w $F; echo ONE > $F; chmod u-w $F; touch -r times $F");
    assert_eq!(s.json("gar add d")["mended"], 0);
    s.says("gar add d --no-cache", &["gar repair", "quarantine"]);
    assert_eq!(s.ok("gar verify; cat $(gar path v:a)"), "one");
}

#[test]
fn all_that_is_unreadable_is_listed_and_nothing_is_stored() {
    let s = Sandbox::unprivileged();
    s.sample()
        .ok("mkdir d/closed d/no-x; touch d/no-x/f; chmod 0 d/a d/closed; chmod 600 d/no-x");
    s.fails(
        "gar add d --name v",
        &["3 paths", "d/a: Permission denied", "d/closed", "d/no-x"],
    );
    assert_eq!(
        s.ok("find .gar/{blobcas,treecas,treeidx,names} -mindepth 1"),
        ""
    );
}

/// Makes `levels` directories of this name, one in the other, with a file at the bottom.
fn nest(s: &Sandbox, top: &str, name: &str, levels: usize) {
    use rustix::fs::{Mode, OFlags, mkdirat, open, openat};
    std::fs::create_dir(s.path(top)).unwrap();
    let mut dir = open(s.path(top), OFlags::CLOEXEC, Mode::empty()).unwrap();
    for _ in 0..levels {
        mkdirat(&dir, name, Mode::RWXU).unwrap();
        dir = openat(&dir, name, OFlags::CLOEXEC, Mode::empty()).unwrap();
    }
    openat(&dir, "f", OFlags::CREATE | OFlags::CLOEXEC, Mode::RUSR).unwrap();
}

#[test]
fn long_and_deep_paths_work_with_few_descriptors() {
    let s = Sandbox::new();
    nest(&s, "d", "level", 1000);
    s.ok("for n in $(seq 400); do echo $n > d/$n; done");
    s.same(
        "ulimit -n 256; gar add d --name v",
        "ulimit -n 256; gar verify; gar checkout v out; gar hash out",
    );
    assert_eq!(s.ok("find out -name f -printf %d"), "1001");
}

#[test]
fn paths_past_the_limits_are_refused() {
    let s = Sandbox::new();
    nest(&s, "deep", "x", 2049);
    s.fails(&format!("{CAPPED} gar add deep"), &["2,048 levels"]);
    nest(&s, "long", &"x".repeat(255), 400);
    s.fails(&format!("{CAPPED} gar add long"), &["99,999 bytes"]);
}

#[test]
fn the_heap_may_lie_inside_and_a_snapshot_may_be_added() {
    let s = Sandbox::new();
    let id = s
        .sample()
        .ok("echo a > d/.garignore; gar hash d --no-ignore");
    assert_eq!(
        s.says(
            "cd d; gar add . --no-ignore",
            &["lies inside", "left out: 1 heap"]
        ),
        id
    );
    assert_eq!(s.ok(&format!("cd d; gar add .gar/treecas/{id}")), id);
    s.fails("cd d; gar add .gar", &["the heap itself"]);
    s.same(
        "cd d; mv .gar store; gar --heap store add .",
        "cd d; GAR_HEAP=store gar hash .",
    );
    s.says("git init -q r; cd r; gar add .", &["git clean -x", "--git"]);
}

#[test]
fn other_layouts_are_refused_untouched() {
    let s = Sandbox::new();
    s.sample().ok("mkdir -p newer/.gar sharded/.gar/{blobcas/ab/cd,treecas} other/.gar; echo 'gar heap 2' > newer/.gar/format; touch other/.gar/x");
    let before = s.ok("find newer sharded other");
    s.fails("gar --heap newer add d", &["format 2", "upgrade"]);
    s.fails("gar init newer", &["format 2"]);
    s.fails(
        "gar --heap sharded add d",
        &["later Gar", "add OLD/treecas"],
    );
    s.fails("gar --heap other add d", &["not a heap"]);
    assert_eq!(s.ok("find newer sharded other"), before);
    s.fails("gar add missing", &["missing", "No such file"]);
    s.fails("gar add d --name a/b", &["cannot be a name"]);
    s.ok("gar hash d; gar index d; test ! -e .gar");
}

#[test]
fn eight_adds_at_once_agree() {
    let s = Sandbox::new();
    s.random_tree("d", 8);
    s.ok("for n in $(seq 8); do gar add d --name v > id$n & pids+=($!); done; for pid in ${pids[@]}; do wait $pid; done; gar verify");
    assert_eq!(
        s.ok("cat id? | uniq -c | xargs"),
        format!("8 {}", s.git_id("d", "sha256"))
    );
    assert_eq!(
        s.ok("wc -l < .gar/names/v; ls -A .gar/tmp"),
        "1\npublish.lock"
    );
}

#[test]
fn a_stray_file_deep_in_a_stored_tree_is_found_by_the_next_add() {
    let s = Sandbox::new();
    s.sample()
        .ok("sleep 0.05; gar add d --name v; sleep 0.05; gar add d; touch $(gar path v:sub/deep)/stray; sleep 0.05");
    s.says("gar add d; gar verify", &["found damage"]);
}
