//! Snapshots go to git and verz, and real git judges them.

use crate::support::{Sandbox, assert_has};

#[test]
fn random_trees_pass_fsck_clone_the_same_and_come_back() {
    for (seed, (algo, loose)) in [
        ("sha1", ""),
        ("sha1", "--loose"),
        ("sha256", ""),
        ("sha256", "--loose"),
    ]
    .into_iter()
    .cycle()
    .take(8)
    .enumerate()
    {
        let s = Sandbox::new();
        s.random_tree("d", seed as u64);
        let id = s.ok("gar add d --name v");
        let commit = s.ok(&format!("gar export git v r.git --algo {algo} {loose}"));
        assert_eq!(
            s.ok("git -C r.git rev-parse HEAD HEAD^{tree}"),
            format!("{commit}\n{}", s.git_id("d", algo))
        );
        assert_eq!(
            s.ok("git -C r.git fsck --strict 2>&1; git clone -q r.git c; diff -r --no-dereference -x .git d c"),
            ""
        );
        s.ok(if loose.is_empty() {
            "git -C r.git verify-pack objects/pack/$(ls r.git/objects/pack | grep idx)"
        } else {
            "[ -z \"$(ls r.git/objects/pack)\" ]"
        });
        assert_eq!(
            s.ok("gar --heap new import r.git; gar --heap new verify"),
            id
        );
    }
}

#[test]
fn an_existing_repository_gets_only_what_it_lacks() {
    let s = Sandbox::new();
    s.sample().ok(
        "git init -q --bare --object-format=sha256 -b trunk r.git; gar add d --name v; gar export git v r.git -m first",
    );
    assert_eq!(s.json("gar export git v r.git")["commits"], 0);
    let second =
        s.json("echo new > d/sub/new; gar add -q d --name v >&2; gar export git v r.git -m second");
    assert_eq!(
        (&second["objects"], &second["branch"]),
        (&4.into(), &"trunk".into())
    );
    assert_eq!(
        s.ok("git -C r.git fsck --strict; git -C r.git log --format='%s %an'"),
        "second Test\nfirst Test"
    );
    s.fails("gar export git v r.git --algo sha1", &["is in sha256"]);
    s.ok("unset ${!GIT_AUTHOR*} ${!GIT_COMMITTER*}; gar export git v r.git --branch a; git config --global user.name Ann; gar export git v r.git --branch b");
    assert_eq!(s.ok("git -C r.git show -s --format=%an a b"), "gar\nAnn");
}

#[test]
fn a_refused_export_moves_nothing() {
    let s = Sandbox::new();
    s.sample().ok(
        "gar add d --name v; git init -q w; git -C w commit -q --allow-empty -m one; git -C w worktree add -q ../side",
    );
    let refs = s.ok("git -C w for-each-ref");
    s.fails("gar export git v w", &["checked out", "--branch"]);
    s.fails("gar export git v w --branch side", &["checked out"]);
    s.fails("gar export git v w --branch side/x", &["beside"]);
    s.fails("gar export git v w --branch 'a b'", &["cannot be a branch"]);
    s.fails(
        "touch w/.git/refs/heads/x.lock; gar export git v w --branch x",
        &["x.lock", "another program"],
    );
    s.fails(
        "gar export git v d",
        &["neither a git repository nor empty"],
    );
    s.fails(
        "B=.gar/blobcas/$(gar hash d/a); chmod u+w $B; echo ONE > $B; gar export git v w --branch y",
        &["damaged", "gar repair"],
    );
    assert_eq!(
        s.ok("git -C w fsck --strict --no-dangling; git -C w for-each-ref"),
        refs
    );
}

