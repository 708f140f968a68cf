//! A name never rolls back by itself, and no value is displaced in silence.
//!
//! Here `a` and `b` are heaps, and `r` is a remote. Each value of the name `v` has one more file
//! than the value before it, so the list of files tells which value a name has.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has};

/// Adds `file` to the data of `heap`, as the next value of `v`. Returns that value's id.
fn add_file(sandbox: &Sandbox, heap: &str, file: &str) -> String {
    sandbox.quiet(&format!(
        "mkdir -p $(dirname {heap}/data/{file})
         echo {file} > {heap}/data/{file}
         gar -q --heap {heap} add {heap}/data --name v"
    ))
}

/// The current value of `v` in `heap` has exactly `files`.
#[track_caller]
fn assert_files(sandbox: &Sandbox, heap: &str, files: &str) {
    let list = format!("gar --heap {heap} ls v | awk '{{ print $3 }}' | xargs");
    sandbox.prints(&list, files);
}

/// The heap `a` and the remote have a first value, with the file `one`.
fn with_one_pushed() -> Sandbox {
    let sandbox = Sandbox::new();
    add_file(&sandbox, "a", "one");
    sandbox.quiet("gar --heap a push v ./r");
    sandbox
}

#[test]
fn a_pull_does_not_bring_back_a_pruned_value() {
    let sandbox = with_one_pushed();
    add_file(&sandbox, "a", "two");
    sandbox.ok("gar --heap a prune v --keep 1");
    sandbox.says("gar --heap a pull v ./r", &["newer value"]);
    assert_files(&sandbox, "a", "one two");
}

#[test]
fn a_push_does_not_bring_back_a_value_that_the_remote_pruned() {
    let sandbox = with_one_pushed();
    sandbox.ok("gar --heap b pull v ./r");
    add_file(&sandbox, "a", "two");
    sandbox.ok("gar --heap a push v ./r; gar --heap r prune v --keep 1");
    sandbox.says("gar --heap b push v ./r", &["newer value"]);
    assert_files(&sandbox, "r", "one two");
}

#[test]
fn without_the_record_a_pruned_value_comes_back_with_a_warning() {
    let sandbox = with_one_pushed();
    let newest = add_file(&sandbox, "a", "two");
    sandbox.ok("gar --heap a prune v --keep 1; rm -r a/.gar/state");
    sandbox.says("gar --heap a pull v ./r", &["warning", &newest]);
}

#[test]
fn a_value_that_was_removed_can_be_pulled_again() {
    let sandbox = with_one_pushed();
    add_file(&sandbox, "a", "two");
    sandbox.quiet(
        "gar --heap a push v ./r
         gar --heap a rm v
         gar --heap a pull v ./r",
    );
    assert_files(&sandbox, "a", "one two");
}

#[test]
fn a_stale_names_file_from_a_cache_moves_nothing() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    add_file(&sandbox, "a", "one");
    sandbox.ok("gar --heap a push v www/r; cp www/r/names/v cached");
    add_file(&sandbox, "a", "two");
    sandbox.ok("gar --heap a push v www/r");

    // The heap `b` has never had the first value.
    let pull = format!("gar --heap b pull v {}/r", web.url);
    sandbox.ok(&pull);
    sandbox.ok("cp cached www/r/names/v");
    sandbox.says(&pull, &["newer value"]);
    assert_files(&sandbox, "b", "one two");
}

