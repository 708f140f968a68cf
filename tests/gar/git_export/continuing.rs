//! A second `export --history` adds exactly the values that are new.

use crate::support::Sandbox;

const EXPORT: &str = "gar export git v r.git --history";
const EXPORT_TO_PROJECT: &str = "gar export git v w --history --branch data --prefix data";

/// Gives `v` a value for each word. `B2` has the content and the message `B`, and is from second 2
/// of the year 2020. The commits that git makes are all later.
fn add_values(sandbox: &Sandbox, words: &str) {
    for word in words.split(' ') {
        let (letter, second) = word.split_at(1);
        sandbox.ok(&format!(
            "mkdir -p d
             echo {letter} > d/f
             gar add d --name v -m {letter}
             sed -i '$s/^[^ ]*/2020-01-01T00:00:0{second}Z/' .gar/names/v"
        ));
    }
}

/// The values `words`, exported to `r.git`.
fn exported(words: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    add_values(&sandbox, words);
    sandbox.ok(EXPORT);
    sandbox
}

fn push_a_readme(sandbox: &Sandbox) {
    sandbox.ok("git clone -q r.git c
                cd c
                echo hello > README
                git add README
                git commit -qm readme
                git push -q");
}

/// Runs `export`. The branch of `r.git` must then have commits with the messages `subjects`.
#[track_caller]
fn assert_log_after(sandbox: &Sandbox, export: &str, subjects: &str) {
    sandbox.ok(export);
    sandbox.prints("git -C r.git log --reverse --format=%s | xargs", subjects);
}

#[test]
fn only_the_new_value_follows_a_colleagues_commit() {
    let sandbox = exported("A1 B2 C3");
    push_a_readme(&sandbox);
    add_values(&sandbox, "D4");
    assert_log_after(&sandbox, EXPORT, "A B C readme D");
}

#[test]
fn a_colleagues_commit_stays_the_tip_if_no_value_is_new() {
    let sandbox = exported("A1 B2");
    push_a_readme(&sandbox);
    sandbox.says(EXPORT, &["0 new commits", "was changed since"]);
}

#[test]
fn a_value_that_leaves_the_exported_part_unchanged_is_not_new() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export git v:sub r.git --history");
    push_a_readme(&sandbox);
    sandbox.ok("echo row >> d/big; gar add d --name v");
    let again = sandbox.json("gar export git v:sub r.git --history");
    assert_eq!(again["commits"], 0);
}

#[test]
fn a_part_that_no_value_has_is_an_error_on_any_branch() {
    let sandbox = exported("A1");
    for dest in ["r.git", "new.git"] {
        let export = format!("gar export git v:typo {dest} --history");
        sandbox.fails(&export, &["no value", "typo"]);
    }
}

#[test]
fn a_return_within_one_second_gives_the_same_commits_as_one_export() {
    let sandbox = exported("A1");
    for _ in 0..2 {
        add_values(&sandbox, "B1 A1");
        sandbox.same(EXPORT, "rm -rf o.git; gar export git v o.git --history");
    }
    assert_log_after(&sandbox, EXPORT, "A B A B A");
}

#[test]
fn values_from_a_clock_that_is_behind_are_new() {
    let sandbox = exported("A5 B6");
    add_values(&sandbox, "C1 A2");
    assert_log_after(&sandbox, EXPORT, "A B C A");
    assert_log_after(&sandbox, EXPORT, "A B C A");
}

#[test]
fn a_pruned_name_continues_after_a_colleagues_commit() {
    let sandbox = exported("A1 B2 C3");
    push_a_readme(&sandbox);
    add_values(&sandbox, "D4");
    sandbox.ok("gar prune v --keep 2");
    assert_log_after(&sandbox, EXPORT, "A B C readme D");
}

#[test]
fn a_return_to_a_pruned_value_is_new() {
    for (later, keep, subjects) in [("A1", 1, "A B A"), ("A3 B4", 2, "A B A B")] {
        let sandbox = exported("A1 B1");
        add_values(&sandbox, later);
        sandbox.ok(&format!("gar prune v --keep {keep}; gar gc"));
        assert_log_after(&sandbox, EXPORT, subjects);
        assert_log_after(&sandbox, EXPORT, subjects);
    }
}

