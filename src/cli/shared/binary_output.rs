//! Sends an archive or a pack to a file, or to stdout.

use std::io::{self, IsTerminal};
use std::path::Path;

use gar::{Error, ErrorKind, Output, Result};

use crate::cli::app::App;
use crate::cli::stdout;

/// Calls `write` with the output that the argument `file` stands for.
///
/// # Errors
///
/// Fails if `write` does. Stdout is refused if it is a terminal, or if `--json` needs it.
pub fn write_to<T>(
    app: &App,
    file: &Path,
    write: impl FnOnce(Output<'_>) -> Result<T>,
) -> Result<T> {
    if !stdout::is_named_by(file) {
        return write(Output::File(file));
    }
    app.refuse_json("writing to stdout")?;
    if io::stdout().is_terminal() {
        let message = "binary data is not written to a terminal";
        return Err(Error::new(ErrorKind::Refused, message).with_hint("give a file, or a pipe"));
    }
    app.stream(|out| write(Output::Stream(out)))
}
