//! `diff`, `merge` and the git drivers, with real git as the judge.

use std::collections::{BTreeMap, BTreeSet};

use gar::{Context, Diff, Index, ScanOptions};

use crate::support::{Sandbox, as_people_save, assert_has};

/// `a`, and `b` with seeded changes of every kind.
fn random_pair(s: &Sandbox, seed: u64) -> [Index; 2] {
    s.random_tree("a", seed);
    s.write("change.py", r#"
import os, random, shutil, sys
rng = random.Random(int(sys.argv[1]))
paths = lambda: sorted(os.path.join(top, name) for top, dirs, files in os.walk(b"a") for name in dirs + files)
for path in paths():
    if not os.path.islink(path) and os.path.isfile(path):
        os.chmod(path, os.stat(path).st_mode | 0o200)
        open(path, "wb").write(b"".join(b"%d \xff\r\n" % rng.randrange(9) for _ in range(rng.randrange(30))) + rng.choice([b"", b"end"]))
shutil.copytree("a", "b", symlinks=True)
for n, path in enumerate(rng.sample([b"b" + path[1:] for path in paths()], 8)):
    if not os.path.lexists(path):
        continue
    is_file, how = not os.path.islink(path) and os.path.isfile(path), rng.randrange(7)
    if how < 2:
        os.renames(path, rng.choice([b"b/moved %d", b"b/new/deep/%d"]) % n)
    elif how < 4 and is_file:
        lines = open(path, "rb").readlines()
        open(path, "wb").write(b"".join(rng.choice([line] * 8 + [b"", b"new\n" + line]) for line in lines))
        os.chmod(path, rng.choice([0o644, 0o755]))
    else:
        shutil.rmtree(path) if os.path.isdir(path) and not os.path.islink(path) else os.remove(path)
        if how == 4:
            os.symlink("target", path)
        if how == 5:
            os.mkdir(path), open(path + b"/f", "w").write("inside")
"#);
    s.ok(&format!(
        "python3 change.py {seed}; find b -mindepth 1 -type d -empty -delete"
    ));
    ["a", "b"].map(|dir| {
        gar::scan(s.path(dir), &ScanOptions::default(), &Context::default())
            .unwrap()
            .index
    })
}

#[test]
fn random_diffs_agree_with_git_and_apply() {
    for seed in 0..25 {
        let s = Sandbox::new();
        let [a, b] = random_pair(&s, seed);
        let listing = |index: &Index| {
            index
                .entries()
                .map(|entry| {
                    (
                        entry.path(),
                        (
                            entry.mode(),
                            (entry.mode() != gar::Mode::Directory).then(|| entry.id()),
                        ),
                    )
                })
                .collect::<BTreeMap<_, _>>()
        };
        let (diff, mut applied, after) = (Diff::new(&a, &b), listing(&a), listing(&b));
        for old in diff.paths().filter_map(|change| change.old) {
            applied.remove(&old.path()).unwrap();
        }
        applied.extend(
            diff.paths()
                .filter_map(|change| change.new)
                .map(|new| (new.path(), after[&new.path()])),
        );
        assert_eq!(applied, after, "{seed}");
        let files = || {
            diff.paths()
                .filter(|change| change.entry().mode() != gar::Mode::Directory)
        };
        assert_eq!(
            diff.changes()
                .map(|change| change.totals.files)
                .sum::<u64>(),
            files().count() as u64,
            "{seed}"
        );

        s.ok("export GIT_DIR=$PWD/git; git init -q; tree() (cd $1; git --work-tree=. add -Af; git write-tree); git diff-tree -r -z --no-renames --name-only $(tree a) $(tree b) > names");
        let theirs: BTreeSet<_> = s
            .read("names")
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
            .map(<[u8]>::to_vec)
            .collect();
        assert_eq!(
            files()
                .flat_map(|change| [change.old, change.new])
                .flatten()
                .map(|entry| entry.path())
                .collect::<BTreeSet<_>>(),
            theirs,
            "{seed}"
        );
        let sides = if seed % 2 == 0 {
            "a b"
        } else {
            "$(gar add a) $(gar add b)"
        };
        assert_eq!(s.ok(&format!("gar diff {sides} --patch > patch; cat patch >&2; (cd a; git apply --whitespace=nowarn ../patch); gar hash a")), b.id().to_string(), "{seed}");
    }
}

#[test]
fn whole_directories_are_one_line_each() {
    let s = Sandbox::new();
    s.sample().ok("gar index d > a.garidx; mkdir -p d/archive d/train; mv d/sub d/archive/raw; seq 3 | split -l1 - d/train/; echo 1 >> d/big; chmod -x d/run; rm d/a d/link; echo x > d/link; gar index d > b.garidx");
    let expected = "removed  a (4 B)\nmoved    sub/ -> archive/raw/ (2 files, 10 B)\nmodified big (589 kB, +2 B)\ntype     link (5 B -> 2 B; symlink -> file)\n\
        mode     run (7 B; executable -> file)\nadded    train/ (3 files, 6 B)";
    assert_eq!(
        s.says(
            "gar diff a.garidx b.garidx; [ ! -e .gar ]",
            &["3 files added, 1 removed, 3 modified, 2 moved"]
        ),
        expected
    );
    assert_has(
        &s.ok("gar diff a.garidx d --all"),
        &["sub/deep/c -> archive/raw/deep/c", "train/ac"],
    );
    assert_has(
        &s.ok("gar diff a.garidx d --stat"),
        &[
            "    3        0         0      0   +6 B     6 B  train/",
            "(none)",
        ],
    );
    assert_has(
        &s.ok("gar diff a.garidx b.garidx --patch"),
        &["big (589 kB, +2 B): content not at hand"],
    );
    assert_eq!(
        s.json("gar diff a.garidx b.garidx")["changes"]
            .as_array()
            .unwrap()
            .len(),
        13
    );
    s.exits(1, "gar diff a.garidx b.garidx --exit-code");
    assert_eq!(s.ok("gar diff a.garidx:sub d:archive/raw --exit-code"), "");
    for (how, bytes) in as_people_save(&String::from_utf8(s.read("a.garidx")).unwrap()) {
        s.write("saved.garidx", bytes);
        assert_eq!(s.ok("gar diff saved.garidx b.garidx"), expected, "{how}");
    }
    s.fails(
        "sed 's,/c 100644 6,/c 100644 7,' a.garidx > c.garidx; gar diff a.garidx c.garidx",
        &["at fault", "sub/deep/c"],
    );
}

#[test]
fn names_stay_text_and_markdown_fits_a_comment() {
    let s = Sandbox::new();
    s.ok("mkdir a b; cd b; for name in 'a|b' '```' '<img src=x>' @name $'x\\n```\\n# y' $'\\e[2J' $'\\xff'; do mkdir -- \"$name\"; echo 1 > \"$name/$name.$name\"; done");
    for flags in ["", "--all", "--stat", "--patch", "--format markdown"] {
        assert!(
            !s.ok(&format!("gar diff a b {flags}"))
                .contains(['\x1b', '\u{fffd}']),
            "{flags}"
        );
    }
    let markdown = s.ok("gar diff a b --format markdown --all");
    let mut fenced = false;
    let outside: Vec<_> = markdown
        .lines()
        .filter(|line| {
            (
                fenced ^= line.trim_start().starts_with("```"),
                !fenced && !line.is_empty(),
            )
                .1
        })
        .collect();
    assert_eq!(
        outside,
        [
            "**7 files added; size +14 B; new content: 2 B**",
            "```",
            "<details>",
            "<summary>Changes</summary>",
            "```",
            "</details>"
        ]
    );
    assert_eq!(
        s.json("gar diff a b")["changes"][12]["new"]["path_hex"],
        "ff"
    );
    let long = s.ok("seq 4000 | split -l1 -a3 - b/some-long-name-; gar diff a b --format markdown");
    let (shown, more) = (
        long.lines().filter(|line| line.starts_with("+ ")).count(),
        long.rsplit_once("and ")
            .unwrap()
            .1
            .split(' ')
            .next()
            .unwrap(),
    );
    assert_eq!(
        shown + more.replace(',', "").parse::<usize>().unwrap(),
        4007
    );
    assert!((65_000..65_536).contains(&long.len()));
}

#[test]
fn merges_take_both_sides_or_name_the_conflict() {
    let s = Sandbox::new();
    s.sample();
    for (ours, theirs, conflict) in [
        ("echo 1 > a", "rm big; mkdir e", ""),
        ("echo 1 > run", "chmod -x run", ""),
        ("rm -r sub", "mkdir -p sub; echo 1 > sub/new", ""),
        ("rm -f a", "rm -f a; mkdir a", ""),
        ("mkdir -p n; echo 1 > n/x", "mkdir -p n; echo 2 > n/y", ""),
        ("rm -r sub", "rm -f sub/b", ""),
        ("echo 1 > a", "echo 2 > a", "a: both changed"),
        (
            "echo 1 > sub/b",
            "rm -r sub",
            "sub/b: ours changed it, theirs removed",
        ),
        ("echo 1 > n", "mkdir n", "n: a file against a directory"),
        (
            "rm -r sub; echo 1 > sub",
            "echo 1 > sub/b",
            "sub: a file against",
        ),
    ] {
        s.ok(&format!(
            "rm -rf o t both; for side in o t both; do cp -a d $side; done; (cd o; {ours}); (cd t; {theirs})"
        ));
        if conflict.is_empty() {
            s.same(
                &format!("(cd both; {ours}; {theirs}); gar index both; gar index both"),
                "gar merge d o t; gar merge d t o",
            );
            continue;
        }
        assert_has(&s.exits(1, "gar merge d o t -o m.garidx").err, &[conflict]);
        s.fails("gar ls m.garidx", &["conflict markers"]);
        s.same(
            "gar merge d o t --ours",
            "sed '/^<<<<<<</d; /^=======/,/^>>>>>>>/d' m.garidx",
        );
        s.same(
            "gar merge d o t --theirs",
            "sed '/^>>>>>>>/d; /^<<<<<<</,/^=======/d' m.garidx",
        );
    }
}

#[test]
fn git_diffs_and_merges_through_gar() {
    let s = Sandbox::unprivileged();
    s.sample().fails("gar git-setup", &["git repository"]);
    s.ok("git init -q; printf 'd\\n' > .gitignore; printf '* text=auto eol=crlf' > .gitattributes; gar git-setup; cp .git/config before; gar git-setup; cmp before .git/config
        [ $(grep -c garidx .gitattributes) = 1 ]");
    let commit = |branch: &str, change: &str| {
        format!(
            "git checkout -q {branch}; gar checkout data.garidx d --update; (cd d; {change}); gar add d --index data.garidx; git commit -qam change"
        )
    };
    s.ok("gar add d --index data.garidx; git add -A");
    assert_has(
        &s.ok("git diff --cached data.garidx; git commit -qm one"),
        &["gar diff data.garidx (new)", "added    sub/ (2 files"],
    );
    s.ok(&[
        commit("-b side", "mv sub moved"),
        commit("main", "echo 1 > a"),
        "git merge -q --no-edit side".into(),
    ]
    .join(";"));
    s.same("mv d/sub d/moved; gar index d", "cat data.garidx");
    s.same(
        "gar hash d",
        "gar checkout data.garidx out; gar import data.garidx",
    );
    assert_has(&s.ok("git diff HEAD^ HEAD"), &["moved    sub/ -> moved/"]);
    assert_has(
        &s.ok("git log -p -1 HEAD^; git show side"),
        &["-a  4 B", "+a  2 B", "+moved/b  4 B"],
    );
    assert_has(
        &s.ok(
            "git mv data.garidx ./-x.garidx; git diff HEAD; git rm -qf ./-x.garidx; git diff HEAD; git reset -q --hard",
        ),
        &["data.garidx -> -x.garidx", "(deleted)"],
    );
    s.ok(&[
        commit("side", "echo 2 > big"),
        commit("main", "echo 3 > big"),
    ]
    .join(";"));
    assert_has(
        &s.exits(1, "git merge side").err,
        &["conflict: big: both changed it"],
    );
    assert_eq!(
        s.ok("git diff > /dev/null; git status --short data.garidx"),
        "UU data.garidx"
    );
    s.ok("gar merge <(git show :1:data.garidx) <(git show :2:data.garidx) <(git show :3:data.garidx) --theirs -o data.garidx; [ $(gar cat data.garidx:big) = 2 ]");
}
