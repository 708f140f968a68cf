//! Reads a repository's format version and extensions, and refuses those that gar does not know.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, decode, quote};
use crate::gitconfig::{self, Config};
use crate::object::Algorithm;

/// Extensions that change nothing for a program that only reads objects and adds some.
const HARMLESS_EXTENSIONS: [&str; 7] = [
    "noop",
    "noop-v1",
    "preciousobjects",
    "partialclone",
    "worktreeconfig",
    "relativeworktrees",
    "submodulepathconfig",
];

/// Extensions that gar takes into account.
const HANDLED_EXTENSIONS: [&str; 3] = ["objectformat", "compatobjectformat", "refstorage"];

/// How a repository keeps its refs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RefStorage {
    /// In loose files and `packed-refs`.
    Files,
    Reftable,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) algorithm: Algorithm,
    pub(super) ref_storage: RefStorage,
}

impl Format {
    /// Reads the format from a repository's `config`. As in git, included files do not count.
    pub(super) fn read(config_file: &Path) -> Result<Self> {
        let bytes = std::fs::read(config_file).unwrap_or_default();
        let config = gitconfig::parse(&decode(&bytes)).config;
        Self::of_config(&config).map_err(|error| error.in_file(config_file))
    }

    fn of_config(config: &Config) -> Result<Self> {
        let version = config.get("core.repositoryformatversion").unwrap_or(b"0");
        let hash = config.get("extensions.objectformat");
        let ref_storage = config.get("extensions.refstorage");
        match decimal(version) {
            Some(0) if hash.is_some() || ref_storage.is_some() => {
                let why = "the format version is 0, with an extension that needs 1";
                return Err(Error::corrupt(why));
            }
            // In version 0, git ignores the extensions that it does not know.
            Some(0) => {}
            Some(1) => check_extensions(config)?,
            _ => return Err(unknown("format version", version)),
        }
        let hash = hash.unwrap_or(b"sha1");
        let algorithm = Algorithm::named(hash).ok_or_else(|| unknown("hash", hash))?;
        let ref_storage = match ref_storage {
            None | Some(b"files") => RefStorage::Files,
            Some(b"reftable") => RefStorage::Reftable,
            Some(other) => return Err(unknown("ref storage", other)),
        };
        Ok(Self {
            algorithm,
            ref_storage,
        })
    }
}

fn check_extensions(config: &Config) -> Result<()> {
    for setting in config.settings() {
        let key = setting.key.as_str();
        let is_known = HARMLESS_EXTENSIONS.contains(&key) || HANDLED_EXTENSIONS.contains(&key);
        if setting.section == "extensions" && !is_known {
            return Err(unknown("extension", key.as_bytes()));
        }
    }
    Ok(())
}

fn unknown(what: &str, value: &[u8]) -> Error {
    let value = quote(value);
    Error::unsupported(format!("gar does not know the repository's {what} {value}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    fn format_of(version: u32, extensions: &str) -> Result<Format, ErrorKind> {
        let text = format!("[core] repositoryFormatVersion={version}\n[extensions]\n{extensions}");
        let config = gitconfig::parse(text.as_bytes()).config;
        Format::of_config(&config).map_err(|error| error.kind())
    }

    #[test]
    fn version_1_can_choose_the_hash_and_the_ref_storage() {
        let expected = Format {
            algorithm: Algorithm::Sha256,
            ref_storage: RefStorage::Reftable,
        };
        let extensions = "objectFormat=sha256\nrefStorage=reftable";
        assert_eq!(format_of(1, extensions), Ok(expected));
        assert_eq!(format_of(0, extensions), Err(ErrorKind::Corrupt));
    }

    #[test]
    fn an_unknown_extension_matters_only_in_version_1() {
        assert!(format_of(0, "future").is_ok());
        assert_eq!(format_of(1, "future"), Err(ErrorKind::Unsupported));
    }

    #[test]
    fn a_later_version_is_refused() {
        assert_eq!(format_of(2, ""), Err(ErrorKind::Unsupported));
    }
}
