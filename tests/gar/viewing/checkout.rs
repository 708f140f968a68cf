//! Checkout and restore from a remote.

use super::{CACHE, Served};
use crate::support::KILLED;

/// Every path below `w` with its type, and the content of every file.
const STATE_OF_W: &str =
    "find w -printf '%p %y\n' | sort; find w -type f | sort | xargs cat | cksum";

fn assert_same_tree(served: &Served, expected: &str, dir: &str) {
    served.same(&format!("gar hash {expected}"), &format!("gar hash {dir}"));
}

/// `w` is a checkout of `v~1` from the remote.
fn with_old_checkout() -> Served {
    let served = Served::new();
    served.ok("gar checkout v~1 w --remote $(<url)");
    served
}

#[test]
fn a_checkout_needs_no_heap_and_puts_no_content_in_the_cache() {
    let served = Served::new();
    let report = served.json("gar checkout v w --remote $(<url)");
    assert_same_tree(&served, "d", "w");
    assert_eq!(report, served.json("gar --heap ours checkout v w2"));
    served.same("stat -c %a w/{a,run,sub}", "stat -c %a w2/{a,run,sub}");
    served.prints(&format!("find {CACHE} -name 'blob-*'; test ! -e .gar"), "");
}

#[test]
fn random_trees_come_out_whole_and_can_be_updated_to_each_other() {
    let served = Served::new();
    for seed in 1..=4 {
        let tree = format!("tree{seed}");
        served.random_tree(&tree, seed);
        served.ok(&format!(
            "gar --heap ours add {tree} --name random
             gar --heap ours push random www/r
             gar checkout random w --update --force --remote $(<url)"
        ));
        assert_same_tree(&served, &tree, "w");
    }
}

#[test]
fn content_is_fetched_once_and_not_at_all_if_it_is_empty_or_cached() {
    let served = Served::new();
    served.ok(
        "mkdir e; cp d/big e/1; cp d/big e/2; cp d/big e/3; chmod +x e/3; cp d/a e; touch e/empty
               gar --heap ours add e --name e
               gar --heap ours push e www/r
               gar cat v:a --remote $(<url)
               : > requests
               gar checkout e w --remote $(<url)",
    );
    assert_eq!(served.count_requests("blobcas"), 1);
    assert_same_tree(&served, "e", "w");
    served.prints("find w -type f -links +1", "");
}

#[test]
fn a_damaged_file_never_gets_its_name_and_an_update_finishes_the_checkout() {
    let served = Served::new();
    served.write("fault", format!("corrupt {}", served.id_of("d/big")));
    served.fails(
        "gar checkout v w -j1 --remote $(<url)",
        &["big", "wrong content"],
    );
    served.prints("find w -type f", "w/a");
    served.ok("rm fault; : > requests; gar checkout v w --update --remote $(<url)");
    assert_same_tree(&served, "d", "w");
    assert_eq!(served.count_requests(&served.id_of("d/a")), 0);
}

#[test]
fn neither_the_remote_nor_the_cache_makes_it_safe_to_overwrite_a_file() {
    let served = with_old_checkout();
    served.ok("gar cat v~1:a --remote $(<url); gar cat v~1:sub/b --remote $(<url)");
    let before = served.ok(STATE_OF_W);
    for gar in ["gar", "gar --heap theirs"] {
        for command in ["checkout v w --update", "restore v:a w/a", "restore v:. w"] {
            served.fails(
                &format!("{gar} {command} --remote $(<url)"),
                &["no snapshot in a local heap holds", "--force"],
            );
        }
    }
    served.prints(STATE_OF_W, &before);
}

#[test]
fn a_snapshot_in_the_local_heap_makes_it_safe() {
    let served = with_old_checkout();
    served.ok("cd theirs; gar add ../w; gar checkout origin/v ../w --update");
    assert_same_tree(&served, "d", "w");
    served.ok("cd theirs; gar add ../w; gar restore origin/v~1:a ../w/a");
    served.prints("cat w/a", "one");
}

#[test]
fn a_forced_update_fetches_only_what_differs() {
    let served = with_old_checkout();
    served.ok(": > requests");
    let report = served.json("gar checkout v w --update --force --remote $(<url)");
    assert_eq!(report["removed"], 1);
    assert_eq!(served.count_requests("blobcas"), 2);
    assert_same_tree(&served, "d", "w");
}

