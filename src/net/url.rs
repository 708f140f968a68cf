//! URLs as text: recognising one, and showing one without its secrets.
//!
//! Nothing here needs the URL to be valid, since a malformed URL ends up in a message too.

use crate::base::text::quote;

/// Who chose a URL. Sending a token to a host that the user did not choose deserves a warning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum UrlChosenBy {
    /// It is an argument of the command or the call.
    User,
    /// It is in a heap's `config.toml`, which can arrive with a clone.
    ConfigFile,
}

/// The scheme of `text` in lower case, if `text` is a URL.
pub(crate) fn scheme(text: &str) -> Option<String> {
    let (scheme, _) = text.split_once("://")?;
    if scheme.is_empty() || !scheme.chars().all(is_scheme_character) {
        return None;
    }
    Some(scheme.to_ascii_lowercase())
}

fn is_scheme_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '+'
}

/// A URL as it is safe to put in a message: without secrets, and quoted if need be.
pub(crate) fn shown(url: &str) -> String {
    let public_part = without_secrets(url);
    quote(public_part.as_bytes()).into_owned()
}

/// A URL without its user, password, query and fragment, any of which may be a secret. Only
/// the user of an `ssh://` URL without a password stays, since that is never a token.
pub(crate) fn without_secrets(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else {
        return url.into();
    };

    let location = without_login(rest);
    let host_and_path = match location.split_once(['?', '#']) {
        // In this scheme both are ordinary characters of a key.
        Some(_) if scheme.eq_ignore_ascii_case("s3") => location,
        Some((before, _)) => before,
        None => location,
    };
    let login = &rest[..rest.len() - location.len()];
    if scheme.eq_ignore_ascii_case("ssh") && !login.contains(':') {
        return format!("{scheme}://{login}{host_and_path}");
    }
    format!("{scheme}://{host_and_path}")
}

/// Removes `user:password@` from the part of a URL that follows `://`.
fn without_login(rest: &str) -> &str {
    let authority = match rest.split_once('/') {
        Some((before, _)) => before,
        None => rest,
    };
    if let Some(login_end) = authority.rfind('@') {
        return &rest[login_end + 1..];
    }
    if is_host_and_port(authority) {
        return rest;
    }

    // A password that was not escaped may hold a slash, so the authority may be only the start of
    // a login. To be safe, everything up to the last `@` counts as a part of it.
    match rest.rsplit_once('@') {
        Some((_, after)) => after,
        None => rest,
    }
}

/// Whether `authority` looks like `host` or `host:port`, as opposed to `user:password`.
fn is_host_and_port(authority: &str) -> bool {
    let Some((_, after_colon)) = authority.rsplit_once(':') else {
        return true;
    };
    let ends_ipv6_address = after_colon.ends_with(']');
    ends_ipv6_address || after_colon.parse::<u16>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_login_and_the_query_are_removed() {
        let url = "https://me:pw@host:8/a@b?token=x";
        assert_eq!(without_secrets(url), "https://host:8/a@b");
    }

    #[test]
    fn a_password_with_a_slash_is_removed() {
        assert_eq!(without_secrets("https://me:p/w@host/a"), "https://host/a");
    }

    #[test]
    fn the_fragment_is_removed_and_an_at_sign_in_the_path_stays() {
        let url = "https://host/@scope/a#x";
        assert_eq!(without_secrets(url), "https://host/@scope/a");
    }

    #[test]
    fn the_prefix_in_a_bucket_stays_whole() {
        assert_eq!(without_secrets("s3://bucket/r#2?"), "s3://bucket/r#2?");
    }

    #[test]
    fn an_ipv6_address_is_not_taken_for_a_login() {
        assert_eq!(without_secrets("http://[::1]/a@b"), "http://[::1]/a@b");
    }

    #[test]
    fn a_scheme_is_returned_in_lower_case() {
        assert_eq!(scheme("Git+HTTPS://host").as_deref(), Some("git+https"));
    }

    #[test]
    fn a_path_has_no_scheme() {
        for path in ["data", "://host", "./dir://file"] {
            assert_eq!(scheme(path), None);
        }
    }
}
