//! `gar status` shows what changed since a directory was last added or checked out.

use crate::support::{BIT_ROT, Sandbox, array_len, harm_blob};

const CHANGES: &str = "echo longer > d/a
                       mv d/big d/sub/big
                       rm d/sub/deep/c
                       chmod -x d/run
                       mkdir d/empty";

const LARGE: u64 = 4_000_000;

fn with_snapshot() -> Sandbox {
    Sandbox::unprivileged().with_snapshot()
}

#[track_caller]
fn assert_unchanged(sandbox: &Sandbox, dir: &str) {
    sandbox.prints(&format!("gar status {dir} --exit-code"), "");
}

#[test]
fn an_unchanged_directory_has_no_changes() {
    let sandbox = with_snapshot();
    let stdout = sandbox.says("gar status d --exit-code", &["d, since v: no differences"]);
    assert_eq!(stdout, "");
}

#[test]
fn changes_have_the_form_of_a_diff() {
    let sandbox = with_snapshot();
    sandbox.ok(CHANGES);
    for flag in ["", "--all", "--stat"] {
        let status = format!("gar status d {flag}");
        sandbox.same(&status, &format!("gar diff v d --no-cache {flag}"));
    }
}

#[test]
fn random_changes_are_those_that_the_next_add_stores() {
    for seed in 0..4 {
        let sandbox = Sandbox::new();
        sandbox.random_tree("d", seed);
        sandbox.random_tree("other", seed + 100);
        sandbox.ok("gar add d --name v
                    find d -type f -size +1 -print0 | sort -z | sed -zn '1~3p' | xargs -0r rm
                    mv other d/other");
        sandbox.same("gar status d", "gar add d --name v > id; gar diff v~1 v");
    }
}

#[test]
fn only_exit_code_turns_a_change_into_status_1() {
    let sandbox = with_snapshot();
    sandbox.ok("touch d/new; gar status d");
    sandbox.exits(1, "gar status d --exit-code");
}

#[test]
fn no_content_is_stored() {
    let sandbox = with_snapshot();
    let stored = "find .gar/{blobcas,treeidx,names} | sort";
    sandbox.ok(CHANGES);
    sandbox.same(stored, &format!("gar status d > changes; {stored}"));
}

#[test]
fn the_options_of_the_add_apply() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("echo a > d/.garignore; echo big > d/.gitignore; mkdir d/empty; echo run > rules");
    let flags = [
        "--exclude sub",
        "--exclude-from rules",
        "--git",
        "--no-ignore",
        "-L",
        "",
    ];
    for flag in flags {
        sandbox.ok(&format!("gar add d {flag}"));
        assert_unchanged(&sandbox, "d");
    }
}

#[test]
fn the_summary_counts_what_was_not_compared() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --exclude '*.log'; touch d/new.log");
    sandbox.says("gar status d --exit-code", &["left out: 1 ignored path"]);
}

#[test]
fn a_checkout_is_compared_with_what_it_wrote() {
    let sandbox = with_snapshot();
    sandbox.ok("gar checkout v w; echo ONE > w/a");
    sandbox.prints("gar status w", "modified a (4 B)");
}

#[test]
fn an_update_is_the_new_starting_point() {
    let sandbox = with_snapshot();
    sandbox.ok("touch d/new; gar add d --name v; gar checkout v~1 d --update");
    sandbox.says("gar status d --exit-code", &["since v~1"]);
}

#[test]
fn a_checkout_of_a_part_is_compared_with_that_part() {
    let sandbox = with_snapshot();
    sandbox.ok("gar checkout v:sub w; gar gc; rm w/b");
    sandbox.prints("gar status w", "removed  b (4 B)");
}

#[test]
fn gc_forgets_the_listing_of_a_part_once_its_directory_is_gone() {
    let sandbox = with_snapshot();
    let count = "ls .gar/state/listings | wc -l";
    sandbox.prints(&format!("gar checkout v:sub w; {count}"), "1");
    sandbox.prints(&format!("rm -r w; gar gc; {count}"), "0");
}

#[test]
fn a_checked_out_file_is_compared_although_a_rule_matches_it() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("echo a > d/.garignore; gar add d --no-ignore --name v; gar checkout v w");
    assert_unchanged(&sandbox, "w");
    sandbox.prints("echo ONE > w/a; gar status w", "modified a (4 B)");
}

