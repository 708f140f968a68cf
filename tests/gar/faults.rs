//! Fails, and kills at, each kind of step in each command that writes, and then checks the
//! promises. `tools/faults` does the same at random, with full disks and power cuts.
//!
//! A debug build of gar logs each step that it takes to the file `GAR_TRACE`, and
//! `GAR_FAULT=STEP:CALL:ACTION` makes one call of a step fail or kill the process.

use std::collections::BTreeMap;

use crate::support::{KILLED, Run, Sandbox};

/// Makes `start`, in which the heap has `old` as `v`, and `d` and `new` hold the next version.
const START: &str = "mkdir start
                     mv d start
                     cd start
                     echo old > d/old
                     gar add d --name v
                     cp -a d old
                     rm d/old
                     echo new > d/new
                     cp d/big d/twin
                     cp -a d new";

/// Enters `run`, a fresh copy of `start`.
const ENTER_FRESH_COPY: &str = "rm -rf run trace
                                cp -a start run
                                cd run";

const OLD_IS_WHOLE: &str = "gar verify
                            diff -r --no-dereference old $(gar path $(gar hash old))";
const NEW_IS_STORED: &str = "diff -r --no-dereference new $(gar path v)";

/// A command to put under faults, and the promises that it makes. All fields are shell text.
struct Scenario {
    /// Runs once in `start`.
    prepare: &'static str,
    command: &'static str,
    /// Must hold right after a fault.
    after_fault: &'static str,
    recovery: Recovery,
    /// Must hold after the recovery.
    after_recovery: &'static str,
}

/// How a user finishes the work after a fault.
enum Recovery {
    /// Runs the command again if it failed.
    Repeat,
    /// Runs the command again even if it succeeded, since it skips what it cannot do.
    AlwaysRepeat,
    /// Runs this script if the command failed.
    Script(&'static str),
}

/// What happens at the chosen call.
#[derive(Clone, Copy)]
enum Action {
    Kill,
    Fail { errno: i32 },
}

/// A command that stores `d` as the next value of `v`.
fn storing(prepare: &'static str, command: &'static str) -> Scenario {
    Scenario {
        prepare,
        command,
        after_fault: OLD_IS_WHOLE,
        recovery: Recovery::Repeat,
        after_recovery: NEW_IS_STORED,
    }
}

/// Runs the scenario's command once for each fault, each time on a fresh copy.
fn sweep(scenario: Scenario) {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!("{START}\n{}", scenario.prepare));
    let command = scenario.command;
    let mut rng = fastrand::Rng::with_seed(command.len() as u64);
    for (step, count) in count_steps(&sandbox, command) {
        for call in calls_to_try(&step, count, &mut rng) {
            let errno = if is_sync(&step) || call.is_multiple_of(2) {
                libc::EIO
            } else {
                libc::ENOSPC
            };
            for action in [Action::Kill, Action::Fail { errno }] {
                let (fault, run) = run_with_fault(&sandbox, command, &step, call, action);
                check_status(&step, action, &fault, &run);
                check_promises(&sandbox, &scenario, &fault, &run);
            }
        }
    }
}

fn is_sync(step: &str) -> bool {
    matches!(step, "sync" | "syncfs")
}

/// How often `command` takes each step when nothing fails.
fn count_steps(sandbox: &Sandbox, command: &str) -> BTreeMap<String, usize> {
    sandbox.ok(&format!(
        "{ENTER_FRESH_COPY}; GAR_TRACE=../trace {command} -j1"
    ));
    let mut counts = BTreeMap::new();
    for line in sandbox.read_text("trace").lines() {
        *counts.entry(line.to_owned()).or_default() += 1;
    }
    assert!(counts.len() > 3, "{counts:?}");
    // The name of a step is one word.
    counts.retain(|line, _| !line.contains(' '));
    counts
}

/// Chooses among the `count` calls of `step`, which are numbered from 1.
fn calls_to_try(step: &str, count: usize, rng: &mut fastrand::Rng) -> Vec<usize> {
    if count <= 8 && (is_sync(step) || step == "rename") {
        return (1..=count).collect();
    }
    if !is_sync(step) {
        return vec![rng.usize(1..=count)];
    }
    let mut calls: Vec<_> = (0..4).map(|_| rng.usize(1..=count)).collect();
    // The last syncs are those that the printed result stands on.
    calls.extend(count - 3..=count);
    calls
}

/// Runs `command` on a fresh copy, with a fault at the call of `step` that has this number.
/// Returns the fault's setting, for messages, and the run.
///
/// The number of calls depends a little on timing, so in a run that has fewer, the last is taken.
fn run_with_fault(
    sandbox: &Sandbox,
    command: &str,
    step: &str,
    mut call: usize,
    action: Action,
) -> (String, Run) {
    loop {
        let fault = match action {
            Action::Kill => format!("GAR_FAULT={step}:{call}:kill"),
            Action::Fail { errno } => format!("GAR_FAULT={step}:{call}:{errno}"),
        };
        let run = sandbox.run(&format!(
            "{ENTER_FRESH_COPY}; GAR_TRACE=../trace {fault} {command} -j1"
        ));
        let trace = sandbox.read_text("trace");
        if trace.lines().any(|line| line == "fired") {
            return (fault, run);
        }
        let calls = trace.lines().filter(|line| *line == step).count();
        assert!(
            (1..call).contains(&calls),
            "{fault} did not fire in {calls} calls"
        );
        call = calls;
    }
}