#[test]
fn an_update_changes_nothing_unless_every_new_file_arrives() {
    let served = with_old_checkout();
    served.damage_blob_of("d/new");
    let before = served.ok(STATE_OF_W);
    for command in ["checkout v w --update", "restore v:. w"] {
        served.fails(
            &format!("gar {command} --force -j1 --remote www/r"),
            &["nothing was changed", "cannot fetch new"],
        );
        served.prints(STATE_OF_W, &before);
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "needs the fault hooks of a debug build"
)]
fn a_killed_update_is_finished_by_the_next_which_removes_its_leftovers() {
    let served = Served::new();
    served.ok("gar --heap theirs add d1");
    for step in ["write:2", "unlink:1", "rename:2", "rename:3"] {
        served.ok("rm -rf w; cp -a d1 w");
        let update = "gar --heap theirs checkout v w --update -j1 --remote www/r";
        served.exits(KILLED, &format!("GAR_FAULT={step}:kill {update}"));
        // The new files that did land are equal to the snapshot's, so they need not go.
        served.ok(update);
        served.ok("diff -r --no-dereference d w");
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "needs the fault hooks of a debug build"
)]
fn a_file_that_is_edited_during_the_download_is_not_replaced() {
    let served = with_old_checkout();
    served.ok("gar --heap theirs add d1");
    let run = served.run_stopped_at(
        "write:1",
        "gar --heap theirs restore v:a w/a --remote www/r",
        "echo edited > w/a",
    );
    assert_eq!(run.status, 2, "{}", run.err);
    served.prints("cat w/a; find w -name '.gar-tmp-*'", "edited");
}

#[test]
fn new_files_get_the_group_rules_of_their_own_directory() {
    let served = with_old_checkout();
    served.ok("mkdir d/sub/fresh; echo fresh > d/sub/fresh/f
               gar --heap ours add d --name v
               gar --heap ours push v www/r");
    // A default ACL overrides the umask. This one gives the owner all rights, and others none.
    served.ok(r#"python3 -c "
import os, struct
entries = [(1, 7), (4, 0), (32, 0)]
acl = struct.pack('<I', 2) + b''.join(struct.pack('<HHi', tag, rights, -1) for tag, rights in entries)
os.setxattr('w/sub', 'system.posix_acl_default', acl)""#);
    served.ok("gar checkout v w --update --force --remote www/r");
    served.prints("stat -c %a w/new w/sub/fresh/f | xargs", "644 600");
}

#[test]
fn a_forced_update_spares_ignored_files_with_or_without_a_heap() {
    let served = with_old_checkout();
    served.ok("echo mine > w/notes.log; gar --heap theirs add w --exclude '*.log'");
    served.ok("gar --heap theirs checkout v w --update --force --remote origin");
    served.ok("echo '*.log' > w/.garignore; gar checkout v~1 w --update --force --remote www/r");
    served.prints("cat w/notes.log", "mine");
}

#[test]
fn a_forced_update_does_not_go_on_without_the_snapshots_ignore_rules() {
    let served = with_old_checkout();
    served.ok("echo '*.log' > d/.garignore; echo mine > w/notes.log
               gar --heap ours add d --name v
               gar --heap ours push v www/r");
    served.write("fault", format!("404 {} 1", served.id_of("d/.garignore")));
    let update = "gar checkout v w --update --force --remote $(<url)";
    served.fails(update, &[".garignore"]);
    served.ok(update);
    served.prints("cat w/notes.log", "mine");
}

#[test]
fn a_heap_that_cannot_be_opened_stops_a_checkout_but_not_a_read() {
    let served = with_old_checkout();
    served.ok("rm theirs/.gar/format; echo 'gar heap 99' > theirs/.gar/format");
    served.fails(
        "cd theirs; gar checkout v ../w --update --force --remote ../www/r",
        &["format"],
    );
    served.prints("cd theirs; gar cat v:a --remote ../www/r", "changed");
}

#[test]
fn a_checkout_does_not_write_into_the_remote() {
    let served = Served::new();
    served.fails(
        "gar checkout v www/r/w --remote www/r",
        &["inside the heap or remote"],
    );
}

#[test]
fn status_compares_with_the_remotes_snapshot_and_warns_until_the_heap_has_it() {
    let served = Served::new();
    served.ok("cd theirs; gar checkout origin/v w; echo edited > w/a");
    let changes = served.says(
        "cd theirs; gar status w",
        &["warning", "this heap lacks", "127.0.0.1"],
    );
    assert!(changes.contains('a'), "{changes}");
    served.ok("cd theirs; gar pull origin/v");
    assert_eq!(served.quiet("cd theirs; gar status w"), changes);
}

#[test]
fn a_chosen_heap_that_is_missing_stops_an_update() {
    let served = with_old_checkout();
    served.ok("echo mine > w/notes");
    let update = "gar --heap unmounted checkout v w --update --force --remote $(<url)";
    served.fails(update, &["unmounted"]);
    served.prints("cat w/notes", "mine");
}