#[test]
fn gar_refuses_just_what_fsck_rejects() {
    let s = Sandbox::new();
    let cases = [
        "touch .GIT",
        "touch git~1",
        "touch '.git. '",
        "touch .git:x",
        "touch $'.g\\xe2\\x80\\x8cit'",
        "touch 'a\\.git'",
        "ln -s x .gitmodules",
        "mkdir .gitmodules; touch .gitmodules/x",
        "mkdir .gitattributes; touch .gitattributes/x",
        "printf %02048d 0 > .gitattributes",
        "printf '[submodule \"a\"]\\nurl = -x\\n' > .gitmodules",
        "printf '[submodule \"../a\"]\\npath = a\\n' > .gitmodules",
        "touch .github",
        "touch git~2",
        "printf '[submodule \"a\"]\\nurl = https://example.com/a\\npath = a\\n' > .gitmodules",
        "echo '* text' > .gitattributes",
    ];
    // Git's own plumbing makes the tree, since `git add` refuses some of these.
    let mktree = r#"tree() { for f in "$1"/*; do n=${f##*/}; if [ -L "$f" ]; then m="120000 blob $(printf x | git hash-object -w --stdin)"; elif [ -d "$f" ]; then m="40000 tree $(tree "$f")"
        else m="100644 blob $(git hash-object -w --stdin < "$f")"; fi; printf '%s\t%s\0' "$m" "$n"; done | git mktree -z; }; shopt -s dotglob"#;
    for (at, case) in cases.iter().enumerate() {
        s.ok(&format!("mkdir -p d{at}/sub; (cd d{at}/sub; {case}); gar add d{at} --name v; export GIT_DIR=j{at}; git init -q; {mktree}; tree d{at}"));
        let (git, gar) = (
            s.run(&format!("git --git-dir j{at} fsck --strict")),
            s.run(&format!("gar export git v r{at}.git")),
        );
        assert_eq!(
            (git.status == 0, gar.status == 0),
            (at >= 12, at >= 12),
            "{case}\n{git:?}\n{gar:?}"
        );
        if at < 12 {
            assert_has(&gar.err, &["git would reject", "sub/"]);
            assert!(!s.path(format!("r{at}.git")).exists());
        }
    }
}

#[test]
fn a_history_becomes_the_same_commits_every_time() {
    let s = Sandbox::new();
    s.sample().ok("for n in 1 2 3; do echo $n >> d/big; gar add d --name v -m \"take $n\"; [ $n != 2 ] || gar export git v grown.git --history; done");
    s.same(
        "gar export git v a.git --history",
        "sleep 1; gar export git v grown.git --history",
    );
    assert_eq!(
        s.ok("git -C a.git fsck --strict; git -C a.git log --format=%s"),
        "take 3\ntake 2\ntake 1"
    );
    s.same(
        "cut -d' ' -f1 .gar/names/v",
        "git -C a.git log --reverse --format=%cd --date=format:%FT%TZ",
    );
    assert_eq!(
        s.ok(
            "git verify-pack -v a.git/objects/pack/*.idx | awk '$2 == \"blob\" && NF == 7' | wc -l"
        ),
        "2"
    );
    s.same(
        "cat .gar/names/v",
        "for n in 1 2; do gar --heap new import a.git --history --name v >&2; done; cat new/.gar/names/v",
    );
    assert_eq!(
        s.json("gar export git v:sub part.git --history")["commits"],
        1
    );
}

#[test]
fn a_pack_is_the_same_at_any_number_of_threads() {
    let s = Sandbox::new();
    s.sample()
        .ok("seq 5000000 > d/large; seq 100001 > d/like-big; mkdir d/empty; gar add d --name v");
    let tree = s.says(
        "gar export pack v a.pack -j1",
        &["empty", "will not check them out"],
    );
    s.ok("gar export pack v - -j5 | cmp - a.pack; git index-pack --rev-index -o git.idx a.pack; cmp a.idx git.idx; cmp a.rev git.rev");
    s.ok("gar export pack v b.pack --idx-version 1 --level 1; git index-pack --index-version=1 -o git1.idx b.pack; cmp b.idx git1.idx");
    s.same(
        "gar hash d",
        "gar export pack v c.pack --algo sha256 --level 0",
    );
    s.same(
        "gar hash d; gar hash d; gar hash d",
        "gar --heap x import a.pack; rm c.idx; gar --heap y import c.pack; gar --heap z import - < b.pack",
    );
    s.same(
        "gar hash d/sub",
        &format!("gar import a.pack {tree:.7}:sub"),
    );
    s.ok("gar export git v loose.git --loose; git -C loose.git fsck --strict; gar --heap w import loose.git; gar --heap w verify");
}