/// A failed sync is always an error, and no result is printed. Other failures may be worked around.
fn check_status(step: &str, action: Action, fault: &str, run: &Run) {
    match action {
        Action::Kill => assert_eq!(run.status, KILLED, "{fault}: {run:?}"),
        Action::Fail { .. } if is_sync(step) => {
            assert_eq!(run.status, 2, "{fault}: {run:?}");
            assert_eq!(run.out, "", "{fault}: {run:?}");
        }
        Action::Fail { .. } => assert!(matches!(run.status, 0..=2), "{fault}: {run:?}"),
    }
}

/// Checks the scenario's own promises, and those of every command: the source is untouched, and
/// after a `gc` the heap is sound and has no leftovers.
fn check_promises(sandbox: &Sandbox, scenario: &Scenario, fault: &str, run: &Run) {
    let recovery = match scenario.recovery {
        Recovery::AlwaysRepeat => scenario.command,
        _ if run.status == 0 => "true",
        Recovery::Repeat => scenario.command,
        Recovery::Script(script) => script,
    };
    let after_fault = scenario.after_fault;
    let after_recovery = scenario.after_recovery;
    sandbox.ok(&format!(
        "# After {fault}
         cd run
         diff -r --no-dereference -x '.gar-tmp-*' d new
         {after_fault}
         {recovery}
         {after_recovery}
         gar gc
         gar verify
         [ -z \"$(ls -A .gar/tmp | grep -v lock)\" ]"
    ));
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn add() {
    sweep(storing("true", "gar add d --name v"));
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn add_link() {
    sweep(storing("true", "gar add d --name v --link"));
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn import_tar() {
    sweep(storing("tar -cf d.tar -C d .", "gar import d.tar --name v"));
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn import_git() {
    sweep(storing(
        "gar --heap x add d --name v; gar --heap x export git v r.git",
        "gar import r.git --name v",
    ));
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn pull() {
    sweep(storing("gar --heap x add d --name v", "gar pull v ./x"));
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn push() {
    sweep(Scenario {
        prepare: "gar add d --name v",
        command: "gar push v ./r",
        after_fault: "[ ! -e r/format ] || gar --heap r verify",
        recovery: Recovery::Repeat,
        after_recovery: "gar --heap r checkout v out; diff -r d out",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn export_git() {
    sweep(Scenario {
        prepare: "gar export git v r.git; gar add d --name v",
        command: "gar export git v r.git",
        after_fault: "git -C r.git fsck --strict",
        recovery: Recovery::Script("rm -f r.git/refs/heads/main.lock; gar export git v r.git"),
        after_recovery: "git clone -q r.git c; diff -r -x .git c d",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn rm() {
    sweep(Scenario {
        prepare: "gar add d --name v",
        command: "gar rm $(gar hash new) --force",
        after_fault: OLD_IS_WHOLE,
        recovery: Recovery::Script("gar rm $(gar hash new) --force || true"),
        after_recovery: "[ $(ls .gar/treeidx | wc -l) = 1 ]",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn prune() {
    sweep(Scenario {
        prepare: "gar add d --name v",
        command: "gar prune v --keep 1",
        after_fault: "gar verify; diff -r --no-dereference new $(gar path v)",
        recovery: Recovery::Repeat,
        after_recovery: "[ $(wc -l < .gar/names/v) = 1 ]",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn checkout() {
    sweep(Scenario {
        prepare: "gar add d --name v",
        command: "gar checkout v w",
        after_fault: "true",
        recovery: Recovery::Script("gar checkout v w --update"),
        after_recovery: "diff -r --no-dereference w new",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn path() {
    sweep(Scenario {
        prepare: "gar add d --name v
                  cd $(gar path v)
                  rm a
                  echo mine > sub/extra",
        command: "gar path v",
        after_fault: "grep -rq mine .gar",
        recovery: Recovery::Repeat,
        after_recovery: NEW_IS_STORED,
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc() {
    sweep(Scenario {
        prepare: "gar add d --name v; gar rm v",
        command: "gar gc",
        after_fault: OLD_IS_WHOLE,
        recovery: Recovery::Repeat,
        after_recovery: "[ ! -e .gar/blobcas/$(gar hash d/new) ]",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn repair() {
    sweep(Scenario {
        prepare: "gar add d --name v
                  B=.gar/blobcas/$(gar hash d/a)
                  chmod u+w $B
                  echo mine > $B",
        command: "gar repair --from d",
        after_fault: "grep -rq mine .gar",
        recovery: Recovery::Repeat,
        after_recovery: "grep -rq mine .gar/quarantine; diff -r old $(gar path v~1)",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn detach() {
    sweep(Scenario {
        prepare: "gar checkout v w --link",
        command: "gar detach w",
        after_fault: "gar verify; diff -r --no-dereference -x '.gar-tmp-*' old w",
        recovery: Recovery::AlwaysRepeat,
        after_recovery: "diff -r --no-dereference old w
                         [ -z \"$(find w -type f -links +1)\" ]",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn dedup() {
    sweep(Scenario {
        prepare: "true",
        command: "gar dedup d old",
        after_fault: "diff -r --no-dereference -x '.gar-tmp-*' old $(gar path v)",
        recovery: Recovery::AlwaysRepeat,
        after_recovery: "[ d/twin -ef old/big ]
                         [ -z \"$(find d old -name '.gar-tmp-*')\" ]",
    });
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn checkout_update() {
    sweep(Scenario {
        prepare: "echo changed > d/a
                  cp d/a new
                  gar add d --name v
                  cp -a old w",
        command: "gar checkout v w --update",
        after_fault: "grep -qx 'one\\|changed' w/a",
        recovery: Recovery::Repeat,
        after_recovery: "diff -r --no-dereference w new",
    });
}
