//! An export names the files whose bytes a `.gitattributes` makes git change. Git is the judge.

use std::collections::BTreeSet;

use crate::support::Sandbox;

/// The files that the rules of each test apply to.
const FILES: [(&str, &str); 8] = [
    ("lf.csv", "a\nb\n"),
    ("crlf.csv", "a\r\nb\r\n"),
    ("mixed.csv", "a\r\nb\n"),
    ("binary.csv", "a\0\n"),
    ("empty.csv", ""),
    ("id.c", "$Id$"),
    ("sub/lf.csv", "a\n"),
    ("sub/é {1}.txt", "a\n"),
];

/// The snapshot `v` of [`FILES`], with `outer` as the rules at its top and `inner` in `sub`.
fn with_rules(outer: &str, inner: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (path, content) in FILES {
        sandbox.write(format!("d/{path}"), content);
    }
    sandbox.write("d/.gitattributes", outer);
    sandbox.write("d/sub/.gitattributes", inner);
    sandbox.ok("gar add d --name v");
    sandbox
}

/// The paths that the warning of `export` lists.
fn named_by_gar(sandbox: &Sandbox, export: &str) -> BTreeSet<String> {
    let mut paths = BTreeSet::new();
    for line in sandbox.exits(0, export).err.lines() {
        if let Some(item) = line.strip_prefix("  ") {
            let (path, _conversion) = item.split_once(" (").unwrap();
            paths.insert(path.to_owned());
        }
    }
    paths
}

/// The files that differ from `d` in a clone of `r.git`, or that the clone shows as modified.
fn changed_by_git(sandbox: &Sandbox) -> BTreeSet<String> {
    let paths = sandbox.ok(r#"git clone -q -c core.quotePath=false r.git c
                              cd c
                              git ls-files | while read -r path; do
                                  cmp -s "$path" "../d/$path" || echo "$path"
                                  touch -d yesterday "$path"
                              done
                              git diff --name-only"#);
    paths.lines().map(String::from).collect()
}

#[track_caller]
fn assert_agrees_with_git(outer: &str, inner: &str, count: usize) {
    let sandbox = with_rules(outer, inner);
    let named = named_by_gar(&sandbox, "gar export git v r.git");
    assert_eq!(named, changed_by_git(&sandbox), "{outer}");
    assert_eq!(named.len(), count, "{outer}");
}

#[test]
fn line_endings_are_converted_only_where_the_content_has_the_other_kind() {
    assert_agrees_with_git("/*.csv text eol=crlf", "", 4);
    assert_agrees_with_git("/*.csv text=auto eol=crlf", "", 1);
    assert_agrees_with_git("*.csv text", "", 2);
    assert_agrees_with_git("*.csv eol=lf", "", 2);
    assert_agrees_with_git("*.csv crlf=input", "", 2);
}

#[test]
fn rules_that_change_no_byte_get_no_warning() {
    assert_agrees_with_git("* text=auto eol=lf", "", 0);
    assert_agrees_with_git("* -text eol=crlf", "", 0);
    assert_agrees_with_git("# * eol=crlf\n*.bat eol=crlf\n* diff=csv", "", 0);
}

#[test]
fn ident_and_encodings_change_files() {
    assert_agrees_with_git("* ident", "", 1);
    assert_agrees_with_git("lf.csv working-tree-encoding=UTF-16LE", "", 2);
    assert_agrees_with_git("lf.csv working-tree-encoding=UTF-8", "", 0);
}

#[test]
fn later_lines_and_inner_files_take_precedence() {
    assert_agrees_with_git("lf.csv eol=crlf\r\n/lf.csv !eol\r\n", "", 1);
    assert_agrees_with_git("lf.csv eol=crlf", "* binary", 1);
    assert_agrees_with_git("* binary", "/lf.csv text eol=crlf", 1);
}

#[test]
fn macros_are_defined_only_at_the_top() {
    assert_agrees_with_git("[attr]dos text eol=crlf", "lf.csv dos", 1);
    assert_agrees_with_git("[attr]dos eol=crlf\nlf.csv dos", "* -dos", 1);
    assert_agrees_with_git("[attr]a b\n[attr]b a\n* a", "", 0);
    assert_agrees_with_git("", "[attr]dos eol=crlf\n* dos", 0);
}

#[test]
fn patterns_match_as_in_git() {
    assert_agrees_with_git("sub eol=crlf\nsub/ eol=crlf\n!lf.csv eol=crlf", "", 0);
    assert_agrees_with_git("sub/** eol=crlf", "", 2);
    assert_agrees_with_git(r#""\303\251 {[[:digit:]]}.*" eol=crlf"#, "", 1);
}

#[test]
fn a_filter_is_named_in_a_bundle_too() {
    with_rules("*.c filter=lfs -text", "").says(
        "gar export bundle v b.bundle",
        &["warning", "id.c (it goes through a filter)"],
    );
}

/// The snapshot `v` with the rules `own`, and the project `w` with rules for `in/data/lf.csv`.
fn beside_a_project_with_rules(own: &str) -> Sandbox {
    let sandbox = with_rules(own, "");
    sandbox.write("w/.gitattributes", "in/data/lf.csv eol=crlf");
    sandbox.write("w/in/.gitattributes", "*.c ident");
    sandbox.ok("cd w; git init -q; git add .; git commit -qm rules");
    sandbox
}

const EXPORT_TO_PROJECT: &str = "gar export git v w --branch data --prefix in/data";

#[test]
fn the_rules_of_the_project_apply_below_the_prefix() {
    let named = named_by_gar(&beside_a_project_with_rules(""), EXPORT_TO_PROJECT);
    assert_eq!(Vec::from_iter(named), ["in/data/id.c", "in/data/lf.csv"]);
}

#[test]
fn the_line_that_the_warning_suggests_keeps_every_byte() {
    let warning = beside_a_project_with_rules("")
        .exits(0, EXPORT_TO_PROJECT)
        .err;
    let line = warning.split('`').nth(1).unwrap();
    let sandbox = beside_a_project_with_rules(line);
    sandbox.quiet(EXPORT_TO_PROJECT);
    sandbox.ok("git -C w merge -q data; diff -r d w/in/data");
}
