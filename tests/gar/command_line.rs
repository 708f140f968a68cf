//! Outputs, exit statuses and global flags.

use crate::support::Sandbox;

#[test]
fn a_quiet_add_prints_only_the_id() {
    let sandbox = Sandbox::new().with_sample();
    let run = sandbox.exits(0, "gar add d -q --name v");
    assert_eq!(run.out.len(), 64);
    assert_eq!(run.err, "");
}

#[test]
fn ls_prints_the_mode_size_and_path() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.prints(
        "gar ls v:sub -r",
        "100644 4 b\n040000 - deep/\n100644 6 deep/c",
    );
}

#[test]
fn color_can_be_forced() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.shows("gar ls v --color always", &["\x1b["]);
}

#[test]
fn a_missing_heap_gets_advice() {
    let sandbox = Sandbox::new();
    sandbox.fails("gar list", &["no heap", "--heap"]);
}

#[test]
fn init_can_be_repeated() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar init
                gar init
                gar add d --name v");
}

#[test]
fn the_heap_is_found_from_below() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("cd d/sub; gar ls v");
}

#[test]
fn the_heap_can_be_given_by_a_flag_or_a_variable() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("work=$PWD
                cd /
                gar --heap $work ls v
                gar ls v --repo $work/.gar
                GAR_HEAP=$work gar ls v");
}

#[test]
fn a_given_heap_is_not_searched_for_further_up() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.fails("gar --heap d list", &["no heap at d/.gar"]);
}

#[test]
fn an_unknown_command_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.fails("gar frobnicate", &["unrecognized subcommand"]);
}

/// The snapshot `v` of one name with a terminal escape, and one that is not UTF-8.
fn with_unprintable_names() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(r"mkdir d
                 touch d/$'\e[31mred' d/$'\xff'
                 gar add d --name v");
    sandbox
}

#[test]
fn ls_quotes_unprintable_names() {
    let sandbox = with_unprintable_names();
    sandbox.prints("gar ls v", "100644 0 \"\\033[31mred\"\n100644 0 \"\\377\"");
}

#[test]
fn json_gives_a_name_that_is_not_utf8_in_hex() {
    let sandbox = with_unprintable_names();
    let entries = &sandbox.json("gar ls v")["entries"];
    assert_eq!(entries[0]["path"], "\x1b[31mred");
    assert_eq!(entries[1]["path_hex"], "ff");
}

#[test]
fn errors_quote_unprintable_arguments() {
    let sandbox = with_unprintable_names();
    for command in [
        r"gar add $'\e[2J'",
        r"gar ls v:$'\e[2J'",
        r"gar list $'\e[2J'",
    ] {
        sandbox.fails(command, &[r"\033[2J"]);
    }
}

/// One use of each command that has a result and opens the heap. Some need the one before them.
const RESULTS_FROM_THE_HEAP: [&str; 20] = [
    "add d",
    "list",
    "log v",
    "ls v -r",
    "cat v:big",
    "path v",
    "du",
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
];

/// One use of each other command that has a result.
const OTHER_RESULTS: [&str; 4] = [
    "hash d",
    "pack create r.git - main",
    "completions bash",
    "--help",
];

/// Runs its arguments with a stdout that nobody reads.
const CLOSED_PIPE_SCRIPT: &str = r#"
import os, subprocess, sys
reader, writer = os.pipe()
os.close(reader)
sys.exit(subprocess.call(sys.argv[1:], stdout=writer))
"#;

#[test]
fn a_closed_pipe_is_quiet() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.write("closed_pipe.py", CLOSED_PIPE_SCRIPT);
    for command in RESULTS_FROM_THE_HEAP.into_iter().chain(OTHER_RESULTS) {
        let run = sandbox.exits(0, &format!("python3 closed_pipe.py gar -q {command}"));
        assert_eq!(run.err, "", "{command}");
    }
}

#[test]
fn a_full_stdout_is_an_error() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export git v r.git; gar push v ./r");
    for command in RESULTS_FROM_THE_HEAP.into_iter().chain(OTHER_RESULTS) {
        sandbox.fails(&format!("gar {command} > /dev/full"), &["No space left"]);
    }
}

