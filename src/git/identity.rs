//! Who makes a commit, and when: from git's environment and configuration.

use std::env;

use jiff::Timestamp;
use jiff::fmt::rfc2822;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;

use super::object::parse_zone;
use super::{Repository, Signature};
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::gitconfig::Config;

/// For when git has been told of nobody.
pub(crate) const FIXED: (&[u8], &[u8]) = (b"gar", b"gar@localhost");

/// `Name <email>` of the author and of the committer.
pub(crate) struct Identity {
    pub(crate) author: Vec<u8>,
    pub(crate) committer: Vec<u8>,
}

fn variable(name: &str) -> Option<Vec<u8>> {
    env::var_os(name)
        .map(|value| value.into_encoded_bytes())
        .filter(|value| !value.is_empty())
}

/// `Name <email>`, without what would break a commit's header.
pub(crate) fn who(name: &[u8], email: &[u8]) -> Vec<u8> {
    let clean = |text: &[u8]| {
        text.iter()
            .copied()
            .filter(|byte| !b"<>\n\0".contains(byte))
            .collect::<Vec<_>>()
            .trim_ascii()
            .to_vec()
    };
    let name = Some(clean(name))
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| FIXED.0.to_vec());
    [&name[..], b" <", &clean(email), b">"].concat()
}

impl Identity {
    pub(crate) fn of_git(repository: Option<&Repository>) -> Result<Self> {
        let config = Config::whole(repository.map(Repository::dirs).as_ref())?;
        let person = |role: &str| {
            let field = |key: &str| {
                let configured = || {
                    config
                        .get(&format!("{role}.{key}"))
                        .or_else(|| config.get(&format!("user.{key}")))
                        .map(<[u8]>::to_vec)
                };
                variable(&format!("GIT_{role}_{key}").to_uppercase()).or_else(configured)
            };
            let email = field("email").or_else(|| variable("EMAIL"));
            who(
                field("name").as_deref().unwrap_or(FIXED.0),
                email.as_deref().unwrap_or(FIXED.1),
            )
        };
        Ok(Self {
            author: person("author"),
            committer: person("committer"),
        })
    }

    /// The author's and the committer's signature: at `time` in UTC, else as git would date them.
    pub(crate) fn sign(&self, time: Option<i64>) -> Result<(Signature, Signature)> {
        let now = Timestamp::now();
        let sign = |who: &[u8], name: &str| {
            let (time, zone) = match (time, variable(name)) {
                (Some(time), _) => (time, 0),
                (None, None) => (
                    now.as_second(),
                    TimeZone::system().to_offset(now).seconds() / 60,
                ),
                (None, Some(text)) => parse_date(&String::from_utf8_lossy(&text))
                    .filter(|(time, _)| *time >= 0)
                    .ok_or_else(|| {
                        Error::invalid(format!(
                            "{name} is {}, which is not `SECONDS +HHMM`, RFC 2822 or ISO 8601",
                            quote(&text)
                        ))
                    })?,
            };
            Ok::<_, Error>(Signature {
                who: who.to_vec(),
                time,
                zone,
            })
        };
        Ok((
            sign(&self.author, "GIT_AUTHOR_DATE")?,
            sign(&self.committer, "GIT_COMMITTER_DATE")?,
        ))
    }
}

/// Seconds, and minutes east of UTC.
fn parse_date(text: &str) -> Option<(i64, i32)> {
    let (seconds, zone) = text.split_once(' ').unwrap_or((text, "+0000"));
    if let (Ok(seconds), Some(zone)) = (
        seconds.trim_start_matches('@').parse(),
        parse_zone(zone.as_bytes()),
    ) {
        return Some((seconds, zone)).filter(|_| zone.abs() < 24 * 60);
    }
    let time = rfc2822::parse(text).ok().or_else(|| {
        let text = text.replace(" +", "+").replace(" -", "-");
        let pieces = Pieces::parse(&text).ok()?;
        let zone = pieces
            .to_numeric_offset()
            .map_or_else(TimeZone::system, TimeZone::fixed);
        pieces
            .date()
            .to_datetime(pieces.time()?)
            .to_zoned_datetime(zone)
            .ok()
    })?;
    Some((time.timestamp().as_second(), time.offset().seconds() / 60))
}
