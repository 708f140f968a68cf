//! `dedup` links what is equal in every way, and nothing else.

use crate::support::{Sandbox, is_root};

#[test]
fn copies_become_one_inode_and_the_figure_is_true() {
    let s = Sandbox::unprivileged();
    s.sample().ok("cp -r d e; ln d/big d/big2; cp d/big e/$(printf %0255d 1); ln e/a outside; touch d/empty e/empty; tr 1 2 < d/big > e/same-size; gar hash d > before; gar hash e >> before");
    let used = || {
        s.ok("du -scB1 d e outside | tail -1 | cut -f1")
            .parse::<u64>()
            .unwrap()
    };
    let (before, plan) = (used(), s.json("gar dedup d e d/sub --dry-run"));
    assert_eq!(used(), before);
    let done = s.json("gar dedup d e ./d");
    assert_eq!(
        (&done["freed"], &done["linked"]),
        (&(before - used()).into(), &6.into())
    );
    assert_eq!(plan["freed"], done["freed"]);
    assert_eq!(
        s.ok("stat -c%h d/big d/a d/empty e/same-size | xargs; [ ! -e .gar ]"),
        "4 3 1 1"
    );
    s.same("cat before", "gar hash d; gar hash e");
    assert_eq!(s.json("gar dedup d e")["linked"], 0);
}

#[test]
fn other_modes_owners_and_attributes_are_left_alone() {
    let s = Sandbox::new();
    s.ok("mkdir d; cd d; for f in a mode attribute; do echo same > $f; done; chmod 600 mode; python3 -c 'import os; os.setxattr(\"attribute\", \"user.x\", b\"1\")'");
    s.ok(if is_root() {
        "cp d/a d/owner; chown 1 d/owner"
    } else {
        "true"
    });
    let done = s.json("gar dedup d");
    assert_eq!(
        (&done["linked"], &done["skipped"]),
        (&0.into(), &(2 + u8::from(is_root())).into())
    );
}

#[test]
fn heaps_and_closed_places_are_passed_over() {
    let s = Sandbox::unprivileged();
    s.sample()
        .ok("cp -r d e; gar add d; cp d/a secret; chmod 0 secret; chmod a-w d/sub e/sub");
    s.says("gar dedup .", &["secret", "sub/b"]);
    assert_eq!(
        s.ok("stat -c%h d/big .gar/blobcas/$(gar hash d/big) | xargs; find . -name '.gar-tmp-*'"),
        "2 2"
    );
    s.fails("gar dedup .gar/treecas", &["in a heap"]);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_changes_is_not_replaced() {
    for file in ["a", "b"] {
        let s = Sandbox::new();
        s.ok("mkdir d; echo same > d/a; echo same > d/b");
        let run = crate::interruption::stopped_at(
            &s,
            "link:1",
            "gar dedup d",
            &format!("echo edit > d/{file}"),
        );
        assert_eq!(
            (run.status, s.ok("cat d/* | sort | xargs; ls -A d | wc -l")),
            (0, "edit same\n2".into())
        );
    }
}

#[test]
fn remotes_and_git_directories_stay_apart() {
    let s = Sandbox::new();
    s.sample()
        .ok("gar add d --link --name v; gar push v ./backup; git init -q w; git -C w commit -q --allow-empty -m one");
    assert_eq!(s.json("gar dedup .")["linked"], 0);
}
