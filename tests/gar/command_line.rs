//! Outputs, exit statuses and global flags.

use crate::support::{Sandbox, assert_has};

#[test]
fn stdout_has_only_the_result() {
    let s = Sandbox::new();
    let run = s.sample().exits(0, "gar add d -q --name v");
    assert_eq!((run.out.len(), run.err.as_str()), (64, ""));
    assert_eq!(s.ok("gar ls v:sub -r"), "100644 4 b\n040000 - deep/\n100644 6 deep/c");
    assert!(s.ok("gar ls v --color always").contains("\x1b["));
}

#[test]
fn the_heap_is_found_from_below_or_given() {
    let s = Sandbox::new();
    s.sample().fails("gar list", &["no heap", "--heap"]);
    s.ok("gar init; gar init; gar add d --name v; (cd d/sub; gar ls v); W=$PWD; cd /
          gar --heap $W ls v; gar ls v --repo $W/.gar; GAR_HEAP=$W gar ls v");
    s.fails("gar --heap d list", &["no heap at d/.gar"]);
    s.fails("gar frobnicate", &["unrecognized subcommand"]);
}

#[test]
fn names_stay_text() {
    let s = Sandbox::new();
    s.ok(r"mkdir d; touch d/$'\e[31mred' d/$'\xff'; gar add d --name v");
    assert_eq!(s.ok("gar ls v"), "100644 0 \"\\033[31mred\"\n100644 0 \"\\377\"");
    let entries = &s.json("gar ls v")["entries"];
    assert_eq!((&entries[0]["path"], &entries[1]["path_hex"]), (&"\x1b[31mred".into(), &"ff".into()));
    for command in [r"gar add $'\e[2J'", r"gar ls v:$'\e[2J'", r"gar list $'\e[2J'"] {
        assert_has(&s.fails(command, &[]).err, &[r"\033[2J"]);
    }
}
