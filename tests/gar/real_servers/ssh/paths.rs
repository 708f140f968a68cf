//! Which directory a URL means.

use super::Lab;

#[test]
#[ignore = "needs sshd"]
fn a_push_makes_a_directory_remote() {
    let lab = Lab::new();
    lab.quiet("gar push v $r");
    lab.assert_has_v("r");
    lab.sandbox.prints("ls -A r/tmp", "publish.lock");
}

#[test]
#[ignore = "needs sshd"]
fn a_directory_remote_can_be_pulled_from() {
    let lab = Lab::new();
    lab.quiet("gar push v ./r; gar --heap other pull v $r");
    lab.assert_has_v("other");
}

#[test]
#[ignore = "needs sshd"]
fn a_tilde_is_the_home_directory() {
    let lab = Lab::new();
    let port = lab.sshd.port;
    lab.quiet(&format!("gar push v ssh://127.0.0.1:{port}/~/-r"));
    lab.assert_has_v("~/-r");
}

#[test]
#[ignore = "needs sshd"]
fn the_characters_of_a_shell_stay_text_in_a_path() {
    let lab = Lab::new();
    let name = "-a b'c\"$(touch x)`touch x`;*\\%h\ne";
    lab.sandbox.write("name", name);
    // The lack of a warning shows that the shell on the server has found the directory too.
    lab.quiet(r#"gar push v "$here/$(cat name)""#);
    lab.assert_has_v(r#""./$(cat name)""#);
    lab.sandbox.prints("find . ~ -name x", "");
}

#[test]
#[ignore = "needs sshd"]
fn escapes_in_a_path_stand_for_any_bytes() {
    let lab = Lab::new();
    lab.quiet("gar push v $here/a%20b%3F%25%FF");
    lab.assert_has_v(r"$'a b?%\xff'");
}

#[test]
#[ignore = "needs sshd"]
fn the_characters_of_a_shell_stay_text_in_a_name() {
    let lab = Lab::new();
    lab.sandbox.write("name", "a b'c\"$(touch x);*\\é");
    lab.quiet(
        r#"name=$(cat name)
           gar push v $r --name "$name"
           gar push v:sub $r --name "$name" 2> /dev/null"#,
    );
    lab.sandbox.prints(r#"wc -l < "r/names/$(cat name)""#, "2");
}

#[test]
#[ignore = "needs sshd"]
fn a_missing_parent_is_not_made() {
    let lab = Lab::new();
    lab.fails("gar push v $here/disk/r", &["disk/r", "parent must exist"]);
    assert!(!lab.sandbox.path("disk").exists());
}

#[test]
#[ignore = "needs sshd"]
fn a_directory_with_other_files_is_refused_and_left_alone() {
    let lab = Lab::new();
    lab.fails(
        "gar push v $here/d",
        &["neither a remote, a heap nor empty"],
    );
    lab.sandbox.prints("ls -A d | xargs", "file program sub");
}

#[test]
#[ignore = "needs sshd"]
fn no_remote_is_made_inside_a_heap_or_a_remote() {
    let lab = Lab::new();
    lab.sandbox.ok("gar push v ./r; ln -s r/tmp link");
    for path in [".gar/names/new", "r/tmp/new", "link/new"] {
        let push = format!("gar push v $here/{path}");
        lab.fails(&push, &["inside the heap or remote"]);
        assert!(!lab.sandbox.path(path).exists());
    }
}

#[test]
#[ignore = "needs sshd"]
fn a_remote_that_is_part_of_a_snapshot_can_only_be_read() {
    let lab = Lab::new();
    let stored = lab.sandbox.ok("gar push v other/r >&2
                                 tar -cf other.tar other
                                 echo .gar/treecas/$(gar import other.tar)/other/r");
    for command in ["push v:sub", "name w v --remote", "gc --remote"] {
        let script = format!("gar {command} $here/{stored}");
        lab.fails(&script, &["part of a snapshot"]);
    }
    lab.quiet(&format!("gar --heap other pull v $here/{stored}"));
    lab.sandbox.ok("gar verify");
}

#[test]
#[ignore = "needs sshd"]
fn a_pull_from_nowhere_makes_nothing() {
    let lab = Lab::new();
    lab.fails("mkdir r; gar pull v $r", &["format", "No such file"]);
    lab.sandbox.prints("ls -A r", "");
}

#[test]
#[ignore = "needs sshd"]
fn a_directory_with_a_heap_in_it_means_that_heap() {
    let lab = Lab::new();
    lab.quiet("(cd other; gar init); gar push v $here/other");
    lab.sandbox.prints("ls -A other", ".gar");
    lab.assert_has_v("other");
}
