//! Fails, and kills at, each kind of step in each command that writes, and then checks the promises.
//! `tools/faults` does the same at random, with full disks and power cuts.

#![cfg_attr(not(debug_assertions), allow(dead_code))]

use std::collections::BTreeMap;

use crate::support::Sandbox;

/// `prepare` runs once, and `command` on a copy of its result for each fault. `whole` must hold after
/// a fault, and `done` after `again` has run.
fn under_faults(prepare: &str, command: &str, whole: &str, again: &str, done: &str) {
    let (s, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(command.len() as u64));
    s.sample().ok(&format!("mkdir start; mv d start; cd start; echo old > d/old; gar add d --name v; cp -a d old; rm d/old; echo new > d/new; cp d/big d/twin; cp -a d new; {prepare}"));
    let fresh = "rm -rf run; cp -a start run; cd run";
    let mut steps = BTreeMap::<_, u32>::new();
    for step in s.ok(&format!("{fresh}; GAR_TRACE=../trace {command} >&2; cat ../trace")).lines() {
        *steps.entry(step.to_owned()).or_default() += 1;
    }
    assert!(steps.len() > 3, "{steps:?}");
    for (step, count) in steps.into_iter().filter(|(step, _)| !step.contains(' ')) {
        let orders = matches!(&step[..], "rename" | "sync" | "syncfs");
        let calls = if orders && count <= 8 { (1..=count).collect() } else { vec![rng.u32(1..=count)] };
        for (call, how) in calls.into_iter().flat_map(|call| [(call, "kill"), (call, ["5", "28"][call as usize % 2])]) {
            let fault = format!("GAR_FAULT={step}:{call}:{how}");
            let run = s.run(&format!("{fresh}; {fault} {command} -j1"));
            assert!(matches!(run.status, 0 | 1 | 2 | 137), "{fault}: {run:?}");
            let finish = if run.status == 0 && how != "kill" && !command.contains("dedup") { "true" } else { again };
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
    gc: "gar add d --name v; gar rm v", "gar gc", SOUND, None, "[ ! -e .gar/blobcas/$(gar hash d/new) ]";
    repair: "gar add d --name v; B=.gar/blobcas/$(gar hash d/a); chmod u+w $B; echo mine > $B", "gar repair --from d", "grep -rq mine .gar", None, "grep -rq mine .gar/quarantine; diff -r old $(gar path v~1)";
    dedup: "true", "gar dedup d old", "diff -r --no-dereference -x '.gar-tmp-*' old $(gar path v)", None, "[ d/twin -ef old/big ]; [ -z \"$(find d old -name '.gar-tmp-*')\" ]";
    checkout_update: "echo changed > d/a; cp d/a new; gar add d --name v; cp -a old w", "gar checkout v w --update", "grep -qx 'one\\|changed' w/a", None, "diff -r --no-dereference w new";
}
