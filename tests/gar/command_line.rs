//! Outputs, exit statuses and global flags.

use crate::support::{Sandbox, assert_has};

#[test]
fn stdout_has_only_the_result() {
    let s = Sandbox::new();
    let run = s.sample().exits(0, "gar add d -q --name v");
    assert_eq!((run.out.len(), run.err.as_str()), (64, ""));
    assert_eq!(
        s.ok("gar ls v:sub -r"),
        "100644 4 b\n040000 - deep/\n100644 6 deep/c"
    );
    assert!(s.ok("gar ls v --color always").contains("\x1b["));
}

#[test]
fn the_heap_is_found_from_below_or_given() {
    let s = Sandbox::new();
    s.sample().fails("gar list", &["no heap", "--heap"]);
    s.ok(
        "gar init; gar init; gar add d --name v; (cd d/sub; gar ls v); W=$PWD; cd /
          gar --heap $W ls v; gar ls v --repo $W/.gar; GAR_HEAP=$W gar ls v",
    );
    s.fails("gar --heap d list", &["no heap at d/.gar"]);
    s.fails("gar frobnicate", &["unrecognized subcommand"]);
}

#[test]
fn names_stay_text() {
    let s = Sandbox::new();
    s.ok(r"mkdir d; touch d/$'\e[31mred' d/$'\xff'; gar add d --name v");
    assert_eq!(
        s.ok("gar ls v"),
        "100644 0 \"\\033[31mred\"\n100644 0 \"\\377\""
    );
    let entries = &s.json("gar ls v")["entries"];
    assert_eq!(
        (&entries[0]["path"], &entries[1]["path_hex"]),
        (&"\x1b[31mred".into(), &"ff".into())
    );
    for command in [
        r"gar add $'\e[2J'",
        r"gar ls v:$'\e[2J'",
        r"gar list $'\e[2J'",
    ] {
        assert_has(&s.fails(command, &[]).err, &[r"\033[2J"]);
    }
}

/// One use of each command that has a result.
const RESULTS: [&str; 24] = [
    "add d",
    "list",
    "log v",
    "ls v -r",
    "cat v:big",
    "path v",
    "du",
    "hash d",
    "index v",
    "diff v v:sub",
    "diff v v:sub --patch",
    "merge v v v",
    "verify --json",
    "rm v --dry-run",
    "export tar v -",
    "export pack v -",
    "export bundle v -",
    "export git v r.git",
    "import r.git",
    "push v ./r",
    "pull v ./r",
    "pack create r.git - main",
    "completions bash",
    "--help",
];

#[test]
fn a_closed_pipe_is_quiet_and_a_full_stdout_an_error() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v");
    for command in RESULTS {
        let closed = format!(
            "python3 -c 'import os, subprocess, sys; r, w = os.pipe(); os.close(r); sys.exit(subprocess.call(sys.argv[1:], stdout=w))' gar -q {command}"
        );
        assert_eq!(s.exits(0, &closed).err, "", "{command}");
        s.fails(&format!("gar {command} > /dev/full"), &["No space left"]);
    }
}

#[test]
fn a_newer_heap_is_refused_untouched_by_every_command() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v; gar export git v r.git; rm .gar/format; echo 'gar heap 2' > .gar/format");
    let look = "find .gar -printf '%p %s %m %T@ %C@\\n' | sort";
    let before = s.ok(look);
    for command in RESULTS
        .into_iter()
        .filter(|command| {
            !["hash", "pack", "comp", "--he"].contains(&&command[..command.len().min(4)])
        })
        .chain(["init", "gc", "repair", "remote add a ./r"])
    {
        s.fails(&format!("gar {command}"), &["format 2", "upgrade"]);
    }
    assert_eq!(s.ok(look), before);
}

#[test]
fn completions_and_man_pages_cover_the_commands() {
    let s = Sandbox::new();
    assert_eq!(
        s.ok(
            ". <(gar completions bash); COMP_WORDS=(gar add --no-s); COMP_CWORD=2; _gar gar --no-s add; echo $COMPREPLY"
        ),
        "--no-sync"
    );
    assert_has(
        &s.ok("gar completions zsh"),
        &["#compdef gar", "--strip-components"],
    );
    assert_has(
        &s.ok("gar completions fish"),
        &["complete -c gar", "-l strip-components"],
    );
    assert_has(
        &s.ok("gar man pages; cat pages/gar.1 pages/gar-export-git.1"),
        &["checkout", "loose"],
    );
}

#[test]
fn an_output_replaces_only_its_own_kind() {
    let s = Sandbox::new();
    s.sample()
        .ok("gar add d --name v; echo mine | tee notes x.idx");
    for command in [
        "export tar v",
        "export pack v",
        "export bundle v",
        "add d --index",
        "merge v v v -o",
    ] {
        s.fails(
            &format!("gar {command} notes"),
            &["notes", "does not write one over it"],
        );
        s.fails(&format!("gar {command} new/"), &["directory"]);
        assert_eq!(
            s.ok(&format!("rm -f out*; (gar {command} out; chmod 600 out; gar {command} out) >&2; stat -c%a out")),
            "600"
        );
    }
    s.fails("gar export pack v x.pack", &["x.idx"]);
    assert_eq!(s.ok("cat notes x.idx"), "mine\nmine");
}

#[test]
fn slips_get_advice() {
    let s = Sandbox::new();
    s.sample().fails("gar pull v ./typo", &["./typo"]);
    s.fails("gar diff d typo", &["typo"]);
    s.says(
        "[ ! -e .gar ]; gar add d --name v --exclude d/sub",
        &["--exclude /sub"],
    );
    for command in [
        "checkout out v",
        "export tar a.tar v",
        "push ./r v",
        "pull ../r v",
    ] {
        s.fails(&format!("gar {command}"), &["the snapshot comes first"]);
    }
    s.fails("gar push v me@host:/x", &["SSH"]);
    s.says(
        "printf '[add]\\nmdoe = 1' > .gar/config.toml; gar add d",
        &["mdoe"],
    );
}
