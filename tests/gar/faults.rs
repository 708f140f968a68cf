//! Fails, and kills at, each kind of step in each command that writes, and then checks the promises.
//! `tools/faults` does the same at random, with full disks and power cuts.

#![cfg_attr(not(debug_assertions), allow(dead_code))]

use std::collections::BTreeMap;

use crate::support::{Run, Sandbox};

const FRESH: &str = "rm -rf run trace; cp -a start run; cd run";

/// Runs `command` on a fresh copy, with a fault at the call of `step` that has this number.
///
/// The number of calls depends a little on timing, so in a run that has fewer, the last is taken.
fn run_with_fault(
    s: &Sandbox,
    command: &str,
    step: &str,
    mut call: usize,
    how: &str,
) -> (String, Run) {
    loop {
        let fault = format!("GAR_FAULT={step}:{call}:{how}");
        let run = s.run(&format!(
            "{FRESH}; GAR_TRACE=../trace {fault} {command} -j1"
        ));
        let trace = String::from_utf8(s.read("trace")).unwrap();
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

/// `prepare` runs once, and `command` on a copy of its result for each fault. `whole` must hold after
/// a fault, and `done` after `again` has run.
fn under_faults(prepare: &str, command: &str, whole: &str, again: &str, done: &str) {
    let (s, mut rng) = (
        Sandbox::new(),
        fastrand::Rng::with_seed(command.len() as u64),
    );
    s.sample().ok(&format!("mkdir start; mv d start; cd start; echo old > d/old; gar add d --name v; cp -a d old; rm d/old; echo new > d/new; cp d/big d/twin; cp -a d new; {prepare}"));
    let mut steps = BTreeMap::<_, usize>::new();
    for step in s
        .ok(&format!(
            "{FRESH}; GAR_TRACE=../trace {command} -j1 >&2; cat ../trace"
        ))
        .lines()
    {
        *steps.entry(step.to_owned()).or_default() += 1;
    }
    assert!(steps.len() > 3, "{steps:?}");
    for (step, count) in steps.into_iter().filter(|(step, _)| !step.contains(' ')) {
        let is_sync = matches!(&step[..], "sync" | "syncfs");
        let calls: Vec<_> = match count {
            ..=8 if is_sync || step == "rename" => (1..=count).collect(),
            // The last syncs are those that the printed result stands on.
            _ if is_sync => (0..4)
                .map(|_| rng.usize(1..=count))
                .chain(count - 3..=count)
                .collect(),
            _ => vec![rng.usize(1..=count)],
        };
        let errno = |call: usize| {
            if is_sync || call.is_multiple_of(2) {
                "5"
            } else {
                "28"
            }
        };
        for (call, how) in calls
            .into_iter()
            .flat_map(|call| [(call, "kill"), (call, errno(call))])
        {
            let (fault, run) = run_with_fault(&s, command, &step, call, how);
            match how {
                "kill" => assert_eq!(run.status, 137, "{fault}: {run:?}"),
                _ if is_sync => assert_eq!((run.status, &run.out[..]), (2, ""), "{fault}: {run:?}"),
                _ => assert!(matches!(run.status, 0..=2), "{fault}: {run:?}"),
            }
            let finish = if run.status == 0 && !command.contains("dedup") {
                "true"
            } else {
                again
            };
            s.ok(&format!("cd run; : {fault}; diff -r --no-dereference -x '.gar-tmp-*' d new; {whole}; {finish}; {done}; gar gc; gar verify; [ -z \"$(ls -A .gar/tmp | grep -v lock)\" ]"));
        }
    }
}

const SOUND: &str = "gar verify; diff -r --no-dereference old $(gar path $(gar hash old))";
const ADDED: &str = "diff -r --no-dereference new $(gar path v)";

macro_rules! under_faults {
    ($($name:ident: $prepare:expr, $command:expr, $whole:expr, $again:expr, $done:expr;)*) => {$(
        #[test]
        #[cfg_attr(not(debug_assertions), ignore = "only a debug build has the fault hooks")]
        fn $name() {
            under_faults($prepare, $command, $whole, $again.unwrap_or($command), $done);
        }
    )*};
}

under_faults! {
    add: "true", "gar add d --name v", SOUND, None, ADDED;
    add_link: "true", "gar add d --name v --link", SOUND, None, ADDED;
    import_tar: "tar -cf d.tar -C d .", "gar import d.tar --name v", SOUND, None, ADDED;
    import_git: "gar --heap x add d --name v; gar --heap x export git v r.git", "gar import r.git --name v", SOUND, None, ADDED;
    pull: "gar --heap x add d --name v", "gar pull v ./x", SOUND, None, ADDED;
    push: "gar add d --name v", "gar push v ./r", "[ ! -e r/format ] || gar --heap r verify", None, "gar --heap r checkout v out; diff -r d out";
    export_git: "gar export git v r.git; gar add d --name v", "gar export git v r.git", "git -C r.git fsck --strict", Some("rm -f r.git/refs/heads/main.lock; gar export git v r.git"), "git clone -q r.git c; diff -r -x .git c d";
    rm: "gar add d --name v", "gar rm $(gar hash new) --force", SOUND, Some("gar rm $(gar hash new) --force || true"), "[ $(ls .gar/treeidx | wc -l) = 1 ]";
    prune: "gar add d --name v", "gar prune v --keep 1", "gar verify; diff -r --no-dereference new $(gar path v)", None, "[ $(wc -l < .gar/names/v) = 1 ]";
    checkout: "gar add d --name v", "gar checkout v w", "true", Some("gar checkout v w --update"), "diff -r --no-dereference w new";
    path: "gar add d --name v; cd $(gar path v); rm a; echo mine > sub/extra", "gar path v", "grep -rq mine .gar", None, ADDED;
    gc: "gar add d --name v; gar rm v", "gar gc", SOUND, None, "[ ! -e .gar/blobcas/$(gar hash d/new) ]";
    repair: "gar add d --name v; B=.gar/blobcas/$(gar hash d/a); chmod u+w $B; echo mine > $B", "gar repair --from d", "grep -rq mine .gar", None, "grep -rq mine .gar/quarantine; diff -r old $(gar path v~1)";
    dedup: "true", "gar dedup d old", "diff -r --no-dereference -x '.gar-tmp-*' old $(gar path v)", None, "[ d/twin -ef old/big ]; [ -z \"$(find d old -name '.gar-tmp-*')\" ]";
    checkout_update: "echo changed > d/a; cp d/a new; gar add d --name v; cp -a old w", "gar checkout v w --update", "grep -qx 'one\\|changed' w/a", None, "diff -r --no-dereference w new";
}
