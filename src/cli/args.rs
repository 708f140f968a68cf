//! The top of the command line: global flags, and the groups of `--help`.

use std::fmt::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ContextValue;
use clap::{ColorChoice, CommandFactory, FromArgMatches};

use super::commands::{Command, GROUPS};

const AFTER_HELP: &str = "\
SNAP is a name, name~N, an id or its first digits, or a garidx file, and may end
in :sub/path. The exit status is 0 when done, 1 when the answer is no, and 2
after an error. `gar help COMMAND` has details and examples.";

/// Snapshots of directories: verified, deduplicated and readable in place
#[derive(clap::Parser)]
#[command(name = "gar", version, max_term_width = 100, arg_required_else_help = true, after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// A .gar or its parent [default: $GAR_HEAP, else the nearest]
    #[arg(long, alias = "repo", global = true, value_name = "DIR")]
    pub heap: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no summary and no progress
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Print each step, and each path that is left out
    #[arg(short, long, global = true)]
    pub verbose: bool,
    /// Use at most N worker threads
    #[arg(short, long, global = true, value_name = "N", value_parser = at_least_one)]
    pub jobs: Option<NonZeroUsize>,
    /// Colour the output: auto, always or never
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value_t,
        num_args = 1,
        hide_possible_values = true
    )]
    pub color: ColorChoice,
}

pub fn at_least_one(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse()
        .map_err(|_| "it must be a whole number, 1 or more")
}

/// The whole command line, with the commands of `--help` in groups.
pub fn definition() -> clap::Command {
    let command = Args::command();
    let (heading, literal) = (
        *command.get_styles().get_header(),
        *command.get_styles().get_literal(),
    );
    let mut groups = String::new();
    for (title, names) in GROUPS {
        let _ = writeln!(groups, "{heading}{title}:{heading:#}");
        for sub in names
            .iter()
            .filter_map(|name| command.find_subcommand(name))
        {
            let about = sub.get_about().map(ToString::to_string).unwrap_or_default();
            let _ = writeln!(
                groups,
                "  {literal}{:12}{literal:#} {about}",
                sub.get_name()
            );
        }
        groups.push('\n');
    }
    let options = format!("{heading}Global options:{heading:#}\n{{options}}{{after-help}}");
    command.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{groups}{options}"
    ))
}

/// The arguments, or the exit status after printing help or a usage error.
pub fn parse() -> Result<Args, ExitCode> {
    // Help and usage errors are printed before the flags are known.
    let words: Vec<_> = std::env::args_os()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let plain = words
        .windows(2)
        .any(|pair| pair == ["--color", "never"] || pair[1] == "--color=never");
    definition()
        .color(if plain {
            ColorChoice::Never
        } else {
            ColorChoice::Auto
        })
        .try_get_matches()
        .and_then(|matches| Args::from_arg_matches(&matches))
        .map_err(|mut error| {
            // An argument that is echoed may be a file's name, from a glob.
            let echoed: Vec<_> = error
                .context()
                .map(|(kind, value)| (kind, value.clone()))
                .collect();
            for (kind, value) in echoed {
                if let ContextValue::String(text) = value
                    && text.contains(char::is_control)
                {
                    error.insert(
                        kind,
                        ContextValue::String(gar::quote(text.as_bytes()).into_owned()),
                    );
                    error.remove(clap::error::ContextKind::Suggested);
                }
            }
            let cause = error
                .print()
                .err()
                .filter(|cause| cause.kind() != std::io::ErrorKind::BrokenPipe);
            let failed = cause
                .map(|cause| {
                    super::reporter::Reporter::start(true, false).error(&gar::Error::io(
                        "write",
                        "the output",
                        cause,
                    ))
                })
                .is_some();
            ExitCode::from(if error.use_stderr() || failed {
                super::ERROR
            } else {
                0
            })
        })
}
