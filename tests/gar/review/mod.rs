//! `diff`, `merge` and the git drivers, with real git as the judge.

mod ci_recipe;
mod diffs;
mod git_drivers;
mod merges;
mod random_diffs;