#[test]
fn a_newer_heap_is_refused_untouched_by_every_command() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export git v r.git
                rm .gar/format
                echo 'gar heap 2' > .gar/format");
    let metadata = "find .gar -printf '%p %s %m %T@ %C@\\n' | sort";
    let before = sandbox.ok(metadata);
    let without_results = ["init", "gc", "repair", "remote add a ./r"];
    for command in RESULTS_FROM_THE_HEAP.into_iter().chain(without_results) {
        sandbox.fails(&format!("gar {command}"), &["format 2", "upgrade"]);
    }
    sandbox.prints(metadata, &before);
}

#[test]
fn bash_completes_a_flag() {
    let sandbox = Sandbox::new();
    sandbox.prints(
        ". <(gar completions bash)
         COMP_WORDS=(gar add --no-s)
         COMP_CWORD=2
         _gar gar --no-s add
         echo $COMPREPLY",
        "--no-sync",
    );
}

#[test]
fn zsh_completions_have_the_flags() {
    let sandbox = Sandbox::new();
    sandbox.shows(
        "gar completions zsh",
        &["#compdef gar", "--strip-components"],
    );
}

#[test]
fn fish_completions_have_the_flags() {
    let sandbox = Sandbox::new();
    sandbox.shows(
        "gar completions fish",
        &["complete -c gar", "-l strip-components"],
    );
}

#[test]
fn man_pages_cover_the_commands() {
    let sandbox = Sandbox::new();
    sandbox.shows(
        "gar man pages; cat pages/gar.1 pages/gar-export-git.1",
        &["checkout", "loose"],
    );
}

/// Commands that write the file whose path follows.
const FILE_WRITERS: [&str; 5] = [
    "export tar v",
    "export pack v",
    "export bundle v",
    "add d --index",
    "merge v v v -o",
];

#[test]
fn an_output_does_not_replace_a_file_of_another_kind() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.write("notes", "mine");
    for command in FILE_WRITERS {
        sandbox.fails(
            &format!("gar {command} notes"),
            &["notes", "does not write one over it"],
        );
    }
    sandbox.prints("cat notes", "mine");
}

#[test]
fn an_output_whose_path_ends_in_a_slash_is_refused() {
    let sandbox = Sandbox::new().with_snapshot();
    for command in FILE_WRITERS {
        sandbox.fails(&format!("gar {command} new/"), &["directory"]);
    }
}

#[test]
fn a_replaced_output_keeps_its_mode() {
    let sandbox = Sandbox::new().with_snapshot();
    for command in FILE_WRITERS {
        sandbox.ok(&format!(
            "rm -f out*
             gar {command} out
             chmod 600 out
             gar {command} out"
        ));
        assert_eq!(sandbox.ok("stat -c%a out"), "600", "{command}");
    }
}

#[test]
fn a_packs_index_does_not_replace_a_file_of_another_kind() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.write("x.idx", "mine");
    sandbox.fails("gar export pack v x.pack", &["x.idx"]);
    sandbox.prints("cat x.idx", "mine");
}

#[test]
fn a_mistyped_remote_is_named_and_makes_no_heap() {
    let sandbox = Sandbox::new();
    sandbox.fails("gar pull v ./typo", &["./typo"]);
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn a_mistyped_side_of_a_diff_is_named_and_makes_no_heap() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.fails("gar diff d typo", &["typo"]);
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn an_exclude_that_starts_with_the_source_gets_advice() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.says("gar add d --name v --exclude d/sub", &["--exclude /sub"]);
}

#[test]
fn swapped_arguments_get_advice() {
    let sandbox = Sandbox::new().with_snapshot();
    for command in [
        "checkout out v",
        "export tar a.tar v",
        "push ./r v",
        "pull ../r v",
    ] {
        sandbox.fails(&format!("gar {command}"), &["the snapshot comes first"]);
    }
}

#[test]
fn an_ssh_address_gets_advice() {
    let sandbox = Sandbox::new().with_snapshot();
    // The only ssh that gar can find is a stand-in, so the address leads nowhere.
    sandbox.ok("mkdir mock; ln -s \"$(type -P false)\" mock/ssh");
    sandbox.fails("PATH=$PWD/mock:$PATH gar push v me@host:/x", &["SSH"]);
}

#[test]
fn an_unknown_key_in_the_config_is_named() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.write(".gar/config.toml", "[add]\nmdoe = 1");
    sandbox.says("gar add d", &["mdoe"]);
}
