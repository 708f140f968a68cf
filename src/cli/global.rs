//! The flags that every command takes.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::ColorChoice;

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct GlobalFlags {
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

/// Parses a count for clap, with a plainer message than the standard one.
///
/// # Errors
///
/// Fails if `text` is not a whole number above zero.
pub fn at_least_one(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse()
        .map_err(|_| "it must be a whole number, 1 or more")
}
