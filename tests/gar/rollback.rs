//! A name never rolls back by itself, and no value is displaced in silence.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has};

/// Defines `put HEAP FILE`, which adds a file to that heap's data as the next value of `v`, and `files HEAP`.
const HELPERS: &str = r#"put() { mkdir -p $1/data; echo $2 > $1/data/$2; gar -q --heap $1 add $1/data --name v; }
    files() { gar --heap $1 ls v | awk '{print $3}' | xargs; }"#;

fn with_helpers(script: &str) -> String {
    format!("{HELPERS}\n{script}")
}

/// Heaps `a` and `b` that started from one value and each added a file. `b` has pushed its own to `r`, and that id comes back.
fn diverged() -> (Sandbox, String) {
    let s = Sandbox::new();
    let theirs = s.ok(&with_helpers(
        "(put a base; gar --heap a push v ./r; gar --heap b pull v ./r; gar --heap b checkout v b/data; put a alice; put b bob) >&2
         gar --heap b push v ./r",
    ));
    (s, theirs)
}

/// The commands that a message lists for merging.
fn advice(message: &str) -> String {
    message
        .lines()
        .filter(|line| line.starts_with("  gar "))
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn a_pull_does_not_bring_back_a_pruned_value() {
    let s = Sandbox::new();
    s.says(
        &with_helpers(
            "put a one; gar --heap a push v ./r; put a two; gar --heap a prune v --keep 1; gar --heap a pull v ./r",
        ),
        &["newer value"],
    );
    assert_eq!(s.ok(&with_helpers("files a")), "one two");
}

#[test]
fn a_push_does_not_bring_back_a_value_that_the_remote_pruned() {
    let s = Sandbox::new();
    s.ok(&with_helpers("put a one; gar --heap a push v ./r; gar --heap b pull v ./r; put a two; gar --heap a push v ./r; gar --heap r prune v --keep 1"));
    s.says("gar --heap b push v ./r", &["newer value"]);
    assert_eq!(s.ok(&with_helpers("files r")), "one two");
}

#[test]
fn without_the_record_a_pruned_value_comes_back_with_a_warning() {
    let s = Sandbox::new();
    let newest = s.ok(&with_helpers(
        "(put a one; gar --heap a push v ./r) >&2; put a two",
    ));
    s.says(
        "gar --heap a prune v --keep 1; rm -r a/.gar/state; gar --heap a pull v ./r",
        &["warning", &newest],
    );
}

#[test]
fn a_value_that_was_removed_can_be_pulled_again() {
    let s = Sandbox::new();
    s.quiet(&with_helpers("put a one; gar --heap a push v ./r; put a two; gar --heap a push v ./r; gar --heap a rm v; gar --heap a pull v ./r"));
    assert_eq!(s.ok(&with_helpers("files a")), "one two");
}

#[test]
fn a_stale_names_file_from_a_cache_moves_nothing() {
    let s = Sandbox::new();
    let web = Web::start(&s);
    let pull = format!("gar --heap b pull v {}/r", web.url);
    s.ok(&with_helpers(
        "put a one; gar --heap a push v www/r; cp www/r/names/v cached; put a two; gar --heap a push v www/r",
    ));
    // The heap `b` has never had the first value.
    s.says(
        &format!("{pull}; cp cached www/r/names/v; {pull}"),
        &["newer value"],
    );
    assert_eq!(s.ok(&with_helpers("files b")), "one two");
}

#[test]
fn an_older_disk_at_the_remotes_path_moves_nothing() {
    let s = Sandbox::new();
    s.ok(&with_helpers(
        "put a one; sed -i 's/^[0-9]\\{4\\}-/2001-/' a/.gar/names/v; grep -q ^2001- a/.gar/names/v
         gar --heap a push v ./old; put b two; gar --heap b push v ./usb; rm -r usb; mv old usb",
    ));
    s.says("gar --heap b pull v ./usb --ff-only", &["newer value"]);
    assert_eq!(s.ok(&with_helpers("files b")), "two");
}

#[test]
fn ordinary_transfers_give_no_warning() {
    let s = Sandbox::new();
    s.quiet(&with_helpers(
        "for n in 1 2 3; do
            put a $n; mkdir -p a/data/sub; put a sub/$n; gar --heap a index v > v.garidx
            gar --heap a push v ./r --ff-only; gar --heap b pull v ./r --ff-only
            gar --heap a push v:sub ./r --name part --ff-only; gar --heap b pull v:sub ./r --name sub --ff-only
            gar --heap a push v.garidx ./r --name listed --ff-only; gar --heap b pull v.garidx ./r --name listed --ff-only
            gar --heap a prune v --keep 1
         done
         put a 4; gar --heap a push v ./r; gar --heap r prune v --keep 1; gar --heap b pull v ./r --ff-only",
    ));
}

#[test]
fn a_push_over_an_unseen_value_names_it_and_its_advice_merges_it() {
    let (s, theirs) = diverged();
    let run = s.exits(0, "gar --heap a push v ./r");
    assert_has(&run.err, &["warning", &theirs, "never had"]);
    assert_eq!(s.ok(&with_helpers("files r")), "alice base");
    s.quiet(&format!("export GAR_HEAP=a\n{}", advice(&run.err)));
    assert_eq!(s.ok(&with_helpers("files r")), "alice base bob");
}

#[test]
fn a_pull_over_an_unseen_value_names_it_and_its_advice_merges_it() {
    let (s, _) = diverged();
    let ours = s.ok("gar hash a/data");
    let run = s.exits(0, "gar --heap a pull v ./r");
    assert_has(&run.err, &["warning", &ours, "never had"]);
    s.quiet(&format!(
        "export GAR_HEAP=a\n{}\ngar push v ./r --ff-only",
        advice(&run.err)
    ));
    assert_eq!(s.ok(&with_helpers("files r")), "alice base bob");
}

#[test]
fn ff_only_refuses_until_the_values_are_merged() {
    for command in ["push", "pull"] {
        let (s, _) = diverged();
        let before = s.ok("cat a/.gar/names/v r/names/v; ls a/.gar/treeidx r/treeidx");
        let run = s.exits(1, &format!("gar --heap a {command} v ./r --ff-only"));
        assert_eq!(run.out, "");
        assert_eq!(
            s.ok("cat a/.gar/names/v r/names/v; ls a/.gar/treeidx r/treeidx"),
            before
        );
        s.quiet(&format!(
            "export GAR_HEAP=a\n{}\ngar push v ./r --ff-only",
            advice(&run.err)
        ));
        assert_eq!(s.ok(&with_helpers("files r")), "alice base bob");
    }
}

#[test]
#[cfg(feature = "s3")]
fn a_bucket_gives_the_same_answers() {
    let s = Sandbox::new();
    let s3 = crate::servers::s3::S3::start(&s);
    let push = |heap: &str, flag: &str| {
        format!("{}; gar --heap {heap} push v s3://bucket/r {flag}", s3.env)
    };
    let first = s.ok(&with_helpers(&format!(
        "(put a alice; put b bob) >&2; {}",
        push("a", "")
    )));
    assert_has(&s.exits(1, &push("b", "--ff-only")).err, &[&first]);
    s.says(&push("b", ""), &["warning", &first]);
    s.says(&push("a", ""), &["newer value"]);
    s.says(
        &format!("rm -r s3/bucket/r; {}", push("a", "")),
        &["is gone"],
    );
}
