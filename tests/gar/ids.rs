//! Ids are git's, and trees come back whole.

use crate::support::Sandbox;

/// The example of the format's documentation, as `d`.
fn documented_example() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/some
                echo hello > d/foo
                echo '#!/bin/sh' > d/some/script.sh
                chmod +x d/some/script.sh");
    sandbox
}

/// Adds `d` as `v`, which must get the id that git gives it.
#[track_caller]
fn assert_added_with_gits_id(sandbox: &Sandbox) {
    sandbox.prints("gar add d --name v", &sandbox.git_id("d", "sha256"));
}

#[test]
fn the_documented_example_has_gits_id() {
    assert_added_with_gits_id(&documented_example());
}

#[test]
fn the_documented_example_has_its_index() {
    let sandbox = documented_example();
    sandbox.ok("gar add d");
    let expected = "# garidx v1
    2 ./ 040000 - 6rmNZhtGaK2ccudjtpdYXptMzZqrgakB18cSgRqCXeRL
    5 ./foo 100644 6 42Z24FQxr49oLRjzfvtoJSV8MmAMorbyyL6VYacq5au9
    7 ./some/ 040000 - 7q3gpad6Q47WjD9K3PVQV7TVkT5SK8K2Wan7dQdPy61V
   16 ./some/script.sh 100755 10 2ENusTHe8L5TJL7v5d7X2oYWkHkaCP19oezLHVgtSMon";
    sandbox.prints("gar index 570a10cc", expected);
    sandbox.prints("cat .gar/treeidx/570a10cc*7f6c97.garidx", expected);
}

#[test]
fn a_new_heap_states_its_format_hides_from_git_and_is_private() {
    let sandbox = documented_example();
    sandbox.ok("gar add d");
    sandbox.prints("cat .gar/format", "gar heap 1");
    sandbox.prints("cat .gar/.gitignore", "*");
    sandbox.prints("stat -c %a .gar", "700");
}

/// Adds seeded trees with `flags`. Each must get git's ids, stay as it was, and come back whole.
fn assert_random_trees_round_trip(flags: &str, seeds: [u64; 4]) {
    for seed in seeds {
        println!("seed {seed}");
        let sandbox = Sandbox::new();
        sandbox.random_tree("d", seed);
        let id = sandbox.git_id("d", "sha256");
        let sha1_id = sandbox.git_id("d", "sha1");
        sandbox.prints("gar hash --algo both d", &format!("{id}\n{sha1_id}"));

        sandbox.ok("cp -a d before");
        sandbox.prints(&format!("gar add d {flags} --index d.garidx"), &id);
        sandbox.ok("gar verify
                    gar checkout d.garidx out
                    gar index out | cmp - d.garidx");
        for copy in ["d", "out", &format!(".gar/treecas/{id}")] {
            sandbox.ok(&format!("diff -r --no-dereference before {copy}"));
        }

        assert_eq!(sandbox.git_id("out", "sha256"), id);
    }
}

#[test]
fn random_trees_get_gits_ids_and_come_back_whole() {
    assert_random_trees_round_trip("", [0, 3, 6, 9]);
}

#[test]
fn random_trees_come_back_whole_when_linked() {
    assert_random_trees_round_trip("--link", [1, 4, 7, 10]);
}

#[test]
fn random_trees_come_back_whole_on_one_thread() {
    assert_random_trees_round_trip("-j1", [2, 5, 8, 11]);
}

#[test]
fn a_directory_sorts_as_if_it_ended_in_a_slash() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/a; touch d/a/x d/a.c d/a-b d/a0");
    assert_added_with_gits_id(&sandbox);
    sandbox.prints("gar ls v | awk '{print $3}' | xargs", "a-b a.c a/ a0");
}

fn with_symlinks_of_every_kind() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/dir
                cd d
                touch dir/f
                ln -s nowhere dangling
                ln -s loop loop
                ln -s /etc/passwd absolute
                ln -s dir to-dir");
    sandbox
}

#[test]
fn symlinks_of_every_kind_are_stored_as_links() {
    let sandbox = with_symlinks_of_every_kind();
    assert_added_with_gits_id(&sandbox);
    sandbox.prints(
        "readlink $(gar path v)/{dangling,loop,absolute,to-dir} | xargs",
        "nowhere loop /etc/passwd dir",
    );
}

#[test]
fn cat_prints_the_target_of_a_symlink() {
    let sandbox = with_symlinks_of_every_kind();
    sandbox.ok("gar add d --name v");
    sandbox.prints("gar cat v:absolute", "/etc/passwd");
}

#[test]
fn a_source_that_is_a_symlink_is_followed() {
    let sandbox = with_symlinks_of_every_kind();
    sandbox.same("ln -s d alias; gar hash alias", "gar hash d/");
}

#[test]
fn an_empty_directory_is_gits_empty_tree() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/empty; git init -q --object-format=sha256 r");
    let empty_tree = sandbox.ok("git -C r mktree < /dev/null");
    sandbox.same(
        "gar add d",
        &format!(r"printf '040000 tree {empty_tree}\tempty\n' | git -C r mktree"),
    );
    sandbox.prints("gar add d/empty", &empty_tree);
}

#[test]
fn an_empty_directory_comes_back() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/empty
                gar add d --name v
                gar checkout v out");
    sandbox.ok("test -d out/empty; test -d $(gar path v)/empty");
}

/// The file `d/f`, and the symlink `f` to it.
fn one_file() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                seq 1000 > d/f
                ln -s d/f f");
    sandbox
}

#[test]
fn one_file_hashes_as_a_blob() {
    let sandbox = one_file();
    sandbox.ok("git init -q --object-format=sha256 r");
    sandbox.same("gar hash d/f", "git -C r hash-object ../d/f");
    sandbox.same("gar hash --algo sha1 f", "git hash-object d/f");
}

#[test]
fn one_file_is_added_as_a_tree() {
    let sandbox = one_file();
    let id = sandbox.git_id("d", "sha256");
    sandbox.prints("gar add d/f", &id);
    sandbox.prints("gar add f", &id);
}

#[test]
fn files_that_outlast_the_others_hash_right() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                (seq 100000; head -c 17000000 /dev/zero; seq 99) > d/large
                seq 5 > d/small");
    sandbox.prints("gar add -j4 d --name v", &sandbox.git_id("d", "sha256"));
    sandbox.ok("gar cat v:large | cmp - d/large; gar verify -j4");
}

#[test]
fn a_directory_that_is_hashed_in_pieces_has_gits_id() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                cd d
                seq -f '%0200g' 700 | xargs touch");
    let id = sandbox.git_id("d", "sha256");
    let sha1_id = sandbox.git_id("d", "sha1");
    sandbox.prints("gar hash d --algo both", &format!("{id}\n{sha1_id}"));
}
