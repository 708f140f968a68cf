//! `--keep-git` finds an index wherever a repository has it, and however it was saved.

use super::{Project, add_word, age_heap};
use crate::support::{Sandbox, as_people_save};

const COPY: &str = "cp ../wanted.garidx .";

fn copied() -> Project {
    Project::new().after(COPY)
}

#[test]
fn without_an_index_nothing_is_spared() {
    let sandbox = Project::new().sandbox;
    sandbox.prints(&format!("{} | wc -l", Project::PRUNE), "2");
}

#[test]
fn an_old_commit_spares_its_snapshot_loose_or_packed() {
    for repack in ["true", "git gc -q --prune=now"] {
        let project = copied().with_in_history("wanted.garidx").after(repack);
        project.assert_only_the_unwanted_goes();
    }
}

#[test]
fn a_commit_that_only_a_reflog_has_spares_its_snapshot() {
    copied()
        .after("git add .; git commit -qm add; git reset -q --hard HEAD~; git gc -q --prune=now")
        .assert_only_the_unwanted_goes();
}

#[test]
fn a_commit_that_git_has_collected_spares_nothing() {
    let project = copied().after(
        "git add .; git commit -qm add; git reset -q --hard HEAD~
         git reflog expire --expire=now --all; git gc -q --prune=now",
    );
    let count = format!("{} | wc -l", Project::PRUNE);
    project.sandbox.prints(&count, "2");
}

#[test]
fn an_older_stash_spares_its_snapshot() {
    copied()
        .after("git stash -qu; touch other; git stash -qu")
        .assert_only_the_unwanted_goes();
}

#[test]
fn the_staging_area_spares_its_snapshot() {
    copied()
        .after("git add .; rm wanted.garidx")
        .assert_only_the_unwanted_goes();
}

#[test]
fn an_ignored_file_spares_its_snapshot() {
    Project::new()
        .after("echo out > .gitignore; mkdir out; cp ../wanted.garidx out")
        .assert_only_the_unwanted_goes();
}

#[test]
fn a_linked_work_tree_spares_its_files() {
    Project::new()
        .after("git worktree add -q ../w; cp ../wanted.garidx ../w")
        .assert_only_the_unwanted_goes();
}

#[test]
fn the_main_work_tree_is_found_from_a_linked_one() {
    let project = copied().after("git worktree add -q ../w");
    let prune = "gar prune --unnamed --keep-git w";
    project.sandbox.prints(prune, &project.unwanted);
}

#[test]
fn the_detached_head_of_a_deleted_work_tree_spares_its_snapshot() {
    Project::new()
        .after(&format!(
            "git worktree add -q --detach ../w; cd ../w
             {COPY}; git add .; git commit -qm add; rm -r ../w"
        ))
        .assert_only_the_unwanted_goes();
}

#[test]
fn a_bare_repository_in_sha256_is_searched() {
    Project::new()
        .after(&format!(
            "rm -rf .git; git init -q --object-format=sha256; {COPY}; git add .; git commit -qm add
             cd ..; mv r w; git clone -q --bare w r"
        ))
        .assert_only_the_unwanted_goes();
}

#[test]
fn the_history_of_a_nested_repository_with_an_index_is_searched() {
    Project::new()
        .after(
            "git init -q sub; cd sub; cp ../../wanted.garidx .; git add .; git commit -qm add
             mkdir ../empty; gar index ../empty > wanted.garidx",
        )
        .assert_only_the_unwanted_goes();
}

#[test]
fn each_of_several_repositories_is_searched() {
    let project = copied().after("git init -q ../s; cp ../unwanted.garidx ../s");
    let prune = format!("{} --keep-git s", Project::PRUNE);
    project.sandbox.prints(&prune, "");
}

#[test]
fn a_heap_or_remote_in_the_work_tree_spares_nothing() {
    let project = copied().after("gar push ../unwanted.garidx ./remote; mv ../.gar .");
    let prune = "cd r; gar prune --unnamed --keep-git .";
    project.sandbox.prints(prune, &project.unwanted);
}

#[test]
fn an_index_may_have_any_name() {
    let renamed = || Project::new().after("cp ../wanted.garidx data.lock");
    renamed().assert_only_the_unwanted_goes();
    let committed = renamed().with_in_history("data.lock");
    committed.assert_only_the_unwanted_goes();
}

#[test]
fn an_index_is_found_as_people_save_it() {
    let project = Project::new();
    let sandbox = &project.sandbox;
    let dry_run = format!("{} --dry-run", Project::PRUNE);
    for (form, bytes) in as_people_save(&sandbox.read_text("wanted.garidx")) {
        sandbox.ok("rm -rf r; git init -q r");
        sandbox.write("r/list", bytes);
        assert_eq!(sandbox.ok(&dry_run), project.unwanted, "{form}");
        sandbox.ok("cd r; git add list; rm list");
        assert_eq!(sandbox.ok(&dry_run), project.unwanted, "{form}");
    }
}

