//! Files of ignore rules: `--exclude-from`, and a `.garignore` that is oddly saved or placed.

use crate::support::{Sandbox, as_people_save, assert_lacks};

const RULES: &str = "# scratch\n*.log\n!keep.log\n/top\ntmp/\n";
/// Prints the paths of the files in the snapshot `v`.
const FILES: &str = "gar index v | awk '$3 ~ /^1/ {print substr($2, 3)}' | xargs";
const KEPT: &str = "keep.log sub/top";

fn with_files() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/sub/tmp; touch d/{a.log,keep.log,top} d/sub/{b.log,top,tmp/x}");
    sandbox
}

#[test]
fn exclude_from_leaves_out_what_git_does_with_that_file() {
    let sandbox = with_files();
    sandbox.write("rules", RULES);
    sandbox.same(
        &format!("gar add d --exclude-from rules --name v > id; {FILES}"),
        "git init -q --bare r
         git --git-dir r --work-tree d ls-files --others --exclude-from rules | xargs",
    );
}

#[test]
fn exclude_from_takes_a_file_as_people_save_it() {
    let sandbox = with_files();
    sandbox.write("rules", RULES);
    let expected = sandbox.ok("gar hash d --exclude-from rules");
    let mut forms = as_people_save(RULES);
    forms.push(("CR", RULES.replace('\n', "\r").into()));
    for (form, bytes) in forms {
        sandbox.write("rules", bytes);
        let id = sandbox.quiet("gar hash d --exclude-from rules");
        assert_eq!(id, expected, "{form}");
    }
}

#[test]
fn exclude_from_takes_the_output_of_find_on_stdin() {
    let sandbox = with_files();
    sandbox.ok("(cd d; find . -maxdepth 1 -type f) | gar add d --exclude-from - --name v");
    sandbox.prints(FILES, "sub/b.log sub/tmp/x sub/top");
}

#[test]
fn exclude_overrides_exclude_from() {
    let sandbox = with_files();
    sandbox.write("rules", RULES);
    sandbox.ok("gar add d --exclude '!a.log' --exclude-from rules --name v");
    sandbox.prints(FILES, &format!("a.log {KEPT}"));
}

#[test]
fn a_forced_update_spares_what_exclude_from_left_out() {
    let sandbox = with_files();
    sandbox.write("rules", RULES);
    sandbox.ok("gar add d --exclude-from rules --name v
                rm rules
                gar checkout v d --update --force
                test -e d/a.log");
}

#[test]
fn a_file_of_patterns_that_cannot_be_used_is_named_before_a_heap_is_made() {
    let sandbox = with_files();
    sandbox.write("unclosed", "*.log\n[a\n");
    sandbox.write("latin1", b"caf\xe9\n");
    sandbox.write("binary", b"abc\0def\0");
    let cases = [
        ("missing", "No such file"),
        ("d/sub", "directory"),
        ("unclosed", "line 2"),
        ("latin1", "not UTF-8"),
        ("binary", "NUL"),
        ("/dev/zero", "64 MiB"),
    ];
    for (file, cause) in cases {
        sandbox.fails(&format!("gar add d --exclude-from {file}"), &[file, cause]);
    }
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn a_garignore_may_end_its_lines_with_carriage_returns() {
    let sandbox = with_files();
    sandbox.write("d/.garignore", RULES.replace('\n', "\r"));
    sandbox.quiet("gar add d --name v");
    sandbox.prints(FILES, &format!(".garignore {KEPT}"));
}

#[test]
fn a_garignore_above_the_source_that_would_have_matched_gets_a_warning() {
    let sandbox = with_files();
    sandbox.write(".garignore", "/d/sub/b.log\n");
    for command in ["gar add d -q", "gar hash d -q", "gar add d/sub -q"] {
        let words = ["warning", ".garignore does not apply", "d/sub/b.log"];
        sandbox.says(command, &words);
    }
}

#[test]
fn a_garignore_above_the_source_does_not_change_the_id() {
    let sandbox = with_files();
    sandbox.write(".garignore", RULES);
    sandbox.prints("gar add d", &sandbox.git_id("d", "sha256"));
}

#[test]
fn a_garignore_above_the_source_is_not_mentioned_if_it_makes_no_difference() {
    let sandbox = with_files();
    sandbox.write(".garignore", "d/\n/top\n*.log\n");
    for flags in ["--exclude '*.log'", "--no-ignore", "--git"] {
        let run = sandbox.exits(0, &format!("gar add d {flags}"));
        assert_lacks(&run.err, "garignore");
    }
}
