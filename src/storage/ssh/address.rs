//! Reads an `ssh://[USER@]HOST[:PORT]/PATH` URL.
//!
//! The URL may come from the `config.toml` of a cloned repository. The user's ssh configuration can
//! put the host and the user into a shell command, as `ProxyCommand` does, so those two are refused
//! if a shell or a program could take them for more than text. The path can be any bytes.

use std::net::Ipv6Addr;

use percent_encoding::percent_decode_str;

use crate::base::error::{Error, Result};
use crate::net;

/// The characters that OpenSSH 9.6 refuses in a user's name, and `$`.
const SHELL_CHARACTERS: &str = "'`\";&<>|(){}$";

/// A directory on an ssh server.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Address {
    pub(super) user: Option<String>,
    pub(super) host: String,
    pub(super) port: Option<u16>,
    /// Starts with `/`, or with `.` for the home directory.
    directory: Vec<u8>,
    /// The URL as messages show it.
    pub(super) shown: String,
}

impl Address {
    /// `shown` is the URL without any password.
    pub(super) fn parse(url: &str, shown: &str) -> Result<Self> {
        Self::parse_parts(url, shown).map_err(|error| error.within(shown))
    }

    fn parse_parts(url: &str, shown: &str) -> Result<Self> {
        let (_scheme, rest) = url.split_once("://").unwrap_or_default();
        let Some((authority, path)) = rest.split_once('/') else {
            return Err(malformed("the URL has no path"));
        };
        let (user, host_and_port) = match authority.rsplit_once('@') {
            Some((user, after)) => (Some(parse_user(user)?), after),
            None => (None, authority),
        };
        let (host, port) = split_port(host_and_port)?;
        Ok(Self {
            user,
            host: parse_host(host)?,
            port,
            directory: parse_directory(path)?,
            shown: shown.to_owned(),
        })
    }

    /// The server's path for `path` in the directory. The empty path is the directory itself.
    pub(super) fn path_of(&self, path: &str) -> Vec<u8> {
        let mut full_path = self.directory.clone();
        if path.is_empty() {
            return full_path;
        }
        if !full_path.ends_with(b"/") {
            full_path.push(b'/');
        }
        full_path.extend_from_slice(path.as_bytes());
        full_path
    }
}

/// Fails if `url` is malformed, or has a password or a query.
pub(crate) fn check_ssh_url(url: &str) -> Result<()> {
    Address::parse(url, &net::shown(url))?;
    Ok(())
}

fn malformed(message: &str) -> Error {
    Error::invalid(message).with_hint(
        "write ssh://[USER@]HOST[:PORT]/PATH, or ssh://HOST/~/PATH for a path in your home directory",
    )
}

fn parse_user(text: &str) -> Result<String> {
    if text.contains(':') {
        return Err(Error::invalid("an ssh URL cannot have a password in it")
            .with_hint("leave it out, and ssh will ask for it"));
    }
    match percent_decode_str(text).decode_utf8() {
        Ok(user) if is_safe_user(&user) => Ok(user.into_owned()),
        _ => Err(
            Error::invalid("this user name cannot safely be passed to ssh")
                .with_hint("set it with `User` in ~/.ssh/config"),
        ),
    }
}

fn is_safe_user(user: &str) -> bool {
    let is_special =
        |character: char| character.is_control() || SHELL_CHARACTERS.contains(character);
    let has_option = user.split(' ').any(|word| word.starts_with('-'));
    !user.is_empty() && !user.contains(is_special) && !has_option && !user.ends_with('\\')
}

fn split_port(text: &str) -> Result<(&str, Option<u16>)> {
    if text.ends_with(']') {
        return Ok((text, None));
    }
    let Some((host, port)) = text.rsplit_once(':') else {
        return Ok((text, None));
    };
    match port.parse() {
        Ok(port) if port != 0 => Ok((host, Some(port))),
        _ => Err(malformed("the port is not a number from 1 to 65535")),
    }
}

fn parse_host(text: &str) -> Result<String> {
    let host = percent_decode_str(text).decode_utf8_lossy();
    if let Some(after_bracket) = host.strip_prefix('[')
        && let Some(address) = after_bracket.strip_suffix(']')
        && is_ipv6_address(address)
    {
        return Ok(address.to_owned());
    }
    if is_plain_name(&host) {
        return Ok(host.into_owned());
    }
    Err(malformed(
        "the host is neither a name, an IPv4 address nor an IPv6 address in brackets",
    ))
}

