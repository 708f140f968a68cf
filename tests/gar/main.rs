//! Runs the real command in scratch directories, with git and other programs as the judges.
//!
//! The module `support` shows how to write a test.

mod adding;
mod checkout;
mod command_line;
mod conflicts;
mod deduping;
mod endless_input;
mod faults;
mod file_systems;
mod fixtures;
mod git_export;
mod git_import;
mod git_view;
mod ids;
mod ignoring;
mod index_files;
mod interruption;
mod keeping;
mod linking;
mod logins;
mod manual;
mod messages;
mod names;
mod odd_heaps;
mod other_heaps;
mod outputs;
mod packs;
mod path_log;
mod pinned;
mod remotes;
mod renaming;
mod repairing;
mod review;
mod rollback;
mod rule_files;
mod servers;
mod stat_cache;
mod support;
mod surprises;
mod syncing;
mod tars;
mod updating;
mod verifying;
mod work_trees;
mod writers;