#[test]
fn an_older_disk_at_the_remotes_path_moves_nothing() {
    let sandbox = Sandbox::new();
    add_file(&sandbox, "a", "one");
    sandbox.ok("sed -Ei 's/^[0-9]{4}-/2001-/' a/.gar/names/v
                grep -q ^2001- a/.gar/names/v
                gar --heap a push v ./old");
    add_file(&sandbox, "b", "two");
    sandbox.ok("gar --heap b push v ./usb
                rm -r usb
                mv old usb");
    sandbox.says("gar --heap b pull v ./usb --ff-only", &["newer value"]);
    assert_files(&sandbox, "b", "two");
}

/// Sends three values from `a` through the remote to `b`, and prunes `a` after each.
///
/// `source` says what to send, and `name` is the flag that names it. Nothing may warn or refuse.
#[track_caller]
fn send_three_values(source: &str, name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for number in 1..=3 {
        add_file(&sandbox, "a", &number.to_string());
        add_file(&sandbox, "a", &format!("sub/{number}"));
        sandbox.quiet(&format!(
            "gar --heap a index v > v.garidx
             gar --heap a push v ./r --ff-only
             gar --heap a push {source} ./r {name} --ff-only
             gar --heap b pull {source} ./r {name} --ff-only
             gar --heap a prune v --keep 1"
        ));
    }
    sandbox
}

#[test]
fn ordinary_transfers_of_a_name_give_no_warning_though_both_sides_prune() {
    let sandbox = send_three_values("v", "");
    add_file(&sandbox, "a", "4");
    sandbox.quiet(
        "gar --heap a push v ./r
         gar --heap r prune v --keep 1
         gar --heap b pull v ./r --ff-only",
    );
}

#[test]
fn ordinary_transfers_of_a_subdirectory_give_no_warning() {
    send_three_values("v:sub", "--name part");
}

#[test]
fn ordinary_transfers_of_an_index_file_give_no_warning() {
    send_three_values("v.garidx", "--name listed");
}

/// The heaps `a` and `b` started from one value, and each added a file. `b` has pushed its own.
fn diverged() -> Sandbox {
    let sandbox = Sandbox::new();
    add_file(&sandbox, "a", "base");
    sandbox.ok("gar --heap a push v ./r
                gar --heap b pull v ./r
                gar --heap b checkout v b/data");
    add_file(&sandbox, "a", "alice");
    add_file(&sandbox, "b", "bob");
    sandbox.ok("gar --heap b push v ./r");
    sandbox
}

/// Runs the commands that `message` lists for merging, in the heap `a`. None may warn.
#[track_caller]
fn follow_advice(sandbox: &Sandbox, message: &str) {
    let commands: Vec<_> = message
        .lines()
        .filter(|line| line.starts_with("  gar "))
        .collect();
    sandbox.quiet(&format!("export GAR_HEAP=a\n{}", commands.join("\n")));
}

#[test]
fn a_push_over_an_unseen_value_names_it_and_its_advice_merges_it() {
    let sandbox = diverged();
    let theirs = sandbox.ok("gar hash b/data");
    let run = sandbox.exits(0, "gar --heap a push v ./r");
    assert_has(&run.err, &["warning", &theirs, "never had"]);
    assert_files(&sandbox, "r", "alice base");
    follow_advice(&sandbox, &run.err);
    assert_files(&sandbox, "r", "alice base bob");
}

#[test]
fn a_pull_over_an_unseen_value_names_it_and_its_advice_merges_it() {
    let sandbox = diverged();
    let ours = sandbox.ok("gar hash a/data");
    let run = sandbox.exits(0, "gar --heap a pull v ./r");
    assert_has(&run.err, &["warning", &ours, "never had"]);
    follow_advice(&sandbox, &run.err);
    sandbox.quiet("gar --heap a push v ./r --ff-only");
    assert_files(&sandbox, "r", "alice base bob");
}

/// `command` refuses diverged values and changes neither side. Its advice then merges them.
#[track_caller]
fn assert_refuses_until_merged(command: &str) {
    const BOTH_SIDES: &str = "cat a/.gar/names/v r/names/v; ls a/.gar/treeidx r/treeidx";
    let sandbox = diverged();
    let before = sandbox.ok(BOTH_SIDES);
    let run = sandbox.exits(1, command);
    assert_eq!(run.out, "");
    sandbox.prints(BOTH_SIDES, &before);
    follow_advice(&sandbox, &run.err);
    sandbox.quiet("gar --heap a push v ./r --ff-only");
    assert_files(&sandbox, "r", "alice base bob");
}

#[test]
fn a_push_with_ff_only_refuses_until_the_values_are_merged() {
    assert_refuses_until_merged("gar --heap a push v ./r --ff-only");
}

#[test]
fn a_pull_with_ff_only_refuses_until_the_values_are_merged() {
    assert_refuses_until_merged("gar --heap a pull v ./r --ff-only");
}

#[cfg(feature = "s3")]
mod bucket {
    use super::add_file;
    use crate::servers::s3::S3;
    use crate::support::{Sandbox, assert_has};

    const PUSH_A: &str = "gar --heap a push v s3://bucket/r";
    const PUSH_B: &str = "gar --heap b push v s3://bucket/r";

    /// The heaps `a` and `b` have unrelated values, and `a` has pushed its own.
    fn with_a_value_from_a() -> (Sandbox, S3) {
        let sandbox = Sandbox::new();
        let s3 = S3::start(&sandbox);
        add_file(&sandbox, "a", "alice");
        add_file(&sandbox, "b", "bob");
        sandbox.ok(&s3.script(PUSH_A));
        (sandbox, s3)
    }

    #[test]
    fn a_push_over_an_unseen_value_warns_or_with_ff_only_refuses() {
        let (sandbox, s3) = with_a_value_from_a();
        let unseen = sandbox.ok("gar hash a/data");
        let refused = sandbox.exits(1, &s3.script(&format!("{PUSH_B} --ff-only")));
        assert_has(&refused.err, &[&unseen]);
        sandbox.says(&s3.script(PUSH_B), &["warning", &unseen]);
    }

    #[test]
    fn a_push_does_not_bring_back_a_displaced_value() {
        let (sandbox, s3) = with_a_value_from_a();
        sandbox.ok(&s3.script(PUSH_B));
        sandbox.says(&s3.script(PUSH_A), &["newer value"]);
    }

    #[test]
    fn a_push_says_that_a_known_remote_is_gone() {
        let (sandbox, s3) = with_a_value_from_a();
        sandbox.ok("rm -r s3/bucket/r");
        sandbox.says(&s3.script(PUSH_A), &["is gone"]);
    }
}
