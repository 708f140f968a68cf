//! What `gar diff` prints in each of its formats.

use crate::support::{Sandbox, array_len, as_people_save};

/// `a.garidx` and `b.garidx`, which differ by a change of each kind. `d` has the content of the
/// second, and there is no heap.
fn two_indexes() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar index d > a.garidx
                mkdir -p d/archive d/train
                mv d/sub d/archive/raw
                seq 3 | split -l1 - d/train/
                echo 1 >> d/big
                chmod -x d/run
                rm d/a d/link
                echo x > d/link
                gar index d > b.garidx");
    sandbox
}

/// The diff of [`two_indexes`].
const CHANGES: &str = "\
removed  a (4 B)
moved    sub/ -> archive/raw/ (2 files, 10 B)
modified big (589 kB, +2 B)
type     link (5 B -> 2 B; symlink -> file)
mode     run (7 B; executable -> file)
added    train/ (3 files, 6 B)";

#[test]
fn whole_directories_are_one_line_each() {
    two_indexes().prints("gar diff a.garidx b.garidx", CHANGES);
}

#[test]
fn the_summary_counts_files() {
    two_indexes().says(
        "gar diff a.garidx b.garidx",
        &["3 files added, 1 removed, 3 modified, 2 moved"],
    );
}

#[test]
fn a_diff_of_index_files_makes_no_heap() {
    let sandbox = two_indexes();
    sandbox.ok("gar diff a.garidx b.garidx");
    assert!(!sandbox.path(".gar").exists());
}

#[test]
fn all_lists_the_files_inside_directories() {
    two_indexes().shows(
        "gar diff a.garidx d --all",
        &["sub/deep/c -> archive/raw/deep/c", "train/ac"],
    );
}

#[test]
fn stat_gives_a_table() {
    let row = "    3        0         0      0   +6 B     6 B  train/";
    two_indexes().shows("gar diff a.garidx d --stat", &[row, "(none)"]);
}

#[test]
fn a_patch_says_which_content_it_lacks() {
    two_indexes().shows(
        "gar diff a.garidx b.garidx --patch",
        &["big (589 kB, +2 B): content not at hand"],
    );
}

#[test]
fn json_lists_every_path() {
    let report = two_indexes().json("gar diff a.garidx b.garidx");
    assert_eq!(array_len(&report["changes"]), 13);
}

#[test]
fn exit_code_gives_1_for_a_difference() {
    two_indexes().exits(1, "gar diff a.garidx b.garidx --exit-code");
}

#[test]
fn equal_subdirectories_have_no_difference() {
    two_indexes().prints("gar diff a.garidx:sub d:archive/raw --exit-code", "");
}

#[test]
fn an_index_file_is_read_however_it_was_saved() {
    let sandbox = two_indexes();
    for (form, bytes) in as_people_save(&sandbox.read_text("a.garidx")) {
        sandbox.write("saved.garidx", bytes);
        let changes = sandbox.ok("gar diff saved.garidx b.garidx");
        assert_eq!(changes, CHANGES, "{form}");
    }
}

#[test]
fn two_sizes_for_one_id_are_an_error() {
    let sandbox = two_indexes();
    sandbox.ok("sed 's,/c 100644 6,/c 100644 7,' a.garidx > c.garidx");
    sandbox.fails("gar diff a.garidx c.garidx", &["at fault", "sub/deep/c"]);
}

/// An empty `a`, and a `b` with seven files whose paths mean something to Markdown or a terminal.
fn with_odd_names() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(r#"mkdir a b
           cd b
           for name in 'a|b' '```' '<img src=x>' @name $'x\n```\n# y' $'\e[2J' $'\xff'; do
               mkdir -- "$name"
               echo 1 > "$name/$name.$name"
           done"#);
    sandbox
}

#[test]
fn no_format_prints_an_escape_or_invalid_utf8() {
    let sandbox = with_odd_names();
    for flags in ["", "--all", "--stat", "--patch", "--format markdown"] {
        let output = sandbox.ok(&format!("gar diff a b {flags}"));
        let forbidden = ['\x1b', char::REPLACEMENT_CHARACTER];
        assert!(!output.contains(forbidden), "{flags}");
    }
}

/// The lines of `markdown` that are neither blank nor in a code block. A closing fence is included.
fn lines_outside_code_blocks(markdown: &str) -> Vec<&str> {
    let mut lines = Vec::new();
    let mut in_code_block = false;
    for line in markdown.lines() {
        if line.trim_start().starts_with("```") {
            in_code_block = !in_code_block;
        }
        if !in_code_block && !line.is_empty() {
            lines.push(line);
        }
    }
    lines
}

#[test]
fn markdown_keeps_every_name_inside_a_code_block() {
    let markdown = with_odd_names().ok("gar diff a b --format markdown --all");
    let expected = [
        "**7 files added; size +14 B; new content: 2 B**",
        "```",
        "<details>",
        "<summary>Changes</summary>",
        "```",
        "</details>",
    ];
    assert_eq!(lines_outside_code_blocks(&markdown), expected);
}

#[test]
fn json_gives_a_name_that_is_not_utf8_in_hex() {
    let report = with_odd_names().json("gar diff a b");
    assert_eq!(report["changes"][12]["new"]["path_hex"], "ff");
}

/// The number in the closing "and 1,234 more".
fn omitted_count(markdown: &str) -> usize {
    let (_, after_and) = markdown.rsplit_once("and ").unwrap();
    let (number, _) = after_and.split_once(' ').unwrap();
    number.replace(',', "").parse().unwrap()
}

#[test]
fn long_markdown_is_cut_to_fit_a_comment_and_counts_the_rest() {
    let sandbox = with_odd_names();
    sandbox.ok("seq 4000 | split -l1 -a3 - b/some-long-name-");
    let markdown = sandbox.ok("gar diff a b --format markdown");
    let shown = markdown.lines().filter(|line| line.starts_with("+ "));
    assert_eq!(shown.count() + omitted_count(&markdown), 4007);
    assert!((65_000..65_536).contains(&markdown.len()));
}
