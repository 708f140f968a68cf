//! `push` and `pull` with `--history` and `--all`.

use crate::servers::Web;
use crate::support::Sandbox;

/// The name `v` has three values with messages, each with a file of its own, and `w` has one.
/// `b` is an empty directory for a second heap.
fn with_history() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d e b
                for value in one two three; do
                    echo $value > d/file
                    gar add d --name v -m \"value $value\"
                done
                echo other > e/file
                gar add e --name w");
    sandbox
}

#[test]
fn a_history_arrives_line_for_line_with_its_content() {
    let sandbox = with_history();
    sandbox.quiet("gar push v ./r --history; gar --heap b pull v ./r --history");
    sandbox.ok("cmp .gar/names/v r/names/v; cmp .gar/names/v b/.gar/names/v");
    sandbox.prints("gar --heap b cat v~2:file", "one");
    sandbox.prints("cat $(gar --heap b path v~1)/file", "two");
    sandbox.ok("gar --heap b verify; test ! -e r/names/w");
}

#[test]
fn an_earlier_value_gets_no_tree_until_it_is_asked_for() {
    let sandbox = with_history();
    sandbox.ok("gar push v ./r --history; gar --heap b pull v ./r --history");
    sandbox.prints("ls b/.gar/treecas | wc -l", "1");
    sandbox.prints("gar --heap b gc; gar --heap b cat v~1:file", "two");
}

#[test]
fn a_history_is_added_behind_a_value_that_is_there_already() {
    let sandbox = with_history();
    sandbox.ok("gar push v ./r");
    assert_eq!(sandbox.json("gar push v ./r --history")["sent"]["files"], 2);
    assert_eq!(sandbox.json("gar push v ./r --history")["sent"]["files"], 0);
    sandbox.ok("cmp .gar/names/v r/names/v");
}

#[test]
fn an_older_history_does_not_roll_the_name_back() {
    let sandbox = with_history();
    sandbox.ok("gar push v ./r
                gar --heap b pull v ./r
                gar --heap b add e --name v
                gar --heap b push v ./r");
    sandbox.says("gar push v ./r --history", &["the name stays as it is"]);
    sandbox.prints("gar --heap r cat v:file", "other");
    sandbox.prints("gar --heap r cat v~3:file", "one");
}

#[test]
fn a_history_can_arrive_under_another_name() {
    let sandbox = with_history();
    sandbox.ok("gar push v ./r --history --name copy");
    sandbox.prints(
        "gar --heap r cat copy~2:file; wc -l < r/names/copy",
        "one\n3",
    );
}

#[test]
fn a_value_that_came_back_with_the_history_does_not_roll_the_remote_back() {
    let sandbox = with_history();
    sandbox.ok("gar push v ./r --history
                gar --heap b pull v ./r
                gar --heap b pull v ./r --history
                gar --heap b rm v~0");
    sandbox.prints("gar --heap b cat v:file", "two");
    sandbox.says("gar --heap b push v ./r", &["the name stays as it is"]);
    sandbox.prints("gar --heap r cat v:file", "three");
}

/// Defines `set_v DAY TEXT`, which gives `v` a file with that text, on that day of January 2020.
const SET_V: &str = "mkdir -p d
                     set_v() {
                         echo $2 > d/file
                         echo 2020-01-0${1}T00:00:00Z $(gar add d) >> .gar/names/v
                     }";

#[test]
fn a_history_that_returned_to_the_remotes_value_does_not_roll_its_sender_back() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "{SET_V}
         set_v 1 one; gar push v ./r
         set_v 2 two; set_v 3 one; gar push v ./r --history
         set_v 4 two; gar pull v ./r"
    ));
    sandbox.prints("gar cat v:file", "two");
    sandbox.same("cat r/names/v", "head -3 .gar/names/v");
}

