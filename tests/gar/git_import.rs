//! Repositories of every shape become snapshots, and hostile ones do not.

use crate::servers::Web;
use crate::support::{CAPPED, Sandbox, assert_has};

/// `w`, whose tag `v1` is `d` and whose HEAD has one file more.
fn repository(algo: &str) -> Sandbox {
    let s = Sandbox::new();
    s.sample().ok(&format!("cp -a d w; cd w; git init -q --object-format={algo}; git add -A; git commit -qm one; git tag -am tag v1; git branch old
        echo more > more; git add more; git commit -qm two"));
    s
}

#[test]
fn repositories_of_every_shape_are_read() {
    let s = repository("sha1");
    s.ok("git -C w worktree add -q ../linked old; git clone -q --separate-git-dir=apart.git w apart; git clone -q --shared w borrowing
        git clone -q --bare --no-local w packed.git; git clone -q --depth 1 file://$PWD/w shallow");
    for source in [
        "w",
        "w/.git",
        "apart",
        "borrowing",
        "packed.git",
        "shallow",
        "shallow --history --name s",
    ] {
        s.same("gar hash --git w", &format!("gar import {source}"));
    }
    for source in [
        "linked",
        "packed.git v1",
        "w old",
        "w HEAD~1",
        "w main^",
        "w $(git -C w rev-parse --short=5 old)",
        "w 'v1^{tree}'",
    ] {
        s.same("gar hash d", &format!("gar import {source}"));
    }
    s.same(
        "gar hash d/sub; gar add d/sub/b",
        "gar import w v1:sub/; gar import w :sub/b",
    );
    assert_eq!(s.json("gar import w")["new"]["files"], 0);
    s.fails("gar import w mian", &["mian", "refs/heads/main"]);
    s.fails("gar import w HEAD~2", &["no parent"]);
    s.fails("gar import d", &["gar add d"]);
    s.fails("git init -q empty; gar import empty", &["no commits"]);
    s.fails("git -C w config uploadpack.allowFilter true; git clone -qn --filter=blob:none file://$PWD/w partial; gar import partial", &["partial clone"]);
}

#[test]
fn a_wrong_expectation_publishes_nothing() {
    let s = repository("sha256");
    assert_has(
        &s.exits(1, "gar import w --name v --expect $(gar hash d)")
            .err,
        &["not the expected"],
    );
    assert_eq!(
        s.ok("find .gar/{blobcas,treecas,treeidx,names} -mindepth 1"),
        ""
    );
    s.ok("gar import w v1 --expect $(gar hash d)");
}

#[test]
fn submodules_and_lfs_pointers_get_warnings() {
    let s = repository("sha1");
    s.ok("cd w; printf 'version https://git-lfs.github.com/spec/v1\\noid sha256:0\\nsize 9\\n' > model; git add model
        git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),vendor; git commit -qm three; git clone -q . ../c; rm -rf ../c/.git");
    assert_eq!(
        s.says("gar import w", &["submodules", "vendor", "LFS", "model"]),
        s.ok("gar hash c")
    );
}

/// `tree MODE NAME ID…` writes a tree object as it is told.
const RAW_TREE: &str = r#"export GIT_DIR=w/.git; blob=$(git rev-parse HEAD:a); sub=$(git rev-parse HEAD:sub)
    tree() { while [ $# -gt 0 ]; do printf '%s %s\0' "$1" "$2"; printf "$(sed 's/../\\x&/g' <<< $3)"; shift 3; done | git hash-object -t tree -w --literally --stdin; }"#;

#[test]
fn odd_trees_are_made_canonical_and_unsafe_ones_refused() {
    let s = repository("sha1");
    s.same(
        "mkdir e; cp -a d/sub e/a; cp d/a e/a.c; gar hash e",
        &format!("{RAW_TREE}; gar import w $(tree 040000 a $sub 100664 a.c $blob)"),
    );
    for (entries, word) in [
        ("100644 .. $blob", "`..`"),
        ("100644 a/b $blob", "slash"),
        ("100644 a $blob 40000 a $sub", "twice"),
        ("100644 a $sub", "where a blob"),
        ("120000 a $(git hash-object -w /dev/null)", "empty"),
    ] {
        s.fails(
            &format!("{RAW_TREE}; gar import w $(tree {entries})"),
            &[word],
        );
    }
    let bomb = "t=$sub; for n in $(seq 20); do t=$(tree 40000 a $t 40000 b $t 40000 c $t 40000 d $t); done";
    s.fails(
        &format!("{RAW_TREE}; {bomb}; {CAPPED} gar import w $t"),
        &["entry limit"],
    );
    for (name, levels, word) in [
        ("a".to_owned(), 2049, "depth limit"),
        ("a".repeat(250), 400, "path length limit"),
    ] {
        let path = format!("{name}/").repeat(levels);
        s.write(
            "script",
            format!(
                "commit refs/heads/far\ncommitter A <a@example.com> 1 +0000\ndata 0\nM 100644 inline {path}f\ndata 0\n"
            ),
        );
        s.fails(
            &format!("git -C w fast-import --quiet --force < script; {CAPPED} gar import w far"),
            &[word],
        );
    }
    assert_eq!(s.ok("gar verify; ls .gar/treecas | wc -l"), "1");
}

#[test]
fn a_damaged_loose_object_is_named() {
    for harm in ["truncate -s 20 $F", "truncate -s 0 $F", "cp $(object a) $F"] {
        let s = repository("sha1");
        let object = "object() { git -C w rev-parse HEAD:$1 | sed 's,..,w/.git/objects/&/,'; }; F=$(object big)";
        s.fails(
            &format!("{object}; chmod u+w $F; {harm}; gar import w"),
            &[&s.ok(&format!("{object}; echo $F")), "offset 0", "big"],
        );
    }
}

#[test]
fn smart_http_gives_what_a_clone_has() {
    for (algo, fault) in [
        ("sha1", ""),
        ("sha1", "v0 ."),
        ("sha256", ""),
        ("sha256", "v0 ."),
    ] {
        let s = repository(algo);
        let web = Web::start(&s);
        s.ok(&format!(
            "git clone -q --bare w www/r.git; echo '{fault}' > fault"
        ));
        let url = format!("{}/git/r.git", web.url);
        for (rev, branch) in [
            ("", ""),
            ("old", "-b old"),
            ("v1", "-b v1"),
            ("main~1", "-b old"),
        ] {
            s.same(
                &format!("rm -rf c; git clone -q {branch} {url} c; gar hash --git c"),
                &format!("gar import {url} {rev}"),
            );
        }
        assert_has(&s.ok("cat requests"), &["deepen 1", "deepen 2"]);
        assert_eq!(
            s.json(&format!("gar import {}/git/r --history --name h", web.url))["versions"],
            2
        );
        s.says(
            &format!("gar import {url} v1:sub"),
            &["server: ", "objects"],
        );
        s.fails(
            &format!("gar import {url} mian"),
            &["mian", "refs/heads/main"],
        );
    }
}

#[test]
fn a_bad_server_is_named_as_such() {
    let s = repository("sha1");
    let web = Web::start(&s);
    s.ok("git clone -q --bare w www/r.git; git -C www/r.git update-server-info; git init -q --bare www/empty.git");
    let import = format!("GAR_TIMEOUT=0.5 gar import {}/git/r.git", web.url);
    for (fault, words) in [
        ("html .", "HTML"),
        ("login .", "wants a login"),
        ("band3 fetch", r#"reports an error: "out of \033disk""#),
        ("cut fetch", "cut off"),
        ("short fetch", "cut off"),
        ("stall fetch", "stalled"),
        ("badlength .", "bad packet length"),
        ("corrupt fetch", "offset"),
    ] {
        s.fails(
            &format!("echo '{fault}' > fault; {import}"),
            &[words, "/git/r.git"],
        );
    }
    s.fails(
        &format!("rm fault; gar import {}/r.git", web.url),
        &["dumb"],
    );
    s.fails(
        &format!("gar import {}/git/empty.git", web.url),
        &["no commits"],
    );
    assert_eq!(
        s.ok("find .gar/{blobcas,treecas,treeidx,tmp} -mindepth 1 ! -name '*.lock'"),
        ""
    );
}

#[test]
fn a_login_is_used_and_never_shown_or_passed_on() {
    let s = repository("sha1");
    let web = Web::start(&s);
    s.ok("git clone -q --bare w www/r.git; echo 'login .' > fault");
    let with = |login: &str| web.url.replace("://", &format!("://{login}@"));
    s.ok(&format!(
        "gar import -v {}/git/r.git --name v 2> err; GAR_HTTP_USER=me GAR_HTTP_TOKEN=s3cret gar import {}/git/r.git",
        with("me:s3cret"),
        web.url
    ));
    s.fails(
        &format!(
            "gar import {}/git/r.git 2>&1 | tee -a err >&2",
            with("me:s3cret2")
        ),
        &["refuses the login"],
    );
    s.exits(1, "grep -r s3cret err .gar");
    let other = repository("sha1");
    let target = Web::start(&other);
    other.ok("git clone -q --bare w www/r.git");
    s.ok(&format!(
        "echo '{} old' > fault; gar import {}/old/git/r.git",
        target.url,
        with("me:s3cret")
    ));
    assert_eq!(
        other.ok("grep -c POST requests; grep -c Basic requests || true"),
        "2\n0"
    );
}

#[test]
fn a_history_is_continued_and_may_be_shallow() {
    let s = repository("sha1");
    let web = Web::start(&s);
    s.ok("cd w; for n in 1 2 1; do echo $n > a; GIT_COMMITTER_DATE='1700000000 +0000' git commit -qam $n; done");
    assert_eq!(
        s.ok("(gar import w HEAD~2 --history --name v; gar import w --history --name v) >&2; wc -l < .gar/names/v"),
        "5"
    );
    s.ok("git clone -q --bare --depth 2 file://$PWD/w www/r.git; echo 'v0 .' > fault");
    assert_eq!(
        s.json(&format!(
            "gar import {}/git/r.git --history --name s",
            web.url
        ))["versions"],
        2
    );
    s.says(
        "touch w/.git/objects/pack/pack-0.{idx,pack}; gar import w",
        &["skipping", "pack-0.idx"],
    );
}
