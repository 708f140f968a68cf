//! The command line: parse the arguments, call the library, and print.
//!
//! A command's result goes to stdout, as text or as JSON. Everything else goes to stderr through
//! the [`reporter`]. Each command has a file in [`commands`], and the other modules here hold
//! what several commands share.

mod app;
mod args;
mod commands;
mod complete;
mod conflict;
mod files;
mod global;
mod json;
mod process;
mod progress_bar;
mod remote_hints;
mod reporter;
mod review;
mod shared;
mod show;
mod snap;
mod status;
mod stdout;
mod store;
mod table;
mod upkeep;
mod waiting;

use std::process::ExitCode;

use gar::Result;

use app::App;
use process::Interruption;
use status::Status;

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let args = match args::parse() {
        Ok(args) => args,
        Err(error) => return args::print_help_or_error(error).into(),
    };
    let app = App::new(args.global).with_remote(args.command.remote());
    process::raise_open_file_limit();
    let interruption = Interruption::watch(&app.cx);
    let result = args.command.run(&app, args::definition);
    app.reporter.finish();
    interruption.die_if_interrupted();
    report_outcome(&app, result).into()
}

/// Prints the command's error, if there is one, and chooses the exit status.
fn report_outcome(app: &App, result: Result<()>) -> Status {
    // A reader that has seen enough, as `head` does, closes the pipe. That is not a failure.
    if let Err(error) = result
        && !stdout::is_broken_pipe(&error)
    {
        app.reporter.error(&error);
        return Status::of_error(&error);
    }
    if app.answer_is_no() {
        Status::No
    } else {
        Status::Done
    }
}