#[test]
fn a_compressed_index_is_found_by_its_name() {
    for (program, name) in [("gzip", "a.garidx.gz"), ("xz", "a.garidx.xz")] {
        let compress = format!("{program} < ../wanted.garidx > {name}");
        let compressed = || Project::new().after(&compress);
        compressed().assert_only_the_unwanted_goes();
        let committed = compressed().with_in_history(name);
        committed.assert_only_the_unwanted_goes();
    }
}

#[test]
fn an_index_too_large_to_hold_at_once_is_found_by_its_start() {
    Project::new()
        .after("(cat ../wanted.garidx; head -c 9M /dev/zero | tr '\\0' '\\n') > big")
        .with_in_history("big")
        .assert_only_the_unwanted_goes();
}

#[test]
fn both_sides_of_a_conflict_are_spared() {
    for merge in [
        "gar merge base.garidx wanted.garidx theirs.garidx -o r/c.garidx",
        "git merge-file -p wanted.garidx base.garidx theirs.garidx > r/c.garidx",
    ] {
        let project = Project::new();
        let sandbox = &project.sandbox;
        let base = add_word(sandbox, "base");
        add_word(sandbox, "theirs");
        sandbox.ok(&format!("gar rm {base}"));
        age_heap(sandbox, "30 days");
        sandbox.exits(1, merge);
        project.assert_only_the_unwanted_goes();
    }
}

#[test]
fn an_index_in_git_lfs_is_found_through_its_pointer() {
    Project::new()
        .after(
            r#"oid=$(sha256sum < ../wanted.garidx | cut -c-64)
               install -D ../wanted.garidx .git/lfs/objects/${oid:0:2}/${oid:2:2}/$oid
               printf 'version https://git-lfs.github.com/spec/v1\noid sha256:%s\nsize %s\n' \
                   $oid $(wc -c < ../wanted.garidx) > list"#,
        )
        .with_in_history("list")
        .assert_only_the_unwanted_goes();
}

#[test]
fn an_old_version_of_an_index_in_git_annex_is_found() {
    Project::new()
        .after(
            "key=.git/annex/objects/Xx/Yy/KEY/KEY
             install -D -m 444 ../wanted.garidx $key; ln -s $key data.garidx",
        )
        .with_in_history("data.garidx")
        .assert_only_the_unwanted_goes();
}

#[test]
fn files_that_only_resemble_an_index_are_passed_over() {
    copied()
        .after(
            r"printf '# garidx v1\n\nNotes on the format.\n' > notes.md
              echo attributes > ._wanted.garidx
              git add .; git commit -qm add; mkfifo pipe.garidx",
        )
        .assert_only_the_unwanted_goes();
}

#[test]
fn a_merged_index_keeps_the_snapshots_that_have_its_content() {
    let project = Project::new();
    let sandbox = &project.sandbox;
    sandbox.ok("mkdir e; echo theirs > e/g; gar add e --index theirs.garidx
                gar merge /dev/null wanted.garidx theirs.garidx -o r/merged.garidx");
    age_heap(sandbox, "30 days");
    let dry_run = format!("{} --dry-run", Project::PRUNE);
    sandbox.says(&dry_run, &["has content of an index", "merged.garidx"]);
    project.assert_only_the_unwanted_goes();
    sandbox.ok("gar gc; gar checkout r/merged.garidx out");
    sandbox.prints("cat out/*", "wanted\ntheirs");
}

#[test]
fn a_merged_index_keeps_our_content_although_theirs_was_not_pulled() {
    let project = Project::new();
    project
        .sandbox
        .ok("mkdir e; echo theirs > e/g; gar index e > theirs.garidx
         gar merge /dev/null wanted.garidx theirs.garidx -o r/merged.garidx");
    project.assert_only_the_unwanted_goes();
}

#[test]
fn content_that_a_staying_snapshot_has_spares_no_other() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("git init -q r; gar index v:sub > r/sub.garidx; echo 2 > d/a; gar add d --name v");
    sandbox.prints("gar prune v --keep 1 --keep-git r | wc -l", "1");
}

#[test]
fn a_spared_value_stays_in_its_history_and_a_dry_run_says_why() {
    let project = copied().with_in_history("wanted.garidx");
    let sandbox = &project.sandbox;
    sandbox.ok(
        "gar name v wanted.garidx -m paper; gar name v unwanted.garidx
                echo new > d/f; gar add d --name v",
    );
    let prune = "gar prune v --keep 1 --keep-git r";
    let dry_run = format!("{prune} --dry-run");
    sandbox.says(&dry_run, &["stays: in git (wanted.garidx, blob"]);
    sandbox.prints(prune, &project.unwanted);
    sandbox.shows("gar log v", &["v~1", "paper"]);
}
