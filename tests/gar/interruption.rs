//! Files that change under an add, and signals. `GAR_FAULT` stops gar at a chosen step.
#![cfg_attr(not(debug_assertions), allow(unused_imports))]

use crate::support::{Run, Sandbox, assert_has};

/// Runs `command`, and `meanwhile` each time that `fault` has stopped it.
pub fn stopped_at(s: &Sandbox, fault: &str, command: &str, meanwhile: &str) -> Run {
    s.run(&format!(
        r#"set -m; GAR_FAULT={fault}:stop {command} & pid=$!; set +m; stops=0
        while state=$(cut -d' ' -f3 /proc/$pid/stat 2>/dev/null) && [ $state != Z ]; do
            if [ $state = T ]; then stops=$((stops + 1)); {meanwhile}; kill -CONT $pid; fi; sleep 0.005
        done
        [ $stops -gt 0 ] || exit 99
        wait -f $pid"#
    ))
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_changes_once_is_read_again() {
    for change in [
        "seq 9 >> d/f",
        "truncate -s 300000 d/f",
        "printf X | dd of=d/f conv=notrunc status=none",
        "seq 7 > new; mv new d/f",
    ] {
        let s = Sandbox::new();
        s.ok("mkdir d; seq 200000 > d/f; gar init");
        let run = stopped_at(&s, "write:1", "gar add d", change);
        assert_eq!(
            (run.status, run.out),
            (0, s.git_id("d", "sha256")),
            "{change}: {}",
            run.err
        );
        assert_eq!(s.ok("gar verify; ls .gar/blobcas | wc -l"), "1");
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_does_not_settle_is_named() {
    for (change, word) in [
        ("echo more >> d/f", "kept changing"),
        ("rm -f d/f", "vanished"),
        ("ln -sf x d/f", "changed its type"),
    ] {
        let s = Sandbox::new();
        s.ok("mkdir d; seq 200000 > d/f; gar init");
        let run = stopped_at(&s, "write:*", "gar add d", change);
        assert_eq!(run.status, 2, "{change}: {run:?}");
        assert_has(&run.err, &["d/f", word]);
        assert_eq!(
            s.ok("find .gar/{blobcas,treecas,tmp} -mindepth 1 ! -name publish.lock"),
            ""
        );
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_original_that_changes_after_its_hash_is_not_linked() {
    let s = Sandbox::new();
    s.ok("mkdir d; echo one > d/f; gar init");
    let run = stopped_at(&s, "link:2", "gar add d --link", "echo two > d/f");
    assert_eq!(run.status, 2, "{run:?}");
    assert_eq!(s.ok("ls .gar/blobcas; stat -c '%a %h' d/f"), "644 1");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn ctrl_c_cleans_up() {
    let s = Sandbox::new();
    s.sample().ok("gar init");
    let run = stopped_at(&s, "write:*", "gar add -j1 d --name v", "kill -INT $pid");
    assert_eq!(run.status, 130, "{run:?}");
    assert_eq!(
        s.ok("gar verify; find .gar/{treecas,names,tmp} -mindepth 1 ! -name publish.lock"),
        ""
    );
}

#[test]
fn a_wait_for_the_lock_is_announced() {
    let s = Sandbox::new();
    s.sample().ok("gar add d; exec 9< .gar/lock; flock 9; gar add d 2> err 9<&- & timeout 60 sh -c 'until grep -q waiting err; do sleep 0.05; done'
                   flock -u 9; wait $!");
}
