//! `add --link` costs no space, and changes nobody's access.

use crate::support::{Sandbox, as_people_save};

#[test]
fn originals_become_the_blobs_and_are_not_read_again() {
    let s = Sandbox::unprivileged();
    let inodes = "stat -c %i d/a d/big d/run";
    let before = s.sample().ok(&format!(
        "chmod 600 d/a; chmod 654 d/big; chmod 700 d/run; {inodes}"
    ));
    s.says(
        "umask 077; gar add d --link --name v",
        &["5 originals", "read-only", "mtime"],
    );
    assert_eq!(s.ok(inodes), before);
    assert_eq!(s.ok("cd $(gar path v); stat -c %i a big run"), before);
    assert_eq!(s.ok("stat -c %a d/a d/big d/run | xargs"), "400 454 500");
    assert_eq!(
        s.json("gar checkout v out --link; gar add d --link")["read"],
        0
    );
    assert_eq!(s.json("echo new > d/new; gar add d --link")["read"], 1);
    assert_eq!(s.json("gar add d --link")["read"], 0);
}

#[test]
fn copies_are_replaced_only_when_access_stays_the_same() {
    let s = Sandbox::unprivileged();
    s.sample()
        .ok("gar add d; cp d/a d/private; chmod 600 d/private; cp d/a d/tagged; cp d/a d/twin");
    rustix::fs::setxattr(
        s.path("d/tagged"),
        "user.origin",
        b"camera",
        rustix::fs::XattrFlags::empty(),
    )
    .unwrap();
    s.says(
        "gar add d --link --name v",
        &[
            "d/private is a copy",
            "read access",
            "d/tagged is a copy",
            "extended attributes",
        ],
    );
    assert_eq!(
        s.ok("stat -c %i d/a d/twin $(gar path v:a) | uniq | wc -l"),
        "1"
    );
    assert_eq!(
        s.ok("stat -c '%a %h' d/private d/tagged | xargs; gar verify"),
        "600 1 644 1"
    );
    assert_eq!(s.json("gar add d --link")["read"], 0);
}

#[test]
fn a_shared_heap_links_only_what_everyone_may_read() {
    let s = Sandbox::unprivileged();
    s.sample().says(
        "chmod 600 d/a; umask 077; gar init --shared; gar add d --link --name v",
        &["d/a is a copy", "shared"],
    );
    assert_eq!(s.ok("stat -c '%a %h' d/a d/big | xargs"), "600 1 444 3");
    assert_eq!(
        s.ok("find .gar -path .gar/cache -prune -o -path .gar/tmp -prune -o ! -perm -004 -print"),
        ""
    );
    s.fails(
        "gar --heap private add d --link; gar init private --shared",
        &["not readable by everyone"],
    );
}

#[test]
fn an_edit_through_a_link_is_pointed_out() {
    let s = Sandbox::unprivileged();
    s.sample().says(
        "gar add d --link; chmod u+w d/a; echo more >> d/a; gar add d --link --name v",
        &["d/a was edited", "gar repair"],
    );
    s.ok("gar verify v");
    s.exits(1, "gar verify");
}

#[test]
fn the_config_sets_the_default_mode() {
    let s = Sandbox::new();
    s.ok("gar init; mkdir d");
    for (number, (how, text)) in as_people_save("[add]\nmode = \"link\"\n")
        .into_iter()
        .enumerate()
    {
        s.write(".gar/config.toml", text);
        assert_eq!(
            s.json(&format!("echo {number} > d/{number}; gar add d"))["linked"],
            1,
            "{how}"
        );
    }
    assert_eq!(s.json("echo x > d/x; gar add d --copy")["linked"], 0);
    s.fails(
        "echo 'add.mode = 3' > .gar/config.toml; gar add d",
        &["config.toml", "add.mode"],
    );
    s.fails(
        "printf '\\n[add' > .gar/config.toml; gar add d",
        &["config.toml", "line 2"],
    );
}

#[test]
fn empty_files_stay_apart() {
    let s = Sandbox::unprivileged();
    s.quiet("mkdir d; touch d/a d/b; gar add d --link --name v; gar add d --link; gar checkout v out --link");
    assert_eq!(
        s.ok("stat -c '%a %h' d/a d/b out/a out/b | xargs"),
        "644 1 644 1 444 1 444 1"
    );
}

