//! The author of an exported commit is the one that git would name.

use crate::support::Sandbox;

const NO_AUTHOR_IN_THE_ENVIRONMENT: &str = "unset ${!GIT_AUTHOR*} ${!GIT_COMMITTER*}";

/// The snapshot `v`, and a user whose name is `Home`.
fn with_a_user() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("git config --global user.name Home
                git config --global user.email u@example.com");
    sandbox
}

/// The same, but the name is `Work` wherever `condition` holds.
fn with_a_second_name(condition: &str) -> Sandbox {
    let sandbox = with_a_user();
    sandbox.ok(&format!(
        "git config --file ~/extra user.name Work
         git config --global 'includeIf.{condition}.path' extra"
    ));
    sandbox
}

/// Runs `prepare`, and exports to the branch `data` of `dest`. Gar and git must both name `author`.
#[track_caller]
fn assert_author(sandbox: &Sandbox, prepare: &str, dest: &str, author: &str) {
    let names = sandbox.ok(&format!(
        "{NO_AUTHOR_IN_THE_ENVIRONMENT}
         {prepare}
         gar export git v {dest} --branch data > /dev/null
         git -C {dest} show -s --format=%an data
         git -C {dest} var GIT_AUTHOR_IDENT | cut -d' ' -f1"
    ));
    assert_eq!(names, format!("{author}\n{author}"));
}

#[test]
fn the_author_is_gar_if_git_knows_no_user() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok(&format!(
        "{NO_AUTHOR_IN_THE_ENVIRONMENT}; gar export git v r.git"
    ));
    sandbox.prints("git -C r.git show -s --format=%an", "gar");
}

#[test]
fn the_author_comes_from_gits_configuration() {
    assert_author(&with_a_user(), "", "r.git", "Home");
}

#[test]
fn an_empty_author_name_gives_way_to_the_users() {
    let prepare = "git config --global author.name ''";
    assert_author(&with_a_user(), prepare, "r.git", "Home");
}

#[test]
fn a_work_tree_can_have_an_author_of_its_own() {
    let prepare = "git init -q w
                   git -C w config extensions.worktreeConfig true
                   git -C w config --worktree user.name Tree";
    assert_author(&with_a_user(), prepare, "w", "Tree");
}

#[test]
fn a_condition_on_the_directory_holds_for_a_new_repository() {
    let sandbox = with_a_second_name("gitdir:office/");
    assert_author(&sandbox, "", "office/new/r.git", "Work");
    assert_author(&sandbox, "", "elsewhere.git", "Home");
}

#[test]
fn a_new_repository_is_where_the_symlinks_in_its_path_lead() {
    let sandbox = with_a_second_name("gitdir:office/");
    assert_author(&sandbox, "mkdir office; ln -s office o", "o/r.git", "Work");
}

#[test]
fn a_path_that_leaves_a_directory_is_not_in_it() {
    let sandbox = with_a_second_name("gitdir:office/");
    assert_author(&sandbox, "mkdir office; cd office", "../r.git", "Home");
}

#[test]
fn a_condition_on_the_branch_holds_for_a_new_repository() {
    let sandbox = with_a_second_name("onbranch:data");
    assert_author(&sandbox, "", "r.git", "Work");
}