#[test]
fn verz_gets_loose_objects_a_user_and_an_index() {
    let s = Sandbox::new();
    let id = s.sample().ok("gar add d --name v");
    s.ok("gar export verz v w; git --git-dir w/.verz cat-file -e HEAD:sub/b; [ ! -s w/.verz/index ]; [ -z \"$(ls w/.verz/objects/pack)\" ]");
    assert_eq!(
        s.ok("cat w/.verz/{HEAD,user/config}; gar import w"),
        format!("ref: refs/heads/main\nTest\ntest@example.com\n{id}")
    );
    s.ok("printf 'Ann\\r\\nann@example.com\\r\\n' > w/.verz/user/config; gar export verz v:sub w");
    assert_eq!(
        s.ok("git --git-dir w/.verz log --format=%ae"),
        "ann@example.com\ntest@example.com"
    );
    s.ok("echo staged > d/sub/deep/new; echo \"100644 $(git --git-dir w/.verz hash-object -w d/sub/deep/new) deep/new\" > w/.verz/index");
    s.same("gar hash d/sub", "gar import w --staged");
    s.fails(
        "sed -i 's,deep/new,../new,' w/.verz/index; gar import w --staged",
        &["index", "`..`"],
    );
}

#[test]
fn bundles_are_thin_on_a_base() {
    for algo in ["sha1", "sha256"] {
        let s = Sandbox::new();
        s.sample().ok(&format!("gar add d --name v; gar export bundle v all.bundle --algo {algo}; git clone -q all.bundle c; diff -r -x .git d c"));
        let base = s.ok("git -C c rev-parse HEAD");
        s.ok("echo row >> d/big; gar add d --name v; gar export bundle v new.bundle --base c; [ $(stat -c%s new.bundle) -lt 1000 ]");
        s.fails("gar --heap x import new.bundle", &[&base, "--from"]);
        s.same(
            "gar hash d; gar hash d",
            "gar --heap x import new.bundle --from c; gar --heap y import - main --from c < new.bundle",
        );
        s.ok("cd c; git bundle verify -q ../new.bundle; git pull -q ../new.bundle main; git fsck --strict; diff -r -x .git . ../d");
        s.same(
            "gar hash d",
            "git -C c bundle create -q ../git.bundle --all; gar import git.bundle",
        );
        s.ok("gar export bundle v h.bundle --history; git clone -q h.bundle h; [ $(git -C h rev-list --count HEAD) = 2 ]");
    }
}

#[test]
#[ignore = "needs git 2.45 or later"]
fn reftables_are_read_and_not_written() {
    let s = Sandbox::new();
    s.ok("git init -q --ref-format=reftable w");
    s.sample().ok("cp -a d/. w; cd w; git add -A; git commit -qm one; git tag -am tag old; git branch gone
        seq -f 'create refs/heads/b%g HEAD' 500 | git update-ref --stdin; git pack-refs; git rm -q a; git commit -qm two; git branch -qD gone");
    s.same(
        "gar hash d; gar hash d; gar hash --git w",
        "gar import w old; gar import w b499; gar import w --name v",
    );
    s.fails("gar import w gone", &["no branch"]);
    let before = s.ok("gar hash w");
    s.fails(
        "gar export git v w --branch x",
        &["reftable", "export bundle"],
    );
    assert_eq!(s.ok("gar hash w"), before);
}

#[test]
fn odd_repositories_come_to_no_harm() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v; git init -q w; git -C w commit -q --allow-empty -m one; git clone -q --bare w empty-ref.git");
    s.fails(
        ": > empty-ref.git/refs/heads/main; gar export git v empty-ref.git",
        &["refs/heads/main"],
    );
    s.fails("cd w; git symbolic-ref refs/heads/master refs/heads/main; git symbolic-ref HEAD refs/heads/master; gar export git v .", &["checked out"]);
    for flag in ["", "--loose"] {
        s.ok(&format!(
            "rm -rf s.git; git init -q --bare --shared=group s.git; umask 077; gar export git v s.git {flag}"
        ));
        assert_eq!(
            s.ok("find s.git/{objects,refs} ! -perm -g=r -o -type d ! -perm -g=wx"),
            ""
        );
    }
    // What nothing reaches is safe from `git gc` only while it is recent.
    s.ok("git init -q --bare old.git; git -C old.git hash-object -w ../d/a; find old.git/objects -type f | xargs touch -d '30 days ago'; gar export git v old.git");
    assert_eq!(s.ok("find old.git/objects -type f -mtime +1"), "");
}

#[test]
fn a_loose_object_that_is_cut_off_is_written_again() {
    let s = Sandbox::new();
    s.sample().ok("gar add d --name v");
    for flag in ["", "--loose"] {
        s.ok(&format!(
            "rm -rf r.git out; git init -q --bare -b main r.git; git -C r.git hash-object -w ../d/big
            chmod u+w r.git/objects/??/*; truncate -s -9 r.git/objects/??/*
            gar export git v r.git {flag}; git clone -q --no-local r.git out; cmp d/big out/big"
        ));
    }
}
