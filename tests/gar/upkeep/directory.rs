//! A remote in a directory, which has the heap's own code behind `--remote`.

use std::num::NonZeroUsize;

use gar::{Context, PruneOptions, Remote, Retention};

use crate::support::{Sandbox, assert_has, two_snapshots};

/// The two values of `v`, in the heap and in the remote `r`.
fn pushed() -> Sandbox {
    let sandbox = two_snapshots();
    sandbox.ok("gar push v ./r --history");
    sandbox
}

#[test]
fn it_stays_a_remote_and_no_heap_is_made() {
    let sandbox = pushed();
    sandbox.quiet(
        "rm -rf .gar
         gar name part v:sub --remote r
         gar name --rename part piece --remote r
         gar name --delete piece --remote r
         gar prune v --keep 1 --remote r
         gar rm v --remote r
         gar gc --remote r
         gar repair --remote r
         gar verify --remote r",
    );
    sandbox.prints(
        "ls -A r | xargs",
        "blobcas format lock names state tmp treeidx",
    );
    sandbox.ok("test ! -e .gar");
}

#[test]
fn the_local_heap_is_not_touched() {
    let sandbox = pushed();
    sandbox.says(
        "gar rm v v~1 --remote r; gar gc --remote r",
        &["deleted 7 blobs"],
    );
    sandbox.says("gar verify", &["sound: 2 snapshots"]);
}

#[test]
fn it_is_repaired_from_the_local_heap() {
    let sandbox = pushed();
    sandbox.ok("B=r/blobcas/$(gar hash d/a); chmod u+w $B; echo ONE > $B");
    assert_has(&sandbox.exits(1, "gar verify --remote r").out, &[":a (v)"]);
    sandbox.says("gar repair --remote r", &["stored 1 blob again"]);
    sandbox.prints("cat r/quarantine/*/blobcas/*", "ONE");
}

#[test]
fn a_gc_waits_for_the_lock() {
    let sandbox = pushed();
    sandbox.ok("gar rm v --remote r
                exec 9< r/lock
                flock -s 9
                gar gc --remote r 2> said 9<&- &
                until grep -qs waiting said; do kill -0 $!; sleep 0.01; done
                test -e r/blobcas/$(gar hash d/new)
                flock -u 9
                wait $!
                test ! -e r/blobcas/$(gar hash d/new)");
}

#[test]
fn a_hint_does_not_send_the_user_to_the_local_heap() {
    let sandbox = pushed();
    sandbox.ok("rm r/treeidx/$(gar hash d).garidx; mv r 'my r'");
    sandbox.fails(
        "gar gc --remote 'my r'",
        &["`gar rm --remote 'my r' --force "],
    );
}

#[test]
fn no_remote_is_made_where_there_is_none() {
    let sandbox = pushed();
    sandbox.ok("mkdir empty");
    for command in ["verify", "repair", "gc", "name x v", "rm v"] {
        sandbox.fails(&format!("gar {command} --remote empty"), &["no remote"]);
    }
    sandbox.prints("ls -A empty", "");
}

#[test]
fn the_library_names_and_prunes_at_a_remote() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("echo new > d/new; gar add d --name v; gar push v ./r --history");
    let remote = Remote::new(sandbox.path("r"));
    let remote = remote.open(&Context::default()).unwrap();
    let older = remote.resolve("v~1").unwrap();

    remote.set_name("first", older, Some("kept")).unwrap();
    let retention = Retention::default().last(NonZeroUsize::MIN);
    let options = PruneOptions::default().name("v", retention);
    let removed = remote.prune_with(&options).unwrap();
    assert_eq!(removed.kept, [older]);
    assert_eq!(remote.log("v").unwrap().len(), 1);
    sandbox.shows("cat r/names/first", &["kept"]);
}
