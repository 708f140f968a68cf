//! The calendar rules keep what `restic forget` keeps.
//!
//! Each call of restic takes half a second to derive its key. So all histories are drawn from one
//! set of backups, and a tag on a backup says which histories have it.

use std::collections::BTreeSet;

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

use super::add_word;
use crate::support::Sandbox;

const RESTIC: &str = "RESTIC_PASSWORD=x restic --repo backups --no-cache";

/// The times gather around these: New Years in ISO weeks 53 and 1, a leap day, and a 31st.
const CENTRES: [&str; 4] = ["2021-01-01", "2024-03-01", "2024-12-31", "2025-03-30"];
const TIMES_PER_CENTRE: usize = 7;
const HISTORIES: usize = 24;

type Times = BTreeSet<Timestamp>;

/// They are on a grid of six hours, so that many lie exactly at the edge of a period or a span.
fn random_times(rng: &mut Rng) -> Times {
    let mut times = Times::new();
    for centre in CENTRES {
        let centre: Timestamp = format!("{centre}T00:00:00Z").parse().unwrap();
        for _ in 0..TIMES_PER_CENTRE {
            let reach = rng.choice([4, 16, 120]).unwrap();
            times.insert(centre + SignedDuration::from_hours(6 * rng.i64(-reach..reach)));
        }
    }
    times
}

/// Flags that both programs take. At least one keeps something.
fn random_rules(rng: &mut Rng) -> String {
    let mut rules = String::new();
    while rules.is_empty() {
        for flag in ["--keep-daily", "--keep-weekly", "--keep-monthly"] {
            if rng.bool() {
                rules += &format!(" {flag} {}", rng.usize(1..9));
            }
        }
        if rng.bool() {
            let span = rng.choice(["18h", "3d", "1m", "2m27d", "1y1m"]).unwrap();
            rules += &format!(" --keep-within {span}");
        }
    }
    rules
}

fn back_up(sandbox: &Sandbox, histories: &[Times]) {
    sandbox.ok(&format!("{RESTIC} init; touch file"));
    for time in BTreeSet::from_iter(histories.iter().flatten()) {
        let mut tags = String::new();
        for (number, history) in histories.iter().enumerate() {
            if history.contains(time) {
                tags += &format!(" --tag h{number}");
            }
        }
        let time = time.strftime("%F %T");
        sandbox.ok(&format!("{RESTIC} backup file --time '{time}'{tags}"));
    }
}

fn kept_by_restic(sandbox: &Sandbox, history: usize, rules: &str) -> Times {
    let forget = format!("{RESTIC} forget --dry-run --no-lock --tag h{history} {rules}");
    let groups = sandbox.json(&forget);
    let kept = groups[0]["keep"].as_array().unwrap().iter();
    kept.map(|backup| backup["time"].as_str().unwrap().parse().unwrap())
        .collect()
}

fn kept_by_gar(sandbox: &Sandbox, lines: &[String], rules: &str) -> Times {
    sandbox.write(".gar/names/v", lines.concat());
    let kept = sandbox.ok(&format!("gar prune v {rules}; cut -d' ' -f1 .gar/names/v"));
    kept.lines().map(|time| time.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs restic"]
fn random_histories_keep_the_same_values() {
    let mut rng = Rng::with_seed(1);
    let times = random_times(&mut rng);
    let mut histories = Vec::new();
    for _ in 0..HISTORIES {
        let count = rng.usize(2..=times.len());
        let history = rng.choose_multiple(times.iter().copied(), count);
        histories.push(Times::from_iter(history));
    }
    // This one shows whether restic has the rule for the oldest value, which 0.14 lacks.
    let one_day = ["2020-06-01T01:00:00Z", "2020-06-01T02:00:00Z"];
    histories.push(Times::from(one_day.map(|time| time.parse().unwrap())));

    let sandbox = Sandbox::new();
    back_up(&sandbox, &histories);
    let restic_keeps_oldest = kept_by_restic(&sandbox, HISTORIES, "--keep-daily 2").len() == 2;
    // Other names keep these snapshots from one history to the next.
    let ids = ["a", "b", "c"].map(|word| add_word(&sandbox, word));
    sandbox.ok("for word in a b c; do gar name $word $word.garidx; done");

    for (number, history) in histories.iter().enumerate() {
        let mut order = Vec::from_iter(history.iter().copied());
        let mut rules = random_rules(&mut rng);
        let mut restic_rules = rules.clone();
        if rng.bool() {
            rng.shuffle(&mut order);
        } else {
            let count = rng.usize(1..4);
            rules += &format!(" --keep {count}");
            restic_rules += &format!(" --keep-last {count}");
        }
        let line = |time| format!("{time} {}\n", rng.choice(&ids).unwrap());
        let lines: Vec<_> = order.iter().map(line).collect();

        let kept = kept_by_gar(&sandbox, &lines, &rules);
        let mut expected = kept_by_restic(&sandbox, number, &restic_rules);
        let current = order.last().unwrap();
        expected.insert(*current);
        let oldest = history.first().unwrap();
        if !restic_keeps_oldest && kept.contains(oldest) {
            expected.insert(*oldest);
        }
        assert_eq!(kept, expected, "{rules} of {order:?}");
    }
}
