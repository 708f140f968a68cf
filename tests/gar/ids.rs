//! Ids are git's, and trees come back whole.

use crate::support::Sandbox;

#[test]
fn the_documented_example_has_its_id_and_index() {
    let s = Sandbox::new();
    s.ok("mkdir -p d/some; echo hello > d/foo; echo '#!/bin/sh' > d/some/script.sh; chmod +x d/some/script.sh");
    assert_eq!(s.ok("gar add d"), s.git_id("d", "sha256"));
    let expected = "# garidx v1
    2 ./ 040000 - 6rmNZhtGaK2ccudjtpdYXptMzZqrgakB18cSgRqCXeRL
    5 ./foo 100644 6 42Z24FQxr49oLRjzfvtoJSV8MmAMorbyyL6VYacq5au9
    7 ./some/ 040000 - 7q3gpad6Q47WjD9K3PVQV7TVkT5SK8K2Wan7dQdPy61V
   16 ./some/script.sh 100755 10 2ENusTHe8L5TJL7v5d7X2oYWkHkaCP19oezLHVgtSMon";
    assert_eq!(s.ok("gar index 570a10cc"), expected);
    assert_eq!(s.ok("cat .gar/treeidx/570a10cc*7f6c97.garidx"), expected);
    assert_eq!(
        s.ok("cat .gar/format .gar/.gitignore; stat -c %a .gar"),
        "gar heap 1\n*\n700"
    );
}

#[test]
fn random_trees_get_gits_ids_and_come_back_whole() {
    for seed in 0..12 {
        let s = Sandbox::new();
        s.random_tree("d", seed);
        let id = s.git_id("d", "sha256");
        assert_eq!(
            s.ok("gar hash --algo both d"),
            format!("{id}\n{}", s.git_id("d", "sha1")),
            "seed {seed}"
        );
        let mode = ["", "--link", "-j1"][seed as usize % 3];
        assert_eq!(
            s.ok(&format!(
                "cp -a d before; gar add d {mode} --index d.garidx"
            )),
            id,
            "seed {seed}"
        );
        s.ok(&format!(
            "gar verify; gar checkout d.garidx out; gar index out | cmp - d.garidx
             for copy in d out .gar/treecas/{id}; do diff -r --no-dereference before $copy; done"
        ));
        assert_eq!(s.git_id("out", "sha256"), id, "seed {seed}");
    }
}

#[test]
fn a_directory_sorts_as_if_it_ended_in_a_slash() {
    let s = Sandbox::new();
    s.ok("mkdir -p d/a; touch d/a/x d/a.c d/a-b d/a0");
    assert_eq!(s.ok("gar add d --name v"), s.git_id("d", "sha256"));
    assert_eq!(s.ok("gar ls v | awk '{print $3}' | xargs"), "a-b a.c a/ a0");
}

#[test]
fn symlinks_of_every_kind_are_stored_as_links() {
    let s = Sandbox::new();
    s.ok("mkdir -p d/dir; touch d/dir/f; cd d; ln -s nowhere dangling; ln -s loop loop; ln -s /etc/passwd absolute; ln -s dir to-dir");
    assert_eq!(s.ok("gar add d --name v"), s.git_id("d", "sha256"));
    assert_eq!(
        s.ok("readlink $(gar path v)/{dangling,loop,absolute,to-dir} | xargs"),
        "nowhere loop /etc/passwd dir"
    );
    assert_eq!(s.ok("gar cat v:absolute"), "/etc/passwd");
    s.same("ln -s d alias; gar hash alias", "gar hash d/");
}

#[test]
fn empty_directories_are_kept() {
    let s = Sandbox::new();
    s.ok("mkdir -p d/empty; git init -q --object-format=sha256 r");
    s.same(
        "gar add d --name v",
        "cd r; printf '040000 tree %s\\tempty\\n' $(git mktree </dev/null) | git mktree",
    );
    s.ok("gar checkout v out; test -d out/empty; test -d $(gar path v)/empty");
    s.same("gar add d/empty", "git -C r mktree </dev/null");
}

#[test]
fn one_file_hashes_as_a_blob_and_adds_as_a_tree() {
    let s = Sandbox::new();
    s.ok("mkdir d; seq 1000 > d/f; ln -s d/f f; git init -q --object-format=sha256 r");
    s.same("gar hash d/f", "git -C r hash-object ../d/f");
    s.same("gar hash --algo sha1 f", "git hash-object d/f");
    assert_eq!(s.ok("gar add d/f"), s.git_id("d", "sha256"));
    assert_eq!(s.ok("gar add f"), s.git_id("d", "sha256"));
}

#[test]
fn files_that_outlast_the_others_hash_right() {
    let s = Sandbox::new();
    s.ok("mkdir d; (seq 100000; head -c 17000000 /dev/zero; seq 99) > d/large; seq 5 > d/small");
    assert_eq!(s.ok("gar add -j4 d --name v"), s.git_id("d", "sha256"));
    s.ok("gar cat v:large | cmp - d/large; gar verify -j4");
}

#[test]
fn a_directory_that_is_hashed_in_pieces_has_gits_id() {
    let s = Sandbox::new();
    s.ok("mkdir d; cd d; seq -f '%0200g' 700 | xargs touch");
    assert_eq!(
        s.ok("gar hash d --algo both"),
        format!("{}\n{}", s.git_id("d", "sha256"), s.git_id("d", "sha1"))
    );
}
