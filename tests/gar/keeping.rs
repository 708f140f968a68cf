//! `rm`, `prune`, `gc` and `du` free what they say, and nothing else.

use crate::interruption::stopped_at;
use crate::support::{Sandbox, assert_has};
use crate::verifying::two_snapshots;

/// The bytes on disk below `.gar`, but for the names.
fn disk(s: &Sandbox) -> u64 {
    s.ok("du -sB1 --exclude names .gar | cut -f1")
        .parse()
        .unwrap()
}

#[test]
fn rm_and_gc_give_true_figures() {
    let s = two_snapshots();
    s.ok("seq 50000 > d/own; seq 60000 > d/linked; gar add d --name v; ln .gar/blobcas/$(gar hash d/linked) outside");
    let (before, plan) = (disk(&s), s.json("gar rm v --dry-run"));
    assert_eq!(disk(&s), before);
    let done = s.json("gar rm v");
    assert_eq!(
        (&done["freed"], &done["collectable"]),
        (&plan["freed"], &plan["collectable"])
    );
    assert_eq!(done["freed"], before - disk(&s));
    assert_eq!(
        done["collectable"],
        s.ok("du -B1 d/own | cut -f1").parse::<u64>().unwrap()
    );
    assert_eq!(s.json("gar du")["unused"], done["collectable"]);
    let (plan, collected) = (s.json("gar gc --dry-run"), s.json("gar gc"));
    assert_eq!(
        (&collected["blobs"], &collected["freed"]),
        (&2.into(), &plan["freed"])
    );
    assert_eq!(collected["freed"], done["collectable"]);
    s.says("gar verify; gar rm v", &["v is now"]);
    assert_eq!(
        s.says(
            "gar rm v >&2; gar gc; find .gar/{blobcas,treecas,treeidx,names} -mindepth 1",
            &["v is gone"]
        ),
        ""
    );
}

#[test]
fn du_agrees_with_du() {
    let s = two_snapshots();
    let usage = s.json("gar du");
    assert_eq!(usage["disk"].to_string(), s.ok("du -sB1 .gar | cut -f1"));
    let mut parts: Vec<_> = usage["snapshots"]
        .as_array()
        .unwrap()
        .iter()
        .map(|part| ["bytes", "own", "shared"].map(|key| part[key].as_u64().unwrap()))
        .collect();
    parts.sort();
    let size = parts[0][0];
    assert_eq!(parts, [[size, 0, size - 4], [size + 4, 4, size - 4]]);
    assert_eq!(usage["saved"], size + 4);
}

#[test]
fn in_doubt_nothing_is_removed() {
    let s = two_snapshots();
    let id = s.ok("gar name release v~1; gar rm v~1 --dry-run --force");
    s.fails("gar rm v v~1", &["release~0", "--force"]);
    s.fails(&format!("gar rm {id}"), &["v~1", "release~0"]);
    s.fails(&format!("gar rm {id:.7} --force"), &["8 digits"]);
    s.fails("gar rm v:sub", &["whole snapshot"]);
    s.fails("gar rm v nothing", &["nothing"]);
    s.fails("gar prune v --keep 0", &["--keep"]);
    assert_eq!(s.ok("ls .gar/treecas | wc -l"), "2");
    assert_eq!(
        s.ok("gar rm v~1 release >&2; ls .gar/names; wc -l < .gar/names/v"),
        "v\n1"
    );
}

#[test]
fn prune_keeps_what_other_names_use() {
    let s = two_snapshots();
    s.ok("gar name release v~1; for n in 1 2; do echo $n > d/n; gar add d --name v; done; gar name v v~1");
    let pruned = s.json("gar prune v --keep 2");
    assert_eq!(
        [&pruned["removed"], &pruned["kept"]].map(|list| list.as_array().unwrap().len()),
        [1, 1]
    );
    assert_eq!(
        s.ok("gar gc; gar verify; gar cat v:n; gar cat v~1:n; gar cat release:a"),
        "1\n2\none"
    );
}

#[test]
fn gc_goes_by_indexes() {
    let s = two_snapshots();
    s.ok("mkdir copy; cp -r .gar copy; export GAR_HEAP=copy; gar gc; gar verify; rm -rf copy/.gar/treecas; gar gc; gar checkout v out; diff -r d out");
    s.ok("rm -f .gar/treeidx/*; gar gc; gar verify");
    s.ok("gar rm v; T=$(gar path v); rm -f .gar/treeidx/* $T/a");
    let blobs = s.ok("ls .gar/blobcas");
    s.fails("gar gc", &["nothing was deleted"]);
    s.fails(
        "rm -rf .gar/treecas/*; gar gc",
        &["nothing was deleted", "gar rm v~0"],
    );
    assert_eq!(s.ok("ls .gar/blobcas"), blobs);
    assert_eq!(s.ok("gar rm v~0 >&2; gar gc; ls .gar/blobcas"), "");
}

#[test]
fn a_planted_symlink_leads_nowhere() {
    let s = two_snapshots();
    let zeros = "0".repeat(64);
    s.ok(&format!("mkdir outside; echo keep > outside/f; ln -s $PWD/outside .gar/tmp/.gar-tmp-0000000000000000; ln -s $PWD/outside .gar/blobcas/{zeros}
        T=$(gar path v); ln -s $PWD/outside $T/planted; gar rm v; T=$(gar path v); rm -rf $T; ln -s $PWD/outside $T; gar repair; gar gc; gar rm v"));
    s.fails(
        &format!(
            "touch outside/{zeros}; rm -rf .gar/blobcas; ln -s $PWD/outside .gar/blobcas; gar gc"
        ),
        &["blobcas", "symlink"],
    );
    assert_eq!(s.ok("ls outside | wc -l; cat outside/f"), "2\nkeep");
}

#[test]
fn a_read_only_heap_is_read_and_not_changed() {
    let s = two_snapshots();
    s.ok("chmod -R a-w .gar; gar list; gar du; gar verify; gar gc --dry-run; gar rm v --dry-run; gar checkout v out; gar export tar v a.tar; gar export git v r.git; gar push v ./r");
    s.fails("gar rm v", &[".gar/lock", "Permission denied"]);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_waits_for_what_reuses_unused_blobs() {
    for command in ["gar add d", "gar import d.tar", "gar pull v ./r"] {
        let s = Sandbox::new();
        s.sample()
            .ok("gar add d --name v; gar push v ./r; gar export tar v d.tar; gar rm v");
        let gc = "{ gar gc 2> gc.err; echo $? > gc.status; } & until grep -q waiting gc.err; do sleep 0.02; done";
        let run = stopped_at(&s, "link:2", command, gc);
        assert_eq!(run.status, 0, "{run:?}");
        assert_has(
            &s.ok("until [ -s gc.status ]; do sleep 0.02; done; gar verify; cat gc.err"),
            &["deleted 0 blobs"],
        );
    }
}

#[test]
fn an_old_value_does_not_take_the_current_one_along() {
    let s = two_snapshots();
    s.fails("gar name v v~1; gar rm v~2", &["v~0", "--force"]);
    assert_eq!(s.ok("gar rm v >&2; gar cat v:new"), "new");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn removing_survives_a_full_disk_and_a_kill() {
    let s = two_snapshots();
    s.ok("GAR_FAULT=write:1:28 gar prune v --keep 1; ln -s nowhere d/lock; gar add d --name v");
    s.exits(137, "GAR_FAULT=unlink:2:kill gar rm v");
    assert_eq!(
        s.ok("gar gc; gar verify; ls -A .gar/tmp | grep -vc '[.]lock' || true"),
        "0"
    );
}