#[test]
fn a_value_that_the_remote_got_under_another_time_does_not_roll_the_name_back() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "{SET_V}
         set_v 1 one; gar push v ./r --name v
         set_v 2 two; gar push v ./r --name v
         sed -Ei 's/^[^ ]+/2020-01-03T00:00:00Z/' r/names/v
         set_v 4 one; gar pull v ./r"
    ));
    sandbox.prints("gar cat v:file", "one");
}

#[test]
fn all_says_which_name_stays() {
    let sandbox = with_history();
    sandbox.ok("gar push --all ./r; gar --heap r name w v");
    sandbox.says("gar push --all ./r", &["w: the name stays as it is"]);
}

#[test]
fn only_a_whole_name_has_a_history() {
    let sandbox = with_history();
    sandbox.ok("gar index v > v.garidx");
    for snap in ["v~1", "v:file", "v.garidx"] {
        let push = format!("gar push {snap} ./r --history");
        sandbox.fails(&push, &["only a name has a history"]);
    }
    sandbox.ok("test ! -e r");
}

#[test]
fn a_missing_earlier_value_is_named_and_sets_no_name() {
    let sandbox = with_history();
    sandbox.ok("gar push v ./r --history
                rm -f r/blobcas/$(echo one > f; gar hash f)");
    sandbox.fails(
        "gar --heap b pull v ./r --history",
        &["the earlier value", "cannot fetch file"],
    );
    sandbox.prints("ls b/.gar/names", "");
}

#[test]
fn all_names_travel_with_their_histories() {
    let sandbox = with_history();
    let expected = sandbox.ok("echo \"$(gar hash d)  v\"; echo \"$(gar hash e)  w\"");
    assert_eq!(sandbox.quiet("gar push --all ./r"), expected);
    assert_eq!(sandbox.quiet("gar --heap b pull --all ./r"), expected);
    sandbox.ok("diff -r .gar/names b/.gar/names; gar --heap b verify");
    assert_eq!(sandbox.json("gar push --all ./r")["names"][1]["name"], "w");
}

#[test]
fn all_warns_of_the_snapshots_that_stay_behind() {
    let sandbox = with_history();
    sandbox.ok("echo unnamed > d/file; gar push $(gar add d) ./other");
    let warning = "warning: 1 snapshot has no name, and was not transferred";
    sandbox.says("gar push --all ./r", &[warning]);
    sandbox.says("gar --heap b pull --all ./other", &[warning, "no names"]);
}

#[test]
fn a_name_that_has_diverged_does_not_hold_up_the_others() {
    let sandbox = with_history();
    sandbox.ok("mkdir f; echo theirs > f/file
                gar --heap b add f --name v
                gar --heap b push v ./r");
    let run = sandbox.exits(1, "gar push --all --ff-only ./r");
    assert_eq!(run.out, sandbox.ok("echo \"$(gar hash e)  w\""));
    sandbox.ok("cmp b/.gar/names/v r/names/v; cmp .gar/names/w r/names/w");
}

#[test]
fn all_takes_no_snapshot_and_no_name() {
    let sandbox = with_history();
    sandbox.fails("gar push --all v ./r", &["--all"]);
    sandbox.fails("gar pull --all ./r --name x", &["--name"]);
}

#[test]
fn a_web_server_has_histories_but_no_list_of_names() {
    let sandbox = with_history();
    let web = Web::start(&sandbox);
    let url = &web.url;
    sandbox.ok(&format!(
        "gar push --all ./www
         gar --heap b pull v {url} --history
         cmp .gar/names/v b/.gar/names/v"
    ));
    sandbox.fails(&format!("gar --heap b pull --all {url}"), &["list"]);
}

#[test]
fn a_pull_takes_the_remote_before_a_slash() {
    let sandbox = with_history();
    sandbox.ok("gar push --all ./r; gar --heap b remote add backup ./r");
    sandbox.same("gar hash e", "gar --heap b pull backup/w");
    sandbox.prints("gar --heap b cat w:file", "other");
}
