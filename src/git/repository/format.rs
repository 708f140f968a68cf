//! Reads a repository's format version and extensions, and refuses those that gar does not know.

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, quote};
use crate::gitconfig::Config;
use crate::object::Algorithm;

/// Extensions that change nothing for a program that reads objects and adds some.
const HARMLESS: [&str; 7] = [
    "noop",
    "noop-v1",
    "preciousobjects",
    "partialclone",
    "worktreeconfig",
    "relativeworktrees",
    "submodulepathconfig",
];

/// The repository's hash, and whether its refs are in a reftable.
pub(super) fn format(config: &Config) -> Result<(Algorithm, bool)> {
    let unknown = |what: &str, value: &[u8]| {
        Err(Error::unsupported(format!(
            "gar does not know the repository's {what} {}",
            quote(value)
        )))
    };
    let version = config.get("core.repositoryformatversion").unwrap_or(b"0");
    match decimal(version) {
        Some(0)
            if config
                .get("extensions.objectformat")
                .or(config.get("extensions.refstorage"))
                .is_some() =>
        {
            return Err(Error::corrupt(
                "the format version is 0, with an extension that needs 1",
            ));
        }
        Some(0) => return Ok((Algorithm::Sha1, false)),
        Some(1) => {}
        _ => return unknown("format version", version),
    }
    let known = |key: &str| {
        HARMLESS.contains(&key)
            || matches!(key, "objectformat" | "compatobjectformat" | "refstorage")
    };
    if let Some(setting) = config
        .settings()
        .iter()
        .find(|setting| setting.section == "extensions" && !known(&setting.key))
    {
        return unknown("extension", setting.key.as_bytes());
    }
    let hash = config.get("extensions.objectformat").unwrap_or(b"sha1");
    let Some(algorithm) = Algorithm::named(hash) else {
        return unknown("hash", hash);
    };
    match config.get("extensions.refstorage").unwrap_or(b"files") {
        b"files" => Ok((algorithm, false)),
        b"reftable" => Ok((algorithm, true)),
        other => unknown("ref storage", other),
    }
}
