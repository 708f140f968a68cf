//! `prune` keeps what its rules, a recent use or an index in git ask for, and removes the rest.

mod calendar;
mod restic;
mod unnamed;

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
