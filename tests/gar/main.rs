//! Runs the real command in scratch directories, with git and other programs as the judges.

mod adding;
mod checkout;
mod command_line;
mod deduping;
mod faults;
mod file_systems;
mod fixtures;
mod git_export;
mod git_import;
mod ids;
mod ignoring;
mod index_files;
mod interruption;
mod keeping;
mod linking;
mod manual;
mod names;
mod packs;
mod pinned;
mod remotes;
mod repairing;
mod review;
mod servers;
mod support;
mod tars;
mod verifying;
