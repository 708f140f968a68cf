//! Measures each place where gar uses other code in place of a more usual package.
//!
//! `cargo bench --bench choices -- DIR [--cold] [--rounds N] [--only PART]`
//!
//! Each comparison first checks that both sides give the same result, and then prints how many
//! times longer the alternative takes. See docs/contributing.md.

#[path = "choices/base58.rs"]
mod base58;
#[path = "choices/deflate.rs"]
mod deflate;
#[path = "choices/hash.rs"]
mod hash;
#[cfg(target_os = "linux")]
#[path = "choices/list.rs"]
mod list;
#[path = "choices/timing.rs"]
mod timing;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use timing::{Cache, Result, Timer};

/// Compares gar's choices with their alternatives.
#[derive(Parser)]
struct Arguments {
    /// The directory to compress, hash and list. It is only read
    #[arg(default_value = concat!(env!("CARGO_MANIFEST_DIR"), "/src"))]
    dir: PathBuf,

    /// Also hash from a cold disk. This needs root, and drops the whole machine's caches
    #[arg(long)]
    cold: bool,

    /// How often to time each side
    #[arg(long, value_name = "N", default_value = "9")]
    rounds: NonZeroUsize,

    /// Run this part alone. May be repeated
    #[arg(long, value_name = "PART")]
    only: Vec<Part>,

    /// `cargo bench` passes this flag to every benchmark.
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Base58,
    Deflate,
    Hash,
    List,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("choices: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Result<()> {
    if !arguments.dir.is_dir() {
        return Err(format!("{} is not a directory", arguments.dir.display()).into());
    }
    if arguments.cold {
        // Without root, it is better to fail here than after the warm comparisons.
        timing::drop_caches()?;
    }
    if cfg!(debug_assertions) {
        println!("This is a debug build, so its figures mean nothing.");
    }
    println!("A ratio is the alternative's time over gar's: the median of the rounds, then the");
    println!("lowest and the highest. Above 1, gar's choice is faster.");

    for &part in Part::value_variants() {
        if arguments.only.is_empty() || arguments.only.contains(&part) {
            println!();
            run_part(part, arguments)?;
        }
    }
    Ok(())
}

fn run_part(part: Part, arguments: &Arguments) -> Result<()> {
    let warm = Timer::new(arguments.rounds, Cache::Warm);
    let cold = Timer::new(arguments.rounds, Cache::Cold);

    match part {
        Part::Base58 => base58::run(&warm),
        Part::Deflate => deflate::run(&arguments.dir, &warm),
        Part::Hash => hash::run(&arguments.dir, &warm, arguments.cold.then_some(&cold)),
        #[cfg(target_os = "linux")]
        Part::List => list::run(&arguments.dir, &warm),
        #[cfg(not(target_os = "linux"))]
        Part::List => {
            println!("list: SKIPPED, since only Linux has RawDir");
            Ok(())
        }
    }
}
