//! Nothing is left out unasked.

use crate::support::{Sandbox, as_people_save};

/// Prints the paths of the files that gar takes from `d`.
const FILES: &str = "gar index d | awk '$3 ~ /^1/ {print substr($2, 3)}' | xargs";

/// `d` with a `.garignore` at two levels, and a `.gitignore`, which does not count.
fn with_nested_rules() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/sub/tmp; touch d/{a.log,top} d/sub/{b.log,keep.log,top,tmp/x}");
    sandbox.write("d/.gitignore", "top\n");
    sandbox.write("d/.garignore", "*.log\n/top\ntmp/\n");
    sandbox.write("d/sub/.garignore", "!keep.log\n");
    sandbox
}

#[test]
fn garignore_files_nest() {
    with_nested_rules().prints(
        FILES,
        ".garignore .gitignore sub/.garignore sub/keep.log sub/top",
    );
}

#[test]
fn ignored_paths_are_counted() {
    let added = with_nested_rules().json("gar add d");
    assert_eq!(added["left_out"]["ignored"], 4);
}

#[test]
fn verbose_lists_the_ignored_paths() {
    with_nested_rules().says("gar add d -v", &["ignored path: sub/tmp"]);
}

#[test]
fn no_ignore_takes_everything() {
    let sandbox = with_nested_rules();
    sandbox.prints("gar add d --no-ignore", &sandbox.git_id("d", "sha256"));
}

#[test]
fn exclude_overrides_a_garignore() {
    let added = with_nested_rules().json("gar add d --exclude keep.log --exclude ./sub/top");
    assert_eq!(added["files"], 3);
}

#[test]
fn a_bad_pattern_is_named() {
    with_nested_rules().fails("gar add d --exclude '[a'", &["[a", "pattern"]);
}

#[test]
fn a_garignore_works_however_it_was_saved() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; touch d/{a.log,b.tmp,café,kept}");
    for (how, text) in as_people_save("*.log\ncafé\n*.tmp\n") {
        sandbox.write("d/.garignore", text);
        assert_eq!(sandbox.ok(FILES), ".garignore kept", "{how}");
    }
}

/// The repository `d`, with rules of every kind and from every place, and all else committed.
fn repository_with_rules() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q d; mkdir -p d/sub/{build,empty,doc/a/b} ~/.config/git");
    sandbox.write(
        "d/.gitignore",
        "*.o\nbuild/\n!keep.o\n{x,y}\nn[[:digit:]]\ndoc/**/gen\n\\#h\n",
    );
    sandbox.ok("cd d
                echo '/local' > sub/.gitignore
                echo private > .git/info/exclude
                echo '*.swp' > ~/.config/git/ignore
                echo x > .garignore");
    sandbox.ok("cd d
                touch a.o keep.o x '{x,y}' n1 nx private '#h'
                touch sub/{b.o,keep.o,local,private,c.swp,build/z,doc/a/b/gen,doc/a/local}
                git add -A
                git commit -qm all");
    sandbox
}

#[test]
fn git_mode_gives_the_id_of_heads_tree() {
    repository_with_rules().same(
        "gar hash --git --algo sha1 d",
        "git -C d rev-parse HEAD^{tree}",
    );
}

#[test]
fn git_mode_applies_the_rules_from_above_a_subdirectory() {
    repository_with_rules().same(
        "gar hash --git --algo sha1 d/sub",
        "git -C d rev-parse HEAD:sub",
    );
}

#[test]
fn git_mode_applies_the_repositorys_rules_in_a_linked_work_tree() {
    let sandbox = repository_with_rules();
    sandbox.ok("git -C d worktree add -q ../linked; touch linked/private");
    sandbox.same(
        "gar hash --git --algo sha1 linked",
        "git -C d rev-parse HEAD^{tree}",
    );
}

#[test]
fn add_and_hash_agree_in_git_mode() {
    repository_with_rules().same("gar add --git d", "gar hash --git d");
}

#[test]
fn without_git_mode_the_git_directory_is_stored() {
    repository_with_rules().ok("gar add d --name all; gar ls all:.git/HEAD");
}

#[test]
fn a_gar_directory_is_left_out_only_if_it_is_a_heap() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/{one,two/.gar}
                echo notes > d/two/.gar/file
                gar init d/one");
    sandbox.prints(FILES, "two/.gar/file");
}
