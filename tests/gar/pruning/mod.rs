//! `prune` keeps what its rules, a recent use or an index in git ask for, and removes the rest.

mod calendar;
mod gaps;
mod inner_repositories;
mod keep_git;
mod restic;
mod unnamed;
mod unreadable_git;

use crate::support::Sandbox;

/// Makes everything in the heap look as if it was last written this long ago.
fn age_heap(sandbox: &Sandbox, age: &str) {
    sandbox.ok(&format!(
        "find .gar/treeidx .gar/state -type f -exec touch -d '{age} ago' {{}} +"
    ));
}

/// Adds a snapshot whose one file has `word` in it, with its index in `WORD.garidx`. Returns its id.
fn add_word(sandbox: &Sandbox, word: &str) -> String {
    sandbox.ok(&format!(
        "mkdir -p d; echo {word} > d/f; gar add d --index {word}.garidx"
    ))
}

/// A heap with two old snapshots without a name, and a repository `r` with one empty commit.
struct Project {
    sandbox: Sandbox,
    /// The snapshot that no test refers to.
    unwanted: String,
}

impl Project {
    const PRUNE: &str = "gar prune --unnamed --keep-git r";

    /// The index of the other snapshot is in `wanted.garidx`, outside the repository.
    fn new() -> Self {
        Self::in_sandbox(Sandbox::new())
    }

    fn in_sandbox(sandbox: Sandbox) -> Self {
        add_word(&sandbox, "wanted");
        let unwanted = add_word(&sandbox, "unwanted");
        age_heap(&sandbox, "30 days");
        sandbox.ok("git init -q r; git -C r commit -q --allow-empty -m start");
        Self { sandbox, unwanted }
    }

    /// Runs `script` in the repository.
    fn after(self, script: &str) -> Self {
        self.sandbox.ok(&format!("cd r; {script}"));
        self
    }

    /// Commits the file `name`, and then a removal of it, so that only the history has it.
    fn with_in_history(self, name: &str) -> Self {
        self.after(&format!(
            "git add -A; git commit -qm add; git rm -q {name}; git commit -qm remove"
        ))
    }

    #[track_caller]
    fn assert_only_the_unwanted_goes(&self) {
        self.sandbox.prints(Self::PRUNE, &self.unwanted);
    }

    #[track_caller]
    fn assert_refused(&self, words: &[&str]) {
        let run = self.sandbox.fails(Self::PRUNE, words);
        assert!(run.err.contains("nothing was removed"), "{}", run.err);
        self.sandbox.prints("ls .gar/treeidx | wc -l", "2");
    }
}
