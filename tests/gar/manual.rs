//! The manual's examples run and print what it says, and the command line is what was promised.
//! `GAR_UPDATE=1` rewrites the files from real output.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::support::Sandbox;

fn project(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Compares the project's file `path` with `actual`, line by line, after `normalize`.
fn assert_file_matches(path: &str, actual: &str, normalize: fn(&str) -> String) {
    if std::env::var_os("GAR_UPDATE").is_some() {
        fs::write(project(path), actual).unwrap();
    }
    let written = fs::read_to_string(project(path)).unwrap();
    // The marker makes the texts differ at the line where the shorter one ends.
    let written_lines = written.lines().chain(["(end)"]);
    let actual_lines = actual.lines().chain(["(end)"]);
    for (index, (written, actual)) in written_lines.zip(actual_lines).enumerate() {
        assert_eq!(
            normalize(written),
            normalize(actual),
            "{path}:{}",
            index + 1
        );
    }
}

/// In a line that has one of these, the figures depend on the time or on the file system.
const MARKS_OF_VARYING_FIGURES: [&str; 4] = ["on disk:", "free", "new commit", "quarantine/"];

/// The length of the id of a commit or a pack, both of which depend on the time.
const SHA1_HEX_LENGTH: usize = 40;

/// `line` without clock times, commits and their packs, and blocks on disk.
fn without_what_varies(line: &str) -> String {
    let figures_vary = MARKS_OF_VARYING_FIGURES
        .iter()
        .any(|mark| line.contains(mark));
    let mut kept = Vec::new();
    for word in line.split(' ') {
        let varies = is_date_or_time(word)
            || word.len() == SHA1_HEX_LENGTH
            || (figures_vary && is_figure_or_unit(word));
        if !varies {
            kept.push(word);
        }
    }

    kept.join(" ")
}

fn is_date_or_time(word: &str) -> bool {
    let starts_with_digit = word.starts_with(|c: char| c.is_ascii_digit());
    starts_with_digit && word.contains([':', '-']) && word.len() <= "YYYY-MM-DD".len()
}

fn is_figure_or_unit(word: &str) -> bool {
    word.contains(|c: char| c.is_ascii_digit()) || word.trim_end_matches(';').ends_with('B')
}

/// A script that prints `page` again, with real output after each command in a console block.
fn script_that_prints(page: &str) -> String {
    let mut script = String::from(include_str!("../../docs/sample.sh"));
    script += "exec 2>&1\n";
    let mut in_console_block = false;
    let mut commands = 0;
    for line in page.lines() {
        if line == "```" {
            in_console_block = false;
        }
        let echo = format!("cat <<'END'\n{line}\nEND\n");
        if !in_console_block {
            script += &echo;
        } else if let Some(command) = line.strip_prefix("$ ") {
            script += &format!("{echo}{command}\n");
            commands += 1;
        }

        if line == "```console" {
            in_console_block = true;
        }
    }

    assert!(commands > 0);
    script
}

fn assert_examples_are_true(path: &str) {
    let sandbox = Sandbox::unprivileged();
    let page = fs::read_to_string(project(path)).unwrap();
    let output = sandbox.ok(&script_that_prints(&page));

    let work_dir = sandbox.path("").canonicalize().unwrap();
    let output = output.replace(work_dir.to_str().unwrap(), "/srv/ml");
    let mut actual = String::new();
    for line in output.lines() {
        // Only some file systems have reflinks.
        if !line.contains("cloned by reflink, at no cost") {
            actual += line;
            actual += "\n";
        }
    }

    assert_file_matches(path, &actual, without_what_varies);
}

#[test]
fn the_examples_in_the_readme_are_true() {
    assert_examples_are_true("README.md");
}

#[test]
fn the_examples_on_archiving_are_true() {
    assert_examples_are_true("docs/archiving.md");
}

#[test]
fn the_examples_on_space_are_true() {
    assert_examples_are_true("docs/space.md");
}

#[test]
fn the_examples_on_review_are_true() {
    assert_examples_are_true("docs/review.md");
}

#[test]
fn the_examples_on_git_are_true() {
    assert_examples_are_true("docs/git.md");
}

#[test]
fn the_examples_on_tar_and_zip_are_true() {
    assert_examples_are_true("docs/tar-and-zip.md");
}

#[test]
fn the_examples_on_sharing_are_true() {
    assert_examples_are_true("docs/sharing.md");
}

/// In a help text, a flag starts before this column. What starts further right is a description.
const DESCRIPTION_COLUMN: usize = 7;

/// Appends each usage line and flag in the help of `command`, and of the commands below it.
fn describe_surface(sandbox: &Sandbox, command: &str, surface: &mut String) {
    let help = sandbox.ok(&format!("{command} -h"));
    let is_top = command == "gar";
    assert!(
        is_top || help.contains("Example"),
        "{command} has no example"
    );

    let mut heading = "";
    for line in help.lines() {
        if let Some(usage) = line.strip_prefix("Usage: ") {
            *surface += &format!("{usage}\n");
            continue;
        }
        let Some(item) = line.strip_prefix("  ") else {
            heading = line;
            continue;
        };
        let repeats_the_top = heading == "Global options:" && !is_top;
        if heading.starts_with("Example") || heading == "Arguments:" || repeats_the_top {
            continue;
        }

        let first_column = item.trim_start().split("  ").next().unwrap();
        let indent = line.len() - line.trim_start().len();
        if first_column.starts_with('-') && indent < DESCRIPTION_COLUMN {
            *surface += &format!("{command} {first_column}\n");
        } else if !item.starts_with(' ') && first_column != "help" {
            let subcommand = first_column.split(' ').next().unwrap();
            describe_surface(sandbox, &format!("{command} {subcommand}"), surface);
        }
    }
}

#[test]
fn the_command_line_is_what_was_promised() {
    let mut actual = String::new();
    describe_surface(&Sandbox::new(), "gar", &mut actual);
    assert_file_matches("tests/surface.txt", &actual, str::to_owned);
}

/// One use of each command that prints JSON. Some need those before them.
const JSON_COMMANDS: &[&str] = &[
    "init",
    "add d --name v",
    "name w v:sub",
    "list",
    "log v",
    "ls v",
    "index v",
    "path v",
    "du",
    "hash d",
    "diff v w --stat",
    "merge v v w -o m",
    "git-setup",
    "verify",
    "repair",
    "checkout v out",
    "status",
    "restore v:a restored",
    "dedup out d",
    "detach out",
    "export tar v a.tar",
    "export pack v a.pack",
    "export git v r.git",
    "import a.tar",
    "remote add o ./r",
    "push v",
    "pull v",
    "pack index a.pack",
    "pack list a.pack",
    "pack verify a.pack",
    "pack midx r.git",
    "log v:a",
    "prune v --keep 1 --dry-run",
    "prune v --keep 1",
    "rm w",
    "gc",
];

/// The keys of all objects in `value`, at any depth.
fn all_keys(value: &Value) -> Vec<String> {
    let mut keys = Vec::new();
    match value {
        Value::Array(items) => {
            for item in items {
                keys.extend(all_keys(item));
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                keys.push(key.clone());
                keys.extend(all_keys(field));
            }
        }
        _ => {}
    }

    keys
}

#[test]
fn every_json_field_is_in_the_reference() {
    let reference = include_str!("../../docs/reference.md");
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("git init -q");
    for command in JSON_COMMANDS {
        let output = sandbox.json(&format!("gar {command}"));
        for key in all_keys(&output) {
            assert!(reference.contains(&format!("`{key}`")), "{command}: {key}");
        }
    }
}
