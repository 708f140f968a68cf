//! Snapshots go to git and verz, and real git judges them.

mod attributes;
mod authors;
mod bundles;
mod continuing;
mod foreign_files;
mod history;
mod packs;
mod prefixes;
mod refusing;
mod repositories;
mod verz;
