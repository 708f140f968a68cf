//! Writes to stdout, so that every failure to write is reported.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::path::Path;

use gar::{Error, Result};

use super::files;

const BUFFER_SIZE: usize = 64 * 1024;

/// Gives `write` a buffered stdout, and then flushes and closes it.
///
/// # Errors
///
/// Fails if `write` does, or if the bytes do not reach stdout.
pub fn write_with<T>(write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>) -> Result<T> {
    // The standard handle searches everything for line ends, which is slow, and it hides a closed
    // stdout. A copy of the descriptor does neither.
    let descriptor = io::stdout().as_fd().try_clone_to_owned();
    let file = File::from(descriptor.map_err(write_error)?);
    let mut out = BufWriter::with_capacity(BUFFER_SIZE, file);
    let value = write(&mut out)?;
    let file = out
        .into_inner()
        .map_err(|unflushed| write_error(unflushed.into_error()))?;
    files::close(file).map_err(write_error)?;
    Ok(value)
}

/// The error for a write to stdout that failed.
pub fn write_error(cause: io::Error) -> Error {
    Error::io("write", "the output", cause)
}

/// Whether `error` comes from a write to a pipe that has no reader.
pub fn is_broken_pipe(error: &Error) -> bool {
    error
        .io_error()
        .is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

/// Whether the argument `file` stands for stdout, as `-` and `/dev/stdout` do.
pub fn is_named_by(file: &Path) -> bool {
    matches!(file.to_str(), Some("-" | "/dev/stdout" | "/dev/fd/1"))
}