/// A link-local address ends in `%` and the name of an interface.
fn is_ipv6_address(text: &str) -> bool {
    match text.split_once('%') {
        Some((address, zone)) => address.parse::<Ipv6Addr>().is_ok() && is_plain_name(zone),
        None => text.parse::<Ipv6Addr>().is_ok(),
    }
}

fn is_plain_name(text: &str) -> bool {
    let is_plain = |character: char| character.is_alphanumeric() || "._-+".contains(character);
    !text.is_empty() && !text.starts_with('-') && text.chars().all(is_plain)
}

/// `path` is what follows the first slash.
fn parse_directory(path: &str) -> Result<Vec<u8>> {
    if path.contains(['?', '#']) {
        return Err(Error::invalid("an ssh URL has no query and no fragment")
            .with_hint("in a path, write %3F for ? and %23 for #"));
    }
    let path = path.trim_end_matches('/');
    // A session starts in the home directory.
    let written = match path.strip_prefix('~') {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => format!(".{rest}"),
        _ => format!("/{path}"),
    };
    let directory: Vec<u8> = percent_decode_str(&written).collect();
    if directory.contains(&0) {
        return Err(Error::invalid("the path has a NUL byte in it"));
    }
    Ok(directory)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    fn parse(url: &str) -> Result<Address> {
        Address::parse(url, "URL")
    }

    fn directory_of(url: &str) -> Vec<u8> {
        parse(url).unwrap().path_of("")
    }

    #[track_caller]
    fn refusal_of(url: &str) -> String {
        let error = parse(url).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{url}");
        error.to_string()
    }

    #[test]
    fn every_part_is_read() {
        let address = parse("ssh://me@lab.example@host:2222/srv/data/").unwrap();
        assert_eq!(address.user.as_deref(), Some("me@lab.example"));
        assert_eq!(address.host, "host");
        assert_eq!(address.port, Some(2222));
        assert_eq!(address.path_of("names/v"), b"/srv/data/names/v");
    }

    #[test]
    fn an_ipv6_address_loses_its_brackets() {
        assert_eq!(parse("ssh://[::1]/a").unwrap().host, "::1");
        let address = parse("ssh://[fe80::1%25eth0]:22/a").unwrap();
        assert_eq!(address.host, "fe80::1%eth0");
        assert_eq!(address.port, Some(22));
    }

    #[test]
    fn only_a_lone_tilde_is_the_home_directory() {
        assert_eq!(directory_of("ssh://host/~"), b".");
        assert_eq!(directory_of("ssh://host/~/-data"), b"./-data");
        assert_eq!(directory_of("ssh://host/~data"), b"/~data");
        assert_eq!(directory_of("ssh://host/%7E/data"), b"/~/data");
    }

    #[test]
    fn the_root_directory_gets_no_second_slash() {
        assert_eq!(parse("ssh://host/").unwrap().path_of("a"), b"/a");
    }

    #[test]
    fn escapes_in_the_path_are_decoded_once() {
        assert_eq!(directory_of("ssh://h/a%20b%2520%ff 5%"), b"/a b%20\xff 5%");
    }

    #[test]
    fn a_host_that_is_more_than_a_name_is_refused() {
        for host in [
            "", "-v", "%2Dv", "a b", "$(a)", "a'b", "a%0Ab", "%h", "::1:22", "[a]",
        ] {
            assert!(refusal_of(&format!("ssh://{host}/a")).contains("the host is"));
        }
    }

    #[test]
    fn a_user_that_is_more_than_a_name_is_refused() {
        for user in ["", "-v", "a -v", "$a", "`a`", "a%27b", "a\nb", "a\\"] {
            assert!(refusal_of(&format!("ssh://{user}@host/a")).contains("user name"));
        }
    }

    #[test]
    fn a_user_of_a_windows_domain_is_taken() {
        let address = parse("ssh://LAB\\ada%20king@host/a").unwrap();
        assert_eq!(address.user.as_deref(), Some("LAB\\ada king"));
    }

    #[test]
    fn a_password_is_refused_and_not_shown() {
        for url in ["ssh://me:secret@host/a", "ssh://me:secret/x@host/a"] {
            assert!(!refusal_of(url).contains("secret"));
        }
    }

    #[test]
    fn the_colon_of_scp_is_refused() {
        assert!(refusal_of("ssh://host:data/images").contains("port"));
        assert!(refusal_of("ssh://host:/data").contains("port"));
    }

    #[test]
    fn a_path_that_would_be_cut_short_is_refused() {
        for url in ["ssh://h", "ssh://h/a?b", "ssh://h/a#b", "ssh://h/a%00b"] {
            refusal_of(url);
        }
    }
}
