//! Names, their histories, and every way to spell a snapshot.

use crate::support::{Sandbox, assert_has};

#[test]
fn a_history_has_one_line_for_each_change() {
    let s = Sandbox::new();
    let first = s
        .sample()
        .ok(r"gar add d --name v -m $'two\nlines \\ \e[31m'");
    let second =
        s.ok("gar add d --name v -m again >/dev/null; echo more > d/a; gar add d --name v");
    let file = s.ok("cat .gar/names/v");
    let lines: Vec<_> = file
        .lines()
        .map(|line| line.split_once("Z ").unwrap().1)
        .collect();
    assert_eq!(
        lines,
        [format!(r"{first} two\nlines \\ \x1b[31m"), second.clone()]
    );
    assert_eq!(
        s.json("gar log v")["versions"][1]["message"],
        "two\nlines \\ \x1b[31m"
    );
    assert_has(
        &s.ok("gar log v"),
        &[
            &format!("v~0  {}", &second[..12]),
            r#""two\nlines \\ \033[31m""#,
        ],
    );
    assert_eq!(
        s.json("gar name old v~1; gar name --delete v; gar list")["snapshots"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert_has(&s.ok("gar list"), &[&first[..12], "old", &second[..12]]);
    s.fails("gar name --delete v", &["no snapshot is called v"]);
}

#[test]
fn every_spelling_finds_the_snapshot() {
    let s = Sandbox::new();
    let id = s.sample().ok("gar add d --name v --index d.garidx");
    let base58 = s
        .ok("awk 'NR == 2 {print $5}' d.garidx; cp d.garidx odd:name; echo later > d/a; gar add d --name v >/dev/null");
    for snap in [
        "v~1",
        &id,
        &id.to_uppercase(),
        &id[..4],
        &base58,
        "d.garidx",
        "./d.garidx",
        "$PWD/d.garidx",
    ] {
        assert_eq!(
            s.ok(&format!("gar cat {snap}:a; gar cat {snap}:sub/deep/c")),
            "one\nthree",
            "{snap}"
        );
    }
    s.same("gar index odd:name", "cat d.garidx");
    s.same(
        "gar name part v:sub; basename $(gar path part)",
        "gar hash d/sub",
    );
    assert_eq!(
        s.ok(&format!("gar name {0} v; gar cat {0}:a", &id[..6])),
        "later"
    );
    s.fails("gar ls v~2", &["the oldest value is v~1"]);
    s.fails("gar ls v:nothing", &["no nothing in v"]);
    s.fails("gar ls prat", &["did you mean part?"]);
    s.fails("gar ls v/sub", &["did you mean v:sub?"]);
    s.fails(&format!("gar ls {}", &id[..3]), &["no snapshot"]);
    s.fails("gar ls ./v", &["./v", "No such file"]);
}

#[test]
fn a_name_that_is_also_a_path_is_an_error_only_where_both_fit() {
    let s = Sandbox::new();
    s.sample()
        .ok("gar add d --name d; gar ls d; gar add d; gar index ./d; gar index d~0");
    s.fails("gar index d", &["both", "./d", "d~0"]);
}

#[test]
fn some_texts_cannot_be_names() {
    let s = Sandbox::new();
    let id = s.sample().ok("gar add d --name 'année 2026'");
    for name in [
        "a/b",
        "a:b",
        "a~1",
        "-a",
        ".a",
        "a\\n",
        "",
        &id,
        "6rmNZhtGaK2ccudjtpdYXptMzZqrgakB18cSgRqCXeRL",
    ] {
        s.fails(
            &format!("gar name -- $'{name}' {id}"),
            &["cannot be a name"],
        );
    }
}
