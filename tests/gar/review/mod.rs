//! `diff`, `merge` and the git drivers, with real git as the judge.

mod diffs;
mod git_drivers;
mod merges;
mod random_diffs;
