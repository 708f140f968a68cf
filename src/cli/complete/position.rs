//! Finds the argument that the last word of an unfinished command line belongs to.
//!
//! Clap parses only finished lines, so this follows its definitions word by word.

use clap::{Arg, Command};

/// The id of the flag `--heap`.
const HEAP_FLAG: &str = "heap";

/// Where the cursor is.
#[derive(Debug)]
pub(super) struct Position<'a> {
    /// The word after `gar`.
    pub(super) command: &'a str,
    pub(super) value_name: &'a str,
    /// The part of the value that is there already, without any `--flag=`.
    pub(super) typed: &'a str,
    /// The value of `--heap`, if that came earlier.
    pub(super) heap: Option<&'a str>,
}

impl<'a> Position<'a> {
    /// `definition` must be built. `words` start with the program, and end with the word at the
    /// cursor. The result is `None` if that word is no value.
    pub(super) fn find(definition: &'a Command, words: &'a [String]) -> Option<Self> {
        let (last, earlier) = words.get(1..)?.split_last()?;
        let mut walk = Walk {
            command: definition,
            top_command: None,
            positionals_seen: 0,
            open_flag: None,
            flags_have_ended: false,
        };
        let mut heap = None;
        for word in earlier {
            if let Some(value) = walk.step(word)
                && value.argument.get_id() == HEAP_FLAG
            {
                heap = Some(value.text);
            }
        }
        let value = walk.step(last)?;
        let value_names = value.argument.get_value_names()?;
        let value_name = value_names.get(value.number).or(value_names.last())?;
        Some(Self {
            command: walk.top_command?,
            value_name,
            typed: value.text,
            heap,
        })
    }
}

/// A word, or the end of one, that is a value.
struct Value<'a> {
    argument: &'a Arg,
    /// How many values of this flag came before it.
    number: usize,
    text: &'a str,
}

/// A flag that takes more values.
struct OpenFlag<'a> {
    flag: &'a Arg,
    values_seen: usize,
}

struct Walk<'a> {
    /// The innermost command so far.
    command: &'a Command,
    top_command: Option<&'a str>,
    positionals_seen: usize,
    open_flag: Option<OpenFlag<'a>>,
    /// There was a `--`.
    flags_have_ended: bool,
}

impl<'a> Walk<'a> {
    /// Takes the next word, and returns the value that it holds, if any.
    fn step(&mut self, word: &'a str) -> Option<Value<'a>> {
        if self.flags_have_ended {
            return self.take_positional(word);
        }
        if word.starts_with('-') && word != "-" {
            self.open_flag = None;
            return self.take_flag(word);
        }
        if self.open_flag.is_some() {
            return self.take_flag_value(word);
        }
        if let Some(subcommand) = self.command.find_subcommand(word) {
            self.top_command.get_or_insert(subcommand.get_name());
            self.command = subcommand;
            return None;
        }
        self.take_positional(word)
    }

    fn take_flag(&mut self, word: &'a str) -> Option<Value<'a>> {
        if word == "--" {
            self.flags_have_ended = true;
            return None;
        }
        let (flag, attached_value) = match word.strip_prefix("--") {
            Some(text) => self.parse_long_flag(text)?,
            None => self.parse_short_flags(&word[1..])?,
        };
        self.open_flag = Some(OpenFlag {
            flag,
            values_seen: 0,
        });
        self.take_flag_value(attached_value?)
    }

    /// The flag in `NAME` or `NAME=VALUE`, if it takes a value, and that value.
    fn parse_long_flag(&self, text: &'a str) -> Option<(&'a Arg, Option<&'a str>)> {
        let (name, value) = match text.split_once('=') {
            Some((name, value)) => (name, Some(value)),
            None => (text, None),
        };
        let flag = self.flags_with_values().find(|flag| {
            let aliases = flag.get_all_aliases().unwrap_or_default();
            flag.get_long() == Some(name) || aliases.contains(&name)
        })?;
        Some((flag, value))
    }

    /// The first flag in `letters` that takes a value, and the rest of the word as that value.
    fn parse_short_flags(&self, letters: &'a str) -> Option<(&'a Arg, Option<&'a str>)> {
        for (offset, letter) in letters.char_indices() {
            let mut flags = self.flags_with_values();
            if let Some(flag) = flags.find(|flag| flag.get_short() == Some(letter)) {
                let rest = &letters[offset + letter.len_utf8()..];
                return Some((flag, Some(rest).filter(|rest| !rest.is_empty())));
            }
        }
        None
    }

    fn flags_with_values(&self) -> impl Iterator<Item = &'a Arg> + use<'a> {
        self.command.get_opts()
    }

    fn take_flag_value(&mut self, text: &'a str) -> Option<Value<'a>> {
        let open = self.open_flag.as_mut()?;
        let value = Value {
            argument: open.flag,
            number: open.values_seen,
            text,
        };
        open.values_seen += 1;
        if open.values_seen >= max_values(open.flag) {
            self.open_flag = None;
        }
        Some(value)
    }

    fn take_positional(&mut self, text: &'a str) -> Option<Value<'a>> {
        let argument = self.command.get_positionals().nth(self.positionals_seen)?;
        // A list takes all further words.
        if max_values(argument) == 1 {
            self.positionals_seen += 1;
        }
        Some(Value {
            argument,
            number: 0,
            text,
        })
    }
}

fn max_values(argument: &Arg) -> usize {
    argument
        .get_num_args()
        .map_or(1, |range| range.max_values())
}
