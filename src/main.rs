//! The `gar` command. Everything that it does to a heap, it does through the library.

mod cli;
// Signal handlers need `unsafe`, so their file lies with the other system calls.
#[path = "sys/signals.rs"]
mod signals;

fn main() -> std::process::ExitCode {
    cli::main()
}