#[test]
fn another_heap_that_pulled_the_name_continues() {
    let sandbox = exported("A1 B2");
    push_a_readme(&sandbox);
    sandbox.ok("gar push v ./remote
                gar init other
                gar --heap other pull v ./remote
                echo C > d/f
                gar --heap other add d --name v -m C");
    let export = "gar --heap other export git v r.git --history";
    assert_log_after(&sandbox, export, "A B readme C");
}

#[test]
fn a_heap_that_is_behind_adds_nothing() {
    let sandbox = exported("A1 B2");
    sandbox.ok("mkdir other; cp -a .gar other");
    add_values(&sandbox, "C3");
    sandbox.ok(EXPORT);
    let export = "gar --heap other export git v r.git --history";
    assert_log_after(&sandbox, export, "A B C");
}

#[test]
fn a_history_continues_from_an_export_of_one_value() {
    let sandbox = Sandbox::new();
    add_values(&sandbox, "A1 B2");
    sandbox.ok("gar export git v r.git -m plain");
    push_a_readme(&sandbox);
    add_values(&sandbox, "C3");
    assert_log_after(&sandbox, EXPORT, "plain readme C");
}

#[test]
fn the_values_before_an_export_of_one_value_are_reported_as_missing() {
    let sandbox = Sandbox::new();
    add_values(&sandbox, "A1 B2 C3");
    sandbox.ok("gar export git v r.git");
    sandbox.says(EXPORT, &["warning", "lacks these values", "v~2\n  v~1\n"]);
}

#[test]
fn the_values_from_the_second_of_such_an_export_are_reported_as_missing() {
    let sandbox = Sandbox::new();
    add_values(&sandbox, "A1 B2 C2");
    sandbox.ok("GIT_COMMITTER_DATE=2020-01-01T00:00:02Z gar export git v r.git");
    sandbox.says(EXPORT, &["lacks these values", "v~2\n  v~1\n"]);
}

#[test]
fn a_value_that_another_heaps_export_has_passed_over_is_reported_as_missing() {
    let sandbox = exported("A1");
    sandbox.ok("cp .gar/names/v only_a");
    add_values(&sandbox, "B2 C3");
    // The other heap never had B.
    sandbox.ok("mkdir other; cp -a .gar other
                (cat only_a; tail -n 1 .gar/names/v) > other/.gar/names/v
                gar --heap other export git v r.git --history");
    sandbox.says(EXPORT, &["lacks these values", "all:\n  v~1\n"]);
}

#[test]
fn a_bundle_has_only_the_values_that_its_base_lacks() {
    let sandbox = exported("A1 B2");
    push_a_readme(&sandbox);
    add_values(&sandbox, "C3");
    let export = "gar export bundle v b.bundle --history --base r.git
                  git -C r.git fetch -q ../b.bundle main:main";
    assert_log_after(&sandbox, export, "A B readme C");
}

#[test]
fn a_shallow_clone_that_hides_the_last_export_gets_a_warning() {
    let sandbox = exported("A1 B2");
    push_a_readme(&sandbox);
    sandbox.ok("git clone -q --bare --depth 1 file://$PWD/r.git shallow.git");
    sandbox.says("gar export git v shallow.git --history", &["--unshallow"]);
}

#[test]
fn a_branch_continues_however_it_was_merged() {
    for merge in [
        "git merge -q --no-edit data",
        "git merge -q --no-edit data; git branch -qd data",
        "git merge -q --squash data; git commit -qm squash; git branch -qD data",
        "git rebase -q main data; git switch -q main; git merge -q data",
        "git merge -q --no-edit data; git branch -qf data main",
    ] {
        let sandbox = Sandbox::new();
        sandbox.ok("git init -q w; git -C w commit -q --allow-empty -m start");
        add_values(&sandbox, "A1 B2");
        sandbox.ok(EXPORT_TO_PROJECT);
        sandbox.ok(&format!(
            "cd w; echo code > main.py; git add .; git commit -qm code; {merge}"
        ));

        add_values(&sandbox, "A3 C4");
        if merge.contains("--squash") {
            sandbox.says(EXPORT_TO_PROJECT, &["lacks these values", "all:\n  v~3\n"]);
        } else {
            sandbox.quiet(EXPORT_TO_PROJECT);
        }
        let new_commits = sandbox.ok("git -C w log --reverse --format=%s main..data | xargs");
        assert_eq!(new_commits, "A C", "{merge}");
        sandbox.ok("git -C w merge -q --no-edit data; cmp d/f w/data/f; ls w/main.py");
    }
}