#[test]
fn what_an_update_left_alone_is_no_change() {
    let sandbox = with_snapshot();
    sandbox.ok("mkdir -p d/logs/old d/.git
                touch d/logs/old/a.log d/.git/HEAD
                gar add d --exclude '*.log' --exclude .git
                gar checkout v d --update");
    assert_unchanged(&sandbox, "d");
    sandbox.prints("mkdir d/new; gar status d", "added    new/ (no files)");
}

#[test]
fn a_path_inside_shows_only_its_own_changes() {
    let sandbox = with_snapshot();
    sandbox.ok("echo ONE > d/a; echo TWO > d/sub/b");
    sandbox.prints("cd d/sub; gar status .", "modified b (4 B)");
    sandbox.prints("gar status d/a", "modified a (4 B)");
    assert_unchanged(&sandbox, "d/sub/deep");
}

#[test]
fn a_symlink_inside_is_compared_and_not_its_target() {
    with_snapshot().shows("ln -sf a d/link; gar status d/link", &["modified link"]);
}

#[test]
fn a_path_inside_may_have_been_removed() {
    let sandbox = with_snapshot();
    sandbox.prints("rm d/a; gar status d/a", "removed  a (4 B)");
    for never_there in ["d/other", "other"] {
        sandbox.fails(&format!("gar status {never_there}"), &["No such file"]);
    }
}

#[test]
fn an_ignored_path_inside_does_not_pass_for_unchanged() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --exclude sub");
    sandbox.fails("gar status d/sub/deep", &["d/sub/deep", "does not hold it"]);
}

#[test]
fn a_moved_directory_is_followed() {
    let sandbox = with_snapshot();
    sandbox.prints("mv d e; rm e/a; gar status e", "removed  a (4 B)");
}

#[test]
fn a_directory_that_was_made_anew_is_compared_with_its_predecessor() {
    let sandbox = with_snapshot();
    sandbox.ok("cp -a d e; rm -r d e/a; mv e d");
    sandbox.prints("gar status d", "removed  a (4 B)");
}

#[test]
fn an_unknown_directory_is_an_error() {
    with_snapshot().fails("mkdir e; gar status e", &["no record that e", "gar diff"]);
}

#[test]
fn a_directory_whose_snapshot_was_removed_does_not_pass_for_unchanged() {
    let sandbox = with_snapshot();
    sandbox.ok("gar checkout v w; gar rm v --force");
    for dir in ["d", "w"] {
        sandbox.fails(&format!("gar status {dir}"), &["no longer has"]);
    }
    sandbox.says("gar status", &["warning", "no longer has"]);
    sandbox.exits(1, "gar status --exit-code");
}

#[test]
fn a_part_whose_snapshot_was_removed_does_not_pass_for_unchanged() {
    let sandbox = with_snapshot();
    sandbox.ok("gar checkout v:sub w; echo new > d/sub/b; gar add d --name v");
    assert_unchanged(&sandbox, "w");
    sandbox.ok("gar prune v --keep 1");
    sandbox.fails("gar status w", &["no snapshot holds", "\n  b"]);
    sandbox.exits(1, "gar status --exit-code");
    assert_unchanged(&sandbox, "w/deep");
}

#[test]
fn an_update_to_an_index_of_unstored_files_does_not_pass_for_unchanged() {
    let sandbox = with_snapshot();
    sandbox.ok("echo new > d/a; gar index d > d.garidx; gar checkout d.garidx d --update");
    sandbox.fails("gar status d", &["no snapshot holds", "gar add d"]);
}

#[test]
fn an_edit_through_a_hardlink_gets_a_warning() {
    for (link, dir) in [("gar add d --link", "d"), ("gar checkout v w --link", "w")] {
        let sandbox = with_snapshot();
        sandbox.ok(&format!("{link}; cd {dir}; gar detach a; echo more >> a"));
        sandbox.quiet(&format!("gar status {dir}"));
        sandbox.ok(&format!("cd {dir}; chmod u+w big; echo more >> big"));
        sandbox.says("gar status", &["through a hardlink", "/big"]);
    }
}

