//! Real shells on a terminal, where Tab is pressed and the line is then run.

use super::with_names;
use crate::support::{Sandbox, assert_lacks};

/// Names that a shell would run or mangle. Each starts with its own digit.
const AWKWARD_NAMES: [&str; 6] = [
    "1 two words",
    "2$(touch ran)`touch ran`",
    "3 it's '",
    "4 \"quoted\"",
    "5*?[a]{b,c};&|<>#\\=@ é",
    "6!!",
];

/// Types each line of `cases` in `shell`, and compares the arguments that gar would get.
#[track_caller]
fn assert_typing_gives(sandbox: &Sandbox, shell: &str, cases: &[(String, String)]) {
    sandbox.write("../home/type_line.py", include_str!("type_line.py"));
    let mut script = format!("python3 ~/type_line.py {shell}");
    let mut expected = Vec::new();
    for (keys, arguments) in cases {
        script += &format!(" {}", quoted(keys));
        expected.push(arguments.as_str());
    }
    let run = sandbox.exits(0, &script);
    assert_eq!(run.out, expected.join("\n"), "{}", run.err);
    assert_lacks(&run.err, "no heap");
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

fn check_names_flags_and_files(shell: &str) {
    let cases = [
        ("gar checko\tim\t", "[checkout][images]"),
        ("gar push la\to\t", "[push][labels][origin]"),
        ("gar add d --name im\t", "[add][d][--name][images]"),
        ("gar add d --name=im\t", "[add][d][--name=images]"),
        ("gar diff images:a la\t", "[diff][images:a][labels]"),
        ("gar --heap=other ls \t", "[--heap=other][ls][weights]"),
        ("gar add --no-sy\t", "[add][--no-sync]"),
        ("gar hash d/\t", "[hash][d/a]"),
        ("export GAR_HEAP=other\ngar ls w\t", "[ls][weights]"),
        ("export GAR_HEAP=missing\ngar ls w\t", "[ls][w]"),
    ];
    let cases = cases.map(|(keys, arguments)| (keys.to_owned(), arguments.to_owned()));
    assert_typing_gives(&with_names(), shell, &cases);
}

fn check_awkward_names(shell: &str) {
    let sandbox = with_names();
    let mut cases = Vec::new();
    for name in AWKWARD_NAMES {
        sandbox.ok(&format!("gar name {} images", quoted(name)));
        for open_quote in ["", "'", "\""] {
            let keys = format!("gar ls {open_quote}{}\t", &name[..1]);
            cases.push((keys, format!("[ls][{name}]")));
        }
    }
    for keys in ["gar ls 1\\ t\t", "gar ls '1 t\t"] {
        cases.push((keys.to_owned(), "[ls][1 two words]".to_owned()));
    }
    assert_typing_gives(&sandbox, shell, &cases);
    sandbox.ok("test ! -e ran");
}

#[test]
fn bash_completes_names_flags_and_files() {
    check_names_flags_and_files("bash");
}

#[test]
fn bash_keeps_an_awkward_name_as_text() {
    check_awkward_names("bash");
}

#[test]
#[ignore = "needs zsh"]
fn zsh_completes_names_flags_and_files() {
    check_names_flags_and_files("zsh");
}

#[test]
#[ignore = "needs zsh"]
fn zsh_keeps_an_awkward_name_as_text() {
    check_awkward_names("zsh");
}

#[test]
#[ignore = "needs fish"]
fn fish_completes_names_flags_and_files() {
    check_names_flags_and_files("fish");
}

#[test]
#[ignore = "needs fish"]
fn fish_keeps_an_awkward_name_as_text() {
    check_awkward_names("fish");
}
