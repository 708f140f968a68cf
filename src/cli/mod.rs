//! The command line: parse, call the library, print.

mod app;
mod args;
mod commands;
mod conflict;
mod files;
mod json;
mod process;
mod reporter;
mod review;
mod show;
mod snap;

use std::io::ErrorKind::BrokenPipe;
use std::process::ExitCode;

use app::App;

const ERROR: u8 = 2;

pub fn main() -> ExitCode {
    let args = match args::parse() {
        Ok(args) => args,
        Err(status) => return status,
    };
    let app = App::new(args.global);
    let signals = process::prepare(&app.cx);
    let result = args.command.run(&app);
    app.reporter.finish();
    signals.die_if_caught();
    match result {
        Err(error)
            if error
                .io_error()
                .is_none_or(|cause| cause.kind() != BrokenPipe) =>
        {
            app.reporter.error(&error);
            let is_a_no = matches!(
                error.kind(),
                gar::ErrorKind::UnexpectedId | gar::ErrorKind::Diverged
            );
            ExitCode::from(if is_a_no { 1 } else { ERROR })
        }
        _ => ExitCode::from(u8::from(app.answer_is_no())),
    }
}