#[test]
fn without_an_argument_each_changed_directory_gets_a_heading() {
    let sandbox = with_snapshot();
    sandbox.ok("gar checkout v same; gar checkout v w; rm d/a; touch w/new");
    let run = sandbox.exits(1, "gar status --exit-code");
    assert_eq!(run.out, "d:\nremoved  a (4 B)\nw:\nadded    new (0 B)");
}

#[test]
fn a_directory_that_is_gone_is_mentioned_and_is_no_change() {
    with_snapshot().says("rm -r d; gar status --exit-code", &["gone or moved: d"]);
}

#[test]
fn a_directory_that_cannot_be_read_does_not_hide_the_others() {
    let sandbox = with_snapshot();
    sandbox.ok("gar checkout v w; rm w/a; chmod 0 d/sub");
    let run = sandbox.fails("gar status", &["d/sub", "cannot tell what changed in d"]);
    assert_eq!(run.out, "w:\nremoved  a (4 B)");
}

#[test]
fn json_has_a_diff_for_each_directory() {
    let sandbox = with_snapshot();
    sandbox.ok(&format!("{CHANGES}; gar checkout v w; rm -r w"));
    let status = sandbox.json("gar status");
    let diff = sandbox.json("gar diff v d");
    assert_eq!(array_len(&status["directories"]), 1);
    assert_eq!(status["gone"][0]["path"], "w");
    let directory = &status["directories"][0];
    assert_eq!(directory["path"], "d");
    assert_eq!(directory["since"], diff["old"]);
    assert_eq!(directory["changes"], diff["changes"]);
}

#[test]
fn a_heap_that_may_only_be_read_gives_a_status() {
    let sandbox = with_snapshot();
    sandbox.ok("echo ONE > d/a; chmod -R a-w .gar");
    assert_eq!(sandbox.quiet("gar status d"), "modified a (4 B)");
}

#[test]
fn an_add_after_a_status_stores_what_only_the_status_has_read() {
    let sandbox = with_snapshot();
    sandbox.ok("seq 300000 > d/big; echo new > d/new; gar status d; gar add d --name v");
    sandbox.ok("gar verify; gar checkout v w; diff -r d w");
}

#[test]
fn an_add_after_a_status_still_warns_of_an_edited_link() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --link; chmod u+w d/big; echo more >> d/big");
    sandbox.shows("gar status d", &["modified big"]);
    sandbox.says("gar add d", &["through a hardlink"]);
}

#[test]
fn no_cache_finds_damage_that_left_the_times_alone() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --link --name v");
    harm_blob(&sandbox, BIT_ROT);
    sandbox.prints("gar status d --no-cache", "modified a (4 B)");
    sandbox.prints("gar diff v d --no-cache", "modified a (4 B)");
}

/// A sandbox whose snapshot `v` has the file `d/large`, of [`LARGE`] bytes.
fn with_large_file() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!(
        "head -c {LARGE} /dev/urandom > d/large; gar add d --name v"
    ));
    sandbox
}

/// The kernel adds what a finished command has read to the count of its shell.
fn reads_the_large_file(sandbox: &Sandbox, command: &str) -> bool {
    let script = format!("{command} > /dev/null; awk '/^rchar/ {{print $2}}' /proc/$$/io");
    sandbox.number(&script) >= LARGE
}

#[test]
fn unchanged_files_are_not_read() {
    let sandbox = with_large_file();
    sandbox.ok("echo ONE > d/a");
    for command in ["gar status d", "gar diff v d"] {
        assert!(!reads_the_large_file(&sandbox, command), "{command}");
        let uncached = format!("{command} --no-cache");
        assert!(reads_the_large_file(&sandbox, &uncached), "{uncached}");
    }
}

#[test]
fn only_the_first_status_of_a_checkout_reads_its_files() {
    let sandbox = with_large_file();
    sandbox.ok("gar checkout v w");
    assert!(reads_the_large_file(&sandbox, "gar status w"));
    assert!(!reads_the_large_file(&sandbox, "gar status w"));
}

#[test]
fn a_file_that_is_open_for_writing_is_not_cached() {
    let sandbox = with_large_file();
    sandbox.ok("exec 3>> d/large; echo more >&3; gar status d");
    assert!(reads_the_large_file(&sandbox, "gar status d"));
}

#[test]
fn a_name_in_place_of_a_directory_gets_a_hint() {
    with_snapshot().fails("gar status v", &["gar diff v DIR"]);
}
