//! Parses the command line, and prints `--help` and usage errors.

use std::ffi::OsString;
use std::io;

use clap::error::{ContextKind, ContextValue};
use clap::{ColorChoice, CommandFactory, FromArgMatches};
use gar::quote;

use super::commands::{Command, HELP_GROUPS};
use super::global::GlobalFlags;
use super::reporter::{Reporter, Verbosity};
use super::status::Status;
use super::stdout;

const AFTER_HELP: &str = "\
SNAP is a name, name~N, an id or its first digits, or a garidx file, and may end
in :sub/path. REMOTE/SNAP is read at that remote, and --remote makes commands
such as list, verify and prune act on one.

The exit status is 0 when done, 1 when the answer is no, and 2 after an error.
`gar help COMMAND` has details and examples.";

/// For a `--remote` in a place that has no such flag.
const REMOTE_FLAG_TIP: &str = "--remote follows a command that has it, as in `gar list --remote origin`; \
     push and pull take the remote after the snapshot";

/// Snapshots of directories: verified, deduplicated and readable in place
#[derive(clap::Parser)]
#[command(
    name = "gar",
    version,
    max_term_width = 100,
    arg_required_else_help = true,
    after_help = AFTER_HELP
)]
pub struct Args {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: GlobalFlags,
}

/// Parses the arguments of this process.
///
/// # Errors
///
/// Fails on a usage error. Clap also reports `--help` and `--version` as errors.
pub fn parse() -> Result<Args, clap::Error> {
    let color = color_for_help(std::env::args_os());
    let matches = definition().color(color).try_get_matches()?;
    Args::from_arg_matches(&matches)
}

/// Prints what [`parse`] failed with, and gives the exit status.
pub fn print_help_or_error(mut error: clap::Error) -> Status {
    quote_echoed_arguments(&mut error);
    explain_misplaced_remote_flag(&mut error);
    if let Err(cause) = error.print()
        && cause.kind() != io::ErrorKind::BrokenPipe
    {
        let reporter = Reporter::start(Verbosity::QUIET);
        reporter.error(&stdout::write_error(cause));
        return Status::Error;
    }
    if error.use_stderr() {
        Status::Error
    } else {
        Status::Done
    }
}

/// The definition of the whole command line.
pub fn definition() -> clap::Command {
    let command = Args::command();
    let template = help_template(&command);
    command.help_template(template)
}

/// A template for `gar --help` that lists the commands in groups, which clap cannot do itself.
fn help_template(command: &clap::Command) -> String {
    let heading = command.get_styles().get_header();
    let literal = command.get_styles().get_literal();
    let mut template = String::from("{about}\n\n{usage-heading} {usage}\n\n");
    for group in HELP_GROUPS {
        template += &format!("{heading}{}:{heading:#}\n", group.title);
        for name in group.commands {
            let Some(subcommand) = command.find_subcommand(name) else {
                continue;
            };
            let about = subcommand.get_about().unwrap_or_default();
            template += &format!("  {literal}{name:12}{literal:#} {about}\n");
        }
        template.push('\n');
    }
    template += &format!("{heading}Global options:{heading:#}\n");
    template += "{options}{after-help}";
    template
}

/// Looks for `--color never` by hand, because clap prints help and usage errors before it has
/// parsed the flags.
fn color_for_help(arguments: impl Iterator<Item = OsString>) -> ColorChoice {
    let mut follows_flag = false;
    for argument in arguments {
        if argument == "--color=never" || (follows_flag && argument == "never") {
            return ColorChoice::Never;
        }
        follows_flag = argument == "--color";
    }
    ColorChoice::Auto
}

/// Quotes the control characters in the arguments that a usage error repeats. An argument can be
/// a file's name from a glob, and such a name must not steer the terminal.
fn quote_echoed_arguments(error: &mut clap::Error) {
    let mut replacements = Vec::new();
    for (kind, value) in error.context() {
        if let ContextValue::String(text) = value
            && text.contains(char::is_control)
        {
            replacements.push((kind, quote(text.as_bytes()).into_owned()));
        }
    }
    for (kind, quoted) in replacements {
        error.insert(kind, ContextValue::String(quoted));
        // The suggestion repeats the argument unquoted.
        error.remove(ContextKind::Suggested);
    }
}

/// Replaces clap's tip for a `--remote` that it does not know. That would be `--repo`, which is
/// another name of `--heap`.
fn explain_misplaced_remote_flag(error: &mut clap::Error) {
    let Some(ContextValue::String(argument)) = error.get(ContextKind::InvalidArg) else {
        return;
    };
    if error.kind() != clap::error::ErrorKind::UnknownArgument || argument != "--remote" {
        return;
    }
    error.remove(ContextKind::SuggestedArg);
    error.remove(ContextKind::Usage);
    let tips = ContextValue::StyledStrs(vec![REMOTE_FLAG_TIP.into()]);
    error.insert(ContextKind::Suggested, tips);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::remote_hints::COMMANDS_WITH_REMOTE;

    fn color_for(line: &str) -> ColorChoice {
        color_for_help(line.split(' ').map(OsString::from))
    }

    #[test]
    fn help_has_no_color_under_either_spelling_of_never() {
        assert_eq!(color_for("gar --color never --help"), ColorChoice::Never);
        assert_eq!(color_for("gar add --color=never"), ColorChoice::Never);
    }

    #[test]
    fn the_word_never_alone_does_not_turn_color_off() {
        assert_eq!(color_for("gar --color auto add never"), ColorChoice::Auto);
    }

    #[test]
    fn hints_know_every_command_that_takes_a_remote_flag() {
        let definition = definition();
        let mut with_flag = Vec::new();
        for command in definition.get_subcommands() {
            let mut arguments = command.get_arguments();
            if arguments.any(|argument| argument.get_long() == Some("remote")) {
                with_flag.push(command.get_name());
            }
        }
        with_flag.sort_unstable();
        assert_eq!(with_flag, COMMANDS_WITH_REMOTE);
    }

    #[test]
    fn every_visible_command_is_in_exactly_one_help_group() {
        let mut grouped = Vec::new();
        for group in HELP_GROUPS {
            grouped.extend_from_slice(group.commands);
        }
        let definition = definition();
        let visible: Vec<&str> = definition
            .get_subcommands()
            .filter(|command| !command.is_hide_set())
            .map(clap::Command::get_name)
            .collect();
        assert_eq!(grouped, visible);
    }
}