#[test]
fn a_file_with_names_outside_the_source_is_copied() {
    let s = Sandbox::unprivileged();
    s.sample().ok("ln d/a outside; ln d/big d/twin");
    for _ in 0..2 {
        s.says(
            "gar add d --link",
            &["d/a is a copy", "names outside the source"],
        );
        assert_eq!(
            s.ok("stat -c '%a %h' outside; stat -c %a d/big d/twin | xargs"),
            "644 2\n444 444"
        );
    }
}

#[test]
fn a_chmod_through_a_link_is_pointed_out() {
    for (file, change) in [("a", "+x"), ("run", "-x")] {
        let s = Sandbox::unprivileged();
        s.sample().says(
            &format!(
                "gar add d --link --name v; chmod {change} d/{file}; gar add d --link --name v"
            ),
            &[&format!("d/{file} got another x bit"), "gar repair"],
        );
        s.ok("gar verify v; gar repair; gar verify");
    }
}

#[test]
fn a_rotten_blob_is_mended_from_its_original() {
    let s = Sandbox::new();
    s.sample().ok(
        "gar add d; B=.gar/blobcas/$(gar hash d/big); touch -r $B time; chmod u+w $B
                   printf X | dd of=$B conv=notrunc; chmod u-w $B; touch -r time $B",
    );
    s.says("gar add d --link --name v", &["found damage", "quarantine"]);
    s.ok("gar verify; seq 100000 | cmp - d/big; [ d/big -ef $(gar path v:big) ]");
}

#[test]
fn checkout_hands_out_no_writable_link() {
    let s = Sandbox::unprivileged();
    s.sample().says(
        "gar add d --link --name v; chmod u+w d/a; gar checkout v out --link",
        &["out/a is a copy"],
    );
    assert_eq!(s.ok("find out -type f -perm /222; stat -c %h out/a"), "1");
}

const ORIGINALS: &str = "find d -type f -printf '%p %m %T@ %u %g\\n' | sort; gar hash d";

#[test]
fn a_name_that_cannot_be_read_stops_it_before_any_link() {
    let s = Sandbox::unprivileged();
    let before = s.sample().ok(&format!(
        "gar init; echo garbage > .gar/names/v; {ORIGINALS}"
    ));
    s.fails("gar add d --link --name v", &["names/v"]);
    assert_eq!(s.ok(ORIGINALS), before);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_failure_at_any_step_gives_the_originals_back() {
    let mut failures = 0;
    for step in ["link", "rename", "sync", "stamp"] {
        for call in [1, 3, 5, 7, 9, 11, 14] {
            let s = Sandbox::new();
            let before = s
                .sample()
                .ok(&format!("gar init; ln d/a d/twin; {ORIGINALS}"));
            rustix::fs::setxattr(
                s.path("d/big"),
                "user.origin",
                b"camera",
                rustix::fs::XattrFlags::empty(),
            )
            .unwrap();
            let run = s.run(&format!(
                "GAR_FAULT={step}:{call}:5 gar add d --link --name v -j1"
            ));
            if run.status == 0 {
                continue;
            }
            failures += 1;
            assert_eq!(s.ok(ORIGINALS), before, "{step}:{call}: {run:?}");
            assert_eq!(
                rustix::fs::getxattr(s.path("d/big"), "user.origin", &mut [0; 9]),
                Ok(6)
            );
            // No edit of an original reaches the heap.
            s.ok("for f in $(find d -type f); do echo edit >> $f; done; gar verify");
        }
    }
    assert!(failures > 15, "{failures}");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_failure_beside_another_gar_leaves_the_blobs_and_copies_the_originals() {
    let s = Sandbox::new();
    let before = s
        .sample()
        .ok(&format!("gar init; touch .gar/lock; {ORIGINALS}"));
    s.fails(
        "exec 9< .gar/lock; flock -s 9; GAR_FAULT=symlink:1:5 gar add d --link",
        &["Input/output error"],
    );
    assert_eq!(s.ok(ORIGINALS), before);
    assert_eq!(
        s.ok("find d -type f -links +1; ls .gar/blobcas | wc -l; gar verify"),
        "6"
    );
}
