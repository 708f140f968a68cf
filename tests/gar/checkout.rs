//! Checkouts are whole, and destroy nothing unasked.

use crate::support::Sandbox;

#[test]
fn copies_are_writable_and_links_are_the_blobs() {
    let s = Sandbox::unprivileged();
    s.sample().ok("gar add d --name v; gar checkout v new/copy; gar checkout v linked --link; gar checkout v:sub part; diff -r d/sub part");
    assert_eq!(
        s.ok("stat -c '%a %h' new/copy/{a,run,big} linked/a | xargs"),
        "644 1 755 1 644 1 444 3"
    );
    s.fails("gar checkout v part", &["part is not empty", "--update"]);
    s.fails("gar checkout v .gar/treecas/x", &["inside the heap"]);
    s.fails("gar checkout elsewhere v", &["SNAP DIR"]);
}

#[test]
fn an_update_touches_only_what_differs() {
    let s = Sandbox::unprivileged();
    s.sample().ok("gar add d --name v; cp -a d old; cd d; rm -r a sub/deep link; mkdir a empty; echo in > a/f; echo flat > sub/deep
                   chmod -x run; echo plain > link; cd ..; gar add d --name v");
    let before = s.ok("gar checkout v~1 w; stat -c '%i %z' w/big w/sub/b");
    s.same("gar checkout v w --update; gar hash w", "gar hash d");
    s.same(
        "gar checkout v~1 w --update --link; gar hash w",
        "gar hash old",
    );
    s.same(
        "gar checkout v w --update; gar verify; gar hash w",
        "gar hash d",
    );
    assert_eq!(s.ok("stat -c '%i %z' w/big w/sub/b"), before);
}

#[test]
fn random_trees_turn_into_each_other() {
    let s = Sandbox::new();
    for seed in 20..28 {
        s.random_tree(&format!("d{seed}"), seed);
        let link = ["", "--link"][seed as usize % 2];
        s.ok(&format!(
            "gar checkout $(gar add d{seed}) w --update {link}; diff -r --no-dereference d{seed} w"
        ));
    }
}

#[test]
fn content_that_the_heap_lacks_needs_force() {
    let s = Sandbox::new();
    let before =
        s.sample().ok("gar add d --name v >/dev/null; echo edit > d/a; echo mine > d/sub/new; rm d/big; gar hash d");
    s.fails(
        "gar checkout v d --update",
        &["\n  a\n  sub/new", "--force"],
    );
    assert_eq!(s.ok("gar hash d"), before);
    s.same(
        "gar checkout v d --update --force; gar index ./d",
        "gar index v",
    );
}

#[test]
fn even_force_leaves_heaps_git_and_ignored_paths() {
    let s = Sandbox::new();
    s.sample().ok("cd d; echo '*.log' > .garignore; gar add . --name v; git init -q; mkdir new; echo kept > new/x.log; touch new/gone
                   gar init new/inner; gar checkout v . --update --force; gar verify; git status");
    assert_eq!(
        s.ok("cd d; ls -A new new/inner | xargs"),
        "new: inner x.log new/inner: .gar"
    );
    s.fails(
        "cd d; rm a; mkdir a; touch a/y.log; gar checkout v . --update --force",
        &["a/y.log", "in the snapshot's way"],
    );
}

#[test]
fn damage_never_comes_out() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v");
    for file in ["a", "big"] {
        s.ok(&format!(
            "F=$(gar path v:{file}); chmod u+w $F; printf X | dd of=$F conv=notrunc"
        ));
        for (dir, flag) in [("copy", ""), ("link", "--link")] {
            s.fails(
                &format!("gar checkout v:{file} {dir} {flag}"),
                &["damaged", "gar repair"],
            );
            assert_eq!(s.ok(&format!("ls -A {dir}")), "");
        }
        s.fails(&format!("gar cat v:{file} > out"), &["damaged"]);
        assert!(s.read("out").len() < s.read(format!("d/{file}")).len());
    }
    s.fails(
        "echo other > d/other; gar index d > d.garidx; gar checkout d.garidx none",
        &["lacks the content of other"],
    );
    s.ok("test ! -e none");
}
