//! The calendar rules, as the command applies and explains them.

use serde_json::json;

use super::add_word;
use crate::support::Sandbox;

/// The name `v` with a value for each time and word. The time is its message too.
fn history(values: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut text = String::new();
    for (time, word) in values {
        let id = add_word(&sandbox, word);
        text += &format!("{time}:00:00Z {id} {time}\n");
    }
    sandbox.write(".gar/names/v", text);
    sandbox
}

fn three_days() -> Sandbox {
    history(&[
        ("2025-01-31T23", "a"),
        ("2025-02-01T01", "b"),
        ("2025-02-01T23", "c"),
        ("2025-02-02T01", "d"),
        ("2025-02-02T02", "e"),
    ])
}

#[track_caller]
fn assert_times(sandbox: &Sandbox, expected: &str) {
    sandbox.prints("cut -d' ' -f3 .gar/names/v | xargs", expected);
}

#[test]
fn days_are_in_utc_whatever_the_time_zone() {
    let sandbox = three_days();
    sandbox.ok("TZ=XXX-9 gar prune v --keep-daily 3");
    assert_times(&sandbox, "2025-01-31T23 2025-02-01T23 2025-02-02T02");
    sandbox.prints("ls .gar/treeidx | wc -l", "3");
}

#[test]
fn the_rules_add_to_keep() {
    let sandbox = three_days();
    sandbox.ok("gar prune v --keep 2 --keep-monthly 2 --keep-weekly 0");
    assert_times(&sandbox, "2025-01-31T23 2025-02-02T01 2025-02-02T02");
}

#[test]
fn the_current_value_stays_even_if_it_is_not_the_newest() {
    let sandbox = history(&[
        ("2025-03-01T00", "a"),
        ("2025-02-01T00", "b"),
        ("2025-01-01T00", "c"),
    ]);
    sandbox.ok("gar prune v --keep-within 1d");
    assert_times(&sandbox, "2025-03-01T00 2025-01-01T00");
}

#[test]
fn a_snapshot_that_stays_twice_keeps_both_of_its_times() {
    let sandbox = history(&[
        ("2025-01-01T00", "a"),
        ("2025-01-02T00", "b"),
        ("2025-01-02T01", "a"),
    ]);
    sandbox.ok("gar prune v --keep-daily 2; gar gc; gar verify");
    assert_times(&sandbox, "2025-01-01T00 2025-01-02T01");
}

#[test]
fn a_dry_run_says_why_each_value_stays_and_changes_nothing() {
    let sandbox = three_days();
    sandbox.ok("gar name other v~3");
    let before = sandbox.read(".gar/names/v");
    let prune = "gar prune v --keep-daily 2 --keep-monthly 3";
    let run = sandbox.exits(0, &format!("{prune} --dry-run"));
    let verdicts: Vec<_> = run
        .err
        .lines()
        .filter_map(|line| line.rsplit("  ").next())
        .collect();
    let expected = [
        "stays: current, daily, monthly",
        "goes",
        "stays: daily",
        "goes, but another name keeps its snapshot",
        "stays: monthly, oldest",
    ];
    assert_eq!(verdicts[..5], expected);
    assert_eq!(sandbox.read(".gar/names/v"), before);
    sandbox.prints(prune, &run.out);
}

#[test]
fn a_dry_run_has_its_reasons_in_json() {
    let report = three_days().json("gar prune v --keep 2 --keep-within 30h --dry-run");
    let decisions = &report["decisions"];
    assert_eq!(
        decisions[0]["reasons"],
        json!(["current", "last", "within"])
    );
    assert_eq!(decisions[4]["steps_back"], 4);
    assert_eq!(decisions[4]["reasons"], json!(["within"]));
}

#[test]
fn a_name_needs_a_rule_that_keeps_something() {
    let sandbox = three_days();
    for flags in ["", "--keep-daily 0", "--unnamed --force", "--keep-git ."] {
        sandbox.fails(
            &format!("gar prune v {flags}"),
            &["no rule", "--keep-daily"],
        );
    }
    sandbox.fails("gar prune v --keep-within 30", &["no span", "30d"]);
    sandbox.fails("gar prune --unnamed --force --keep-daily 1", &["<NAME>"]);
    sandbox.prints("ls .gar/treeidx | wc -l", "5");
}
