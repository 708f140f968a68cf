//! Runs the real command in scratch directories, with git and other programs as the judges.

mod adding;
mod checkout;
mod command_line;
mod file_systems;
mod ids;
mod ignoring;
mod index_files;
mod interruption;
mod linking;
mod names;
mod support;
mod verifying;
