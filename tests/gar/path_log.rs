//! `log NAME:PATH` shows the values in which a path appeared, changed or went.

use crate::support::Sandbox;

/// A name `v` with a value for each script, which changes `d`. The script is its message too.
fn history(scripts: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d");
    for script in scripts {
        sandbox.ok(&format!(
            "(cd d; {script}); gar add d --name v -m '{script}'"
        ));
    }
    sandbox
}

/// The value and the kind of change in each line of the log of `path`.
#[track_caller]
fn assert_log(sandbox: &Sandbox, path: &str, expected: &str) {
    let script = format!("gar log v:{path} | awk '{{ print $1, $5 }}' | xargs");
    sandbox.prints(&script, expected);
}

#[test]
fn each_kind_of_change_is_shown_and_other_values_are_not() {
    let sandbox = history(&[
        "touch other",
        "echo 1 > f",
        "echo 2 > other",
        "echo 2 > f",
        "chmod +x f",
        "ln -sf other f",
        "rm f",
        "mkdir f",
    ]);
    let expected = "v~0 added v~1 removed v~2 type v~3 mode v~4 modified v~6 added";
    assert_log(&sandbox, "f", expected);
}

#[test]
fn a_directory_changes_with_anything_below_it() {
    let sandbox = history(&["mkdir -p s/t", "touch s.txt", "touch s/t/f"]);
    for spelling in ["s", "s/", "./s"] {
        assert_log(&sandbox, spelling, "v~0 modified v~2 added");
    }
}

#[test]
fn a_return_to_an_earlier_snapshot_is_a_change() {
    let sandbox = history(&["echo 1 > f", "echo 2 > f", "echo 1 > f"]);
    assert_log(&sandbox, "f", "v~0 modified v~1 modified v~2 added");
}

#[test]
fn json_has_the_value_and_the_entry() {
    let sandbox = history(&["echo 1 > f", "mv f g"]);
    let log = sandbox.json("gar log v:f");
    assert_eq!(log["path"], "f");
    assert_eq!(log["versions"][0]["kind"], "removed");
    assert!(log["versions"][0]["entry"].is_null());

    let added = &log["versions"][1];
    assert_eq!(added["steps_back"], 1);
    assert_eq!(added["message"], "echo 1 > f");
    assert_eq!(added["id"], sandbox.json("gar log v")["versions"][1]["id"]);
    assert_eq!(added["entry"]["id"], sandbox.ok("gar hash d/g"));
    assert_eq!(added["entry"]["size"], 2);
}

#[test]
fn a_path_may_have_any_bytes() {
    let sandbox = history(&["touch a"]);
    let path = r"$'12:30\n\xff'";
    sandbox.ok(&format!("touch d/{path}; gar add d --name v"));
    assert_log(&sandbox, path, "v~0 added");
    assert_log(&sandbox, "a", "v~1 added");
}

#[test]
fn a_path_that_no_value_has_is_an_error() {
    history(&["touch f"]).fails("gar log v:g", &["no g in any value of v"]);
}

#[test]
fn an_index_that_was_edited_or_deleted_is_not_believed() {
    let sandbox = history(&["echo 1 > f", "echo 2 > f"]);
    sandbox.ok("set -- .gar/treeidx/*; rm -f $1; sed -i 's,/f ,/g ,' $2");
    assert_log(&sandbox, "f", "v~0 modified v~1 added");
}

#[test]
fn a_lost_value_is_left_out_with_a_warning() {
    let sandbox = history(&["echo 1 > f", "echo 2 > f", "echo 3 > f"]);
    sandbox.ok("id=$(basename $(gar path v~1)); rm -rf .gar/tree*/$id*");
    sandbox.says("gar log v:f", &["warning", "leaving out"]);
    assert_log(&sandbox, "f", "v~0 modified v~2 added");
}

#[test]
fn a_path_as_it_is_on_disk_gets_a_hint() {
    let sandbox = history(&["echo 1 > f"]);
    sandbox.fails("gar log d/f", &["NAME:PATH"]);
    sandbox.fails("cd d; gar log f", &["NAME:PATH"]);
    sandbox.fails("gar log v:d/f", &["did you mean v:f?"]);
}
