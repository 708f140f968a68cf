//! Decides who makes a commit and when, from git's environment variables and configuration.
//!
//! Unlike git, gar does not fail when nobody is configured. It uses a fixed name instead.

use std::env;
use std::path::Path;

use jiff::Timestamp;

use super::date::Date;
use super::object::Signature;
use super::repository::Repository;
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::gitconfig::Config;

const DEFAULT_NAME: &[u8] = b"gar";
const DEFAULT_EMAIL: &[u8] = b"gar@localhost";

/// The author and the committer, each as `Name <email>`.
pub(crate) struct Identity {
    pub(crate) author: Vec<u8>,
    pub(crate) committer: Vec<u8>,
}

/// The two signatures of a commit.
pub(crate) struct Signatures {
    pub(crate) author: Signature,
    pub(crate) committer: Signature,
}

impl Identity {
    /// The people that git would name in `repository`, or outside of any repository.
    pub(crate) fn of_git(repository: Option<&Repository>) -> Result<Self> {
        let config = Config::whole(repository.map(|repository| &repository.dirs))?;
        Ok(Self::from_config(&config))
    }

    /// The people that git will name in a repository that is about to be created in `dir`.
    pub(crate) fn of_new_repository(dir: &Path, branch: &str) -> Result<Self> {
        let config = Config::of_new_repository(dir, branch)?;
        Ok(Self::from_config(&config))
    }

    fn from_config(config: &Config) -> Self {
        Self {
            author: find_person(config, "author"),
            committer: find_person(config, "committer"),
        }
    }

    /// Signs at `time` in UTC. Without a time, the signatures get the dates that git would give.
    pub(crate) fn signatures(&self, time: Option<i64>) -> Result<Signatures> {
        if let Some(time) = time {
            return Ok(Signatures {
                author: Signature::new(self.author.clone(), time),
                committer: Signature::new(self.committer.clone(), time),
            });
        }
        let now = Timestamp::now();
        Ok(Signatures {
            author: sign_like_git(&self.author, "GIT_AUTHOR_DATE", now)?,
            committer: sign_like_git(&self.committer, "GIT_COMMITTER_DATE", now)?,
        })
    }
}

/// The value of an environment variable. An empty one counts as unset.
fn variable(name: &str) -> Option<Vec<u8>> {
    let value = env::var_os(name)?;
    if value.is_empty() {
        return None;
    }
    Some(value.into_encoded_bytes())
}

/// `Name <email>` for `role`, which is `author` or `committer`.
fn find_person(config: &Config, role: &str) -> Vec<u8> {
    let name = find_field(config, role, "name");
    let email = find_field(config, role, "email").or_else(|| variable("EMAIL"));
    format_person(
        name.as_deref().unwrap_or(DEFAULT_NAME),
        email.as_deref().unwrap_or(DEFAULT_EMAIL),
    )
}

/// Looks in git's order: for example at `GIT_AUTHOR_NAME`, `author.name` and `user.name`.
fn find_field(config: &Config, role: &str, field: &str) -> Option<Vec<u8>> {
    if let Some(value) = variable(&format!("GIT_{role}_{field}").to_uppercase()) {
        return Some(value);
    }
    // An empty `author.name` takes back an earlier one.
    if let Some(value) = config.get(&format!("{role}.{field}"))
        && !value.is_empty()
    {
        return Some(value.to_vec());
    }
    config.get(&format!("user.{field}")).map(<[u8]>::to_vec)
}

/// `Name <email>`, without the bytes that would break a commit's header.
pub(super) fn format_person(name: &[u8], email: &[u8]) -> Vec<u8> {
    let mut person = sanitize(name);
    if person.is_empty() {
        person.extend_from_slice(DEFAULT_NAME);
    }
    person.extend_from_slice(b" <");
    person.extend(sanitize(email));
    person.push(b'>');
    person
}

fn sanitize(text: &[u8]) -> Vec<u8> {
    let mut kept = text.to_vec();
    kept.retain(|byte| !b"<>\n\0".contains(byte));
    kept.trim_ascii().to_vec()
}

/// Signs at the date in the environment variable `date_variable`, or else at `now`.
fn sign_like_git(person: &[u8], date_variable: &str, now: Timestamp) -> Result<Signature> {
    let date = match variable(date_variable) {
        None => Date::local(now),
        Some(text) => Date::parse(&String::from_utf8_lossy(&text)).ok_or_else(|| {
            Error::invalid(format!(
                "{date_variable} is {}, which is not `SECONDS +HHMM`, RFC 2822 or ISO 8601",
                quote(&text)
            ))
        })?,
    };
    Ok(Signature {
        who: person.to_vec(),
        time: date.seconds,
        zone: date.zone,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_person_cannot_add_lines_or_brackets_to_a_header() {
        assert_eq!(format_person(b" A <b>\nc ", b"<d@e>\0"), b"A bc <d@e>");
    }

    #[test]
    fn an_empty_name_is_replaced() {
        assert_eq!(format_person(b" <> ", b""), b"gar <>");
    }
}
