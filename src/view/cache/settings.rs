//! Where the cache is and how large it may grow, as the environment says.

use std::env;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::base::user_dirs::cache_dir;

pub(in crate::view) const SIZE_VARIABLE: &str = "GAR_CACHE_SIZE";
const DEFAULT_LIMIT: u64 = 10_000_000_000;
/// A directory of its own, since the user may keep other things in `gar`, even a heap.
const SUBDIR: &str = "fetched";

pub(super) struct Settings {
    /// `None` if the user has no home directory.
    pub(super) dir: Option<PathBuf>,
    pub(super) limit: u64,
}

impl Settings {
    pub(super) fn from_environment() -> Result<Self> {
        Ok(Self {
            dir: cache_dir().map(|dir| dir.join(SUBDIR)),
            limit: limit_from_environment()?,
        })
    }

    pub(super) fn dir(&self) -> Result<&Path> {
        let no_home = || Error::not_found("neither XDG_CACHE_HOME nor HOME is an absolute path");
        self.dir.as_deref().ok_or_else(no_home)
    }
}

fn limit_from_environment() -> Result<u64> {
    let value = env::var_os(SIZE_VARIABLE).unwrap_or_default();
    let text = value.to_string_lossy();
    if text.trim().is_empty() {
        return Ok(DEFAULT_LIMIT);
    }
    parse_size(&text).ok_or_else(|| {
        let message = format!(
            "{SIZE_VARIABLE} is {}, which is no size",
            quote(text.as_bytes())
        );
        Error::invalid(message).with_hint("write it like 500MB, 2.5GB or 1TiB")
    })
}

/// Parses a number of bytes with an optional unit, in any case. `G` and `GB` are powers of 1,000, as
/// in gar's output, and `GiB` is one of 1,024.
fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let unit =
        text.trim_start_matches(|character: char| character.is_ascii_digit() || character == '.');
    let number: f64 = text.strip_suffix(unit)?.parse().ok()?;
    let unit = unit.trim_start();
    let factor: u64 = match unit.strip_suffix('b').unwrap_or(unit) {
        "" => 1,
        "k" => 1_000,
        "m" => 1_000_000,
        "g" => 1_000_000_000,
        "t" => 1_000_000_000_000,
        "ki" => 1 << 10,
        "mi" => 1 << 20,
        "gi" => 1 << 30,
        "ti" => 1 << 40,
        _ => return None,
    };
    // The cast saturates.
    Some((number * factor as f64).round() as u64)
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn a_size_may_have_a_fraction_and_a_unit() {
        assert_eq!(parse_size("0"), Some(0));
        assert_eq!(parse_size("4096"), Some(4096));
        assert_eq!(parse_size("2.5GB"), Some(2_500_000_000));
        assert_eq!(parse_size(" 10 g\r"), Some(10_000_000_000));
        assert_eq!(parse_size("3MiB"), Some(3 << 20));
    }

    #[test]
    fn other_text_is_no_size() {
        for text in ["GB", "-1", "1e9", "1.2.3", "10 GB free", "10,000", "inf"] {
            assert_eq!(parse_size(text), None, "{text}");
        }
    }
}
