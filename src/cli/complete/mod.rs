//! Completes the names of snapshots and remotes in a shell.
//!
//! Clap's scripts know the commands and flags. Each gets a hook that first asks gar, through
//! `gar completions SHELL -- WORD...`, whether there are names for the word at the cursor. The
//! shells never evaluate the answer, so any name stays text.
//!
//! An argument's value name says what it takes, so a new command needs no code here. [`wanted`] has
//! that rule, and [`position`] finds the argument at the cursor.

mod bash_line;
mod position;
mod script;
mod wanted;

use std::path::{Path, PathBuf};

use clap_complete::Shell;
use gar::Heap;

use bash_line::BashLine;
use position::Position;
pub use script::script;
use wanted::Wanted;

use super::app::App;

/// What the hook of `shell` is to offer. `request` is what that hook passes.
///
/// It is empty if no name fits, or if there is no heap. The shell then completes as usual.
pub fn answer(
    app: &App,
    definition: clap::Command,
    shell: Shell,
    request: &[String],
) -> Vec<String> {
    if shell != Shell::Bash {
        return find_candidates(app, definition, request)
            .unwrap_or_default()
            .words;
    }
    let [line, replaced] = request else {
        return Vec::new();
    };
    let line = BashLine::parse(line);
    let found = find_candidates(app, definition, &line.words).unwrap_or_default();
    let to_reply = |word: &String| line.reply(replaced, &word[found.typed_length..]);
    found.words.iter().filter_map(to_reply).collect()
}

/// The values that start with what the user has typed.
#[derive(Default)]
struct Candidates {
    words: Vec<String>,
    /// How many bytes of each are typed already.
    typed_length: usize,
}

/// `words` are the command line up to the cursor, without their quotes.
fn find_candidates(
    app: &App,
    mut definition: clap::Command,
    words: &[String],
) -> Option<Candidates> {
    definition.build();
    let position = Position::find(&definition, words)?;
    let wanted = Wanted::of(position.command, position.value_name)?;
    let mut found = match position.heap {
        Some(path) => wanted.names(&open_heap(path)?),
        None => wanted.names(app.heap().ok()?),
    };

    // The answer has a line for each word, and a remote's name may come from somebody else's file.
    let fits = |word: &String| word.starts_with(position.typed) && !word.contains(char::is_control);
    found.retain(fits);
    // The shell offers no files once it has an answer, so those that also fit must be part of it.
    if !found.is_empty() {
        found.extend(wanted.files().into_iter().filter(fits));
    }
    found.sort();
    found.dedup();
    Some(Candidates {
        words: found,
        typed_length: position.typed.len(),
    })
}

fn open_heap(word: &str) -> Option<Heap> {
    if Path::new(word).exists() {
        return Heap::open(word).ok();
    }
    Heap::open(expand_start(word)?).ok()
}

/// Replaces a leading `~`, `$NAME` or `${NAME}`, which the shell has not expanded yet.
fn expand_start(word: &str) -> Option<PathBuf> {
    let (first, rest) = word.split_once('/').unwrap_or((word, ""));
    let variable = match first {
        "~" => "HOME",
        _ => first.strip_prefix('$')?.trim_matches(['{', '}']),
    };
    Some(Path::new(&std::env::var_os(variable)?).join(rest))
}
