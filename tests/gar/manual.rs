//! The manual's examples run and print what it says, and the command line is what was promised.
//! `GAR_UPDATE=1` rewrites the files from real output.

use std::path::PathBuf;

use crate::support::Sandbox;

fn project(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn check(path: &str, actual: &str, steady: impl Fn(&str) -> String) {
    if std::env::var_os("GAR_UPDATE").is_some() {
        std::fs::write(project(path), actual).unwrap();
    }
    let written = std::fs::read_to_string(project(path)).unwrap();
    for (at, (written, actual)) in written
        .lines()
        .chain(["(end)"])
        .zip(actual.lines().chain(["(end)"]))
        .enumerate()
    {
        assert_eq!(steady(written), steady(actual), "{path}:{}", at + 1);
    }
}

/// Without what depends on the time or the file system: clock times, commits and their packs, and blocks on disk.
fn steady(line: &str) -> String {
    let varies = ["on disk:", "free", "new commit", "quarantine/"]
        .iter()
        .any(|word| line.contains(word));
    let words = line.split(' ').filter(|word| {
        let is_time = word.starts_with(|c: char| c.is_ascii_digit())
            && word.contains([':', '-'])
            && word.len() <= 10;
        !(is_time
            || word.len() == 40
            || (varies
                && (word.contains(|c: char| c.is_ascii_digit())
                    || word.trim_end_matches(';').ends_with('B'))))
    });
    words.collect::<Vec<_>>().join(" ")
}

fn run_examples(path: &str) {
    let (s, text) = (
        Sandbox::unprivileged(),
        std::fs::read_to_string(project(path)).unwrap(),
    );
    let (mut script, mut in_block, mut commands) = (
        include_str!("../../docs/sample.sh").to_owned() + "exec 2>&1\n",
        false,
        0,
    );
    for line in text.lines() {
        in_block = line == "```console" || (in_block && line != "```");
        let command = line.strip_prefix("$ ").filter(|_| in_block);
        if !in_block || line == "```console" || command.is_some() {
            script += &format!("cat <<'END'\n{line}\nEND\n");
        }
        if let Some(command) = command {
            (script, commands) = (format!("{script}{command}\n"), commands + 1);
        }
    }
    assert!(commands > 0);
    let actual = s.ok(&script).replace(
        s.path("").canonicalize().unwrap().to_str().unwrap(),
        "/srv/ml",
    );
    let actual: String = actual
        .lines()
        .filter(|line| !line.contains("cloned by reflink, at no cost"))
        .map(|line| format!("{line}\n"))
        .collect();
    check(path, &actual, steady);
}

#[test]
fn the_examples_print_what_the_manual_says() {
    [
        "README.md",
        "docs/archiving.md",
        "docs/space.md",
        "docs/review.md",
        "docs/git.md",
        "docs/sharing.md",
    ]
    .into_iter()
    .for_each(run_examples);
}

/// Each usage line and flag in the help of `command` and of those below it.
fn surface(s: &Sandbox, command: &str, out: &mut String) {
    let help = s.ok(&format!("{command} -h"));
    assert!(
        command == "gar" || help.contains("Example"),
        "{command} has no example"
    );
    let mut heading = "";
    for line in help.lines() {
        let first = line.trim_start().split("  ").next().unwrap();
        match line.strip_prefix("  ") {
            None if line.starts_with("Usage:") => {
                *out += &format!("{}\n", &line["Usage: ".len()..])
            }
            None => heading = line,
            Some(_)
                if heading.starts_with("Example")
                    || heading == "Arguments:"
                    || (heading == "Global options:" && command != "gar") => {}
            Some(_) if first.starts_with('-') && line.find('-') < Some(7) => {
                *out += &format!("{command} {first}\n")
            }
            Some(rest) if !rest.starts_with(' ') && first != "help" => surface(
                s,
                &format!("{command} {}", first.split(' ').next().unwrap()),
                out,
            ),
            Some(_) => {}
        }
    }
}

#[test]
fn the_command_line_is_what_was_promised() {
    let mut actual = String::new();
    surface(&Sandbox::new(), "gar", &mut actual);
    check("tests/surface.txt", &actual, str::to_owned);
}

#[test]
fn every_json_field_is_in_the_reference() {
    fn keys(value: &serde_json::Value) -> Vec<String> {
        let below = value.as_array().into_iter().flatten().chain(
            value
                .as_object()
                .into_iter()
                .flat_map(|object| object.values()),
        );
        value
            .as_object()
            .into_iter()
            .flat_map(|object| object.keys().cloned())
            .chain(below.flat_map(keys))
            .collect()
    }
    let (s, reference) = (Sandbox::new(), include_str!("../../docs/reference.md"));
    s.sample().ok("git init -q");
    for command in [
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
        "dedup out d",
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
        "prune v --keep 1",
        "rm w",
        "gc",
    ] {
        for key in keys(&s.json(&format!("gar {command}"))) {
            assert!(reference.contains(&format!("`{key}`")), "{command}: {key}");
        }
    }
}
