//! Nothing is left out unasked.

use crate::support::{Sandbox, as_people_save};

const FILES: &str = "gar index d | awk '$3 ~ /^1/ {print substr($2, 3)}' | xargs";

#[test]
fn garignore_files_nest_and_can_be_turned_off() {
    let s = Sandbox::new();
    s.ok("mkdir -p d/sub/tmp; touch d/{a.log,top} d/sub/{b.log,keep.log,top,tmp/x}; echo top > d/.gitignore
          printf '*.log\\n/top\\ntmp/\\n' > d/.garignore; echo '!keep.log' > d/sub/.garignore");
    assert_eq!(
        s.ok(FILES),
        ".garignore .gitignore sub/.garignore sub/keep.log sub/top"
    );
    assert_eq!(s.json("gar add d")["left_out"]["ignored"], 4);
    s.says("gar add d -v", &["ignored path: sub/tmp"]);
    assert_eq!(s.ok("gar add d --no-ignore"), s.git_id("d", "sha256"));
    assert_eq!(
        s.json("gar add d --exclude keep.log --exclude ./sub/top")["files"],
        3
    );
    s.fails("gar add d --exclude '[a'", &["[a", "pattern"]);
}

#[test]
fn a_garignore_works_however_it_was_saved() {
    let s = Sandbox::new();
    s.ok("mkdir d; touch d/{a.log,b.tmp,café,kept}");
    for (how, text) in as_people_save("*.log\ncafé\n*.tmp\n") {
        s.write("d/.garignore", text);
        assert_eq!(s.ok(FILES), ".garignore kept", "{how}");
    }
}

#[test]
fn git_mode_gives_the_id_of_heads_tree() {
    let s = Sandbox::new();
    s.ok(r"git init -q d; cd d; mkdir -p sub/{build,empty,doc/a/b} ~/.config/git
        printf '*.o\nbuild/\n!keep.o\n{x,y}\nn[[:digit:]]\ndoc/**/gen\n\\#h\n' > .gitignore; echo '/local' > sub/.gitignore
        echo private > .git/info/exclude; echo '*.swp' > ~/.config/git/ignore; echo x > .garignore
        touch a.o keep.o x '{x,y}' n1 nx private '#h' sub/{b.o,keep.o,local,private,c.swp,build/z,doc/a/b/gen,doc/a/local}
        git add -A; git commit -qm all; git worktree add -q ../linked; touch ../linked/private");
    s.same(
        "gar hash --git --algo sha1 d",
        "git -C d rev-parse HEAD^{tree}",
    );
    s.same(
        "gar hash --git --algo sha1 d/sub",
        "git -C d rev-parse HEAD:sub",
    );
    s.same(
        "gar hash --git --algo sha1 linked",
        "git -C d rev-parse HEAD^{tree}",
    );
    s.same("gar add --git d", "gar hash --git d");
    s.ok("gar add d --name all; gar ls all:.git/HEAD");
}

#[test]
fn a_gar_directory_is_left_out_only_if_it_is_a_heap() {
    let s = Sandbox::new();
    s.ok("mkdir -p d/{one,two/.gar}; echo notes > d/two/.gar/file; gar init d/one");
    assert_eq!(s.ok(FILES), "two/.gar/file");
}
