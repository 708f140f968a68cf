//! Finds the login for a request, and decides when to send it.
//!
//! A login goes only to the host that it is for, wherever the redirects lead. A password in the URL
//! comes first, then `GAR_HTTP_TOKEN`, then the netrc file.

use std::sync::{Mutex, Once, OnceLock};

use percent_encoding::percent_decode_str;
use reqwest::Url;

use super::environment::variable;
use super::host_binding::HostBinding;
use super::netrc::Netrc;
use super::url::UrlChosenBy;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::mutex::lock;

/// The user for a token when neither the URL nor `GAR_HTTP_USER` names one.
const DEFAULT_USER: &str = "git";

pub(super) const LOGIN_HINT: &str = "put USER:TOKEN@ before the host in the URL, set \
     GAR_HTTP_USER and GAR_HTTP_TOKEN, or add the host to ~/.netrc";

/// What HTTP basic authentication sends.
pub(super) struct Login {
    pub(super) user: String,
    pub(super) secret: String,
    source: Source,
}

/// Where a secret came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Source {
    Url,
    /// `GAR_HTTP_TOKEN` alone.
    UnboundToken,
    /// `GAR_HTTP_TOKEN`, with `GAR_HTTP_HOST` to say where it may go.
    BoundToken,
    NetrcMachine,
    NetrcDefault,
}

impl Login {
    /// Whether the user has said that this login is for this host. Only then may it go to a server
    /// that has not asked for it.
    pub(super) fn names_its_host(&self) -> bool {
        !matches!(self.source, Source::UnboundToken | Source::NetrcDefault)
    }
}

struct Token {
    value: String,
    binding: Option<HostBinding>,
}

impl Token {
    fn from_environment() -> Result<Option<Self>> {
        let Some(value) = variable("GAR_HTTP_TOKEN") else {
            return Ok(None);
        };
        let binding = match variable("GAR_HTTP_HOST") {
            Some(host) => Some(HostBinding::parse(&host)?),
            None => None,
        };
        Ok(Some(Self { value, binding }))
    }
}

/// Every login that a client may use, with the rules for where and when each is sent.
pub(super) struct Logins {
    /// The URL that the client was made for, before any redirect, and with its user and password.
    original_url: Url,
    chosen_by: UrlChosenBy,
    token: Option<Token>,
    /// Read when a login is first looked for.
    netrc: OnceLock<Netrc>,
    /// The origins that have turned out to want a login.
    wanted_by: Mutex<Vec<String>>,
    /// Limits the warning about a risky use of a secret to one.
    warning: Once,
    cx: Context,
}

impl Logins {
    pub(super) fn new(url: &Url, chosen_by: UrlChosenBy, cx: &Context) -> Result<Self> {
        let token = match url.password() {
            Some(_) => None,
            None => Token::from_environment()?,
        };
        Ok(Self {
            original_url: url.clone(),
            chosen_by,
            token,
            netrc: OnceLock::new(),
            wanted_by: Mutex::default(),
            warning: Once::new(),
            cx: cx.clone(),
        })
    }

    /// The login to send to `url` at once. That takes a user in the URL, or a server that is known
    /// to want one.
    pub(super) fn up_front(&self, url: &Url) -> Option<Login> {
        let origin = url.origin().ascii_serialization();
        if lock(&self.wanted_by).contains(&origin) {
            return self.find(url);
        }
        self.user_in_url()?;
        let login = self.find(url)?;
        (self.is_original_server(url) || login.source == Source::BoundToken).then_some(login)
    }

    /// Makes later requests to the server of `url` carry the login from the start.
    pub(super) fn remember_wanted(&self, url: &Url) {
        let origin = url.origin().ascii_serialization();
        let mut wanted_by = lock(&self.wanted_by);
        if !wanted_by.contains(&origin) {
            wanted_by.push(origin);
        }
    }

    /// The login that the server at `url` may have, if there is one.
    pub(super) fn find(&self, url: &Url) -> Option<Login> {
        let user_in_url = self.user_in_url().filter(|_| self.is_original_server(url));
        let Some(user) = user_in_url else {
            return self.token_for(url).or_else(|| self.netrc_for(url, None));
        };

        let password = self.original_url.password();
        if password.is_none()
            && let Some(login) = self
                .token_for(url)
                .or_else(|| self.netrc_for(url, Some(&user)))
        {
            return Some(login);
        }
        // Some hosts take a token as the user, with no password.
        Some(Login {
            user,
            secret: percent_decode(password.unwrap_or_default()),
            source: Source::Url,
        })
    }

    fn user_in_url(&self) -> Option<String> {
        let url = &self.original_url;
        let names_user = !url.username().is_empty() || url.password().is_some();
        names_user.then(|| percent_decode(url.username()))
    }

    fn token_for(&self, url: &Url) -> Option<Login> {
        let token = self.token.as_ref()?;
        let source = match &token.binding {
            Some(binding) if binding.matches(url) && !self.is_downgrade(url) => Source::BoundToken,
            None if self.is_original_server(url) => Source::UnboundToken,
            _ => return None,
        };
        let user = self.user_in_url().or_else(|| variable("GAR_HTTP_USER"));
        Some(Login {
            user: user.unwrap_or_else(|| DEFAULT_USER.into()),
            secret: token.value.clone(),
            source,
        })
    }

    fn netrc_for(&self, url: &Url, user: Option<&str>) -> Option<Login> {
        if self.is_downgrade(url) {
            return None;
        }
        let netrc = self.netrc.get_or_init(|| Netrc::load(&self.cx));
        let entry = netrc.find(url.host_str()?, user)?;

        // The default is for any host that the user names, and not for one that others choose.
        let user_chose_server = self.chosen_by == UrlChosenBy::User && self.is_original_server(url);
        let source = match entry.machine {
            Some(_) => Source::NetrcMachine,
            None if user_chose_server => Source::NetrcDefault,
            None => return None,
        };
        let user = user.or(entry.login.as_deref());
        Some(Login {
            user: user.unwrap_or_default().to_owned(),
            secret: entry.password.clone()?,
            source,
        })
    }

    /// Whether `url` has the original's scheme, host and port, or is its host's step up to HTTPS.
    fn is_original_server(&self, url: &Url) -> bool {
        let original = &self.original_url;
        let is_upgrade = original.scheme() == "http" && url.scheme() == "https";
        url.origin() == original.origin() || (is_upgrade && url.host() == original.host())
    }

    /// Whether redirects have led from HTTPS to a `url` that is not encrypted.
    fn is_downgrade(&self, url: &Url) -> bool {
        self.original_url.scheme() == "https" && url.scheme() != "https"
    }

    /// Warns, once, if the user may not expect `login` to go to `url`, or to go unencrypted.
    pub(super) fn warn_of_risk(&self, login: &Login, url: &Url) {
        if let Some(warning) = self.risk_warning(login, url) {
            self.warning.call_once(|| self.cx.warn(warning));
        }
    }

    fn risk_warning(&self, login: &Login, url: &Url) -> Option<String> {
        let is_clear_text = url.scheme() != "https";
        let host = url.host_str().unwrap_or_default();
        match login.source {
            Source::UnboundToken => {}
            Source::NetrcMachine | Source::NetrcDefault if is_clear_text => {
                return Some(format!("the login from netrc goes in clear text to {host}"));
            }
            _ => return None,
        }

        let host_note = match self.chosen_by {
            UrlChosenBy::ConfigFile => ", a host from the heap's config.toml",
            UrlChosenBy::User if is_clear_text => "",
            UrlChosenBy::User => return None,
        };
        let manner = if is_clear_text { " in clear text" } else { "" };
        Some(format!(
            "GAR_HTTP_TOKEN goes{manner} to {host}{host_note}; GAR_HTTP_HOST binds it to one host"
        ))
    }

    /// A hint for when the server at `url` wants a login, and there is none that it may have.
    pub(super) fn why_withheld(&self, url: &Url) -> String {
        let server = url.origin().ascii_serialization();
        let is_bound = self
            .token
            .as_ref()
            .is_some_and(|token| token.binding.is_some());
        if is_bound && !self.is_downgrade(url) {
            format!(
                "GAR_HTTP_HOST does not allow GAR_HTTP_TOKEN to go to {server}; \
                 set it to that if you trust it"
            )
        } else if self.token.is_some() || self.user_in_url().is_some() {
            format!(
                "the request was redirected to {server}, which the login is not for; \
                 give that URL if you trust it"
            )
        } else {
            LOGIN_HINT.into()
        }
    }

    /// What to add to "not found" from `url`, whose server may be hiding a private file.
    pub(super) fn remark_on_missing_file(&self, url: &Url) -> Option<String> {
        let server = url.origin().ascii_serialization();
        match self.find(url)?.source {
            Source::UnboundToken if self.up_front(url).is_none() => Some(format!(
                "GAR_HTTP_TOKEN was not sent, since the server asked for no login; \
                 GAR_HTTP_HOST={server} sends it anyway"
            )),
            Source::BoundToken => Some("also with GAR_HTTP_TOKEN".into()),
            Source::NetrcMachine => Some("also with the login from netrc".into()),
            _ => None,
        }
    }
}

fn percent_decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NETRC: &str = "machine known.test login me password own
                         default login me password any";

    /// The secret that a client made for `original` may send to `target`.
    fn secret(original: &str, chosen_by: UrlChosenBy, target: &str) -> Option<String> {
        let original = Url::parse(original).unwrap();
        let mut logins = Logins::new(&original, chosen_by, &Context::default()).unwrap();
        logins.token = None;
        logins.netrc = Netrc::parse(NETRC).into();
        Some(logins.find(&Url::parse(target).unwrap())?.secret)
    }

    #[track_caller]
    fn assert_secret(original: &str, target: &str, expected: Option<&str>) {
        let found = secret(original, UrlChosenBy::User, target);
        assert_eq!(found.as_deref(), expected);
    }

    #[test]
    fn a_password_follows_an_upgrade_of_its_own_host_only() {
        assert_secret("http://me:pw@a.test", "https://a.test", Some("pw"));
        assert_secret("http://me:pw@a.test", "https://b.test", None);
        assert_secret("https://me:pw@a.test", "https://a.test:8443", None);
    }

    #[test]
    fn nothing_follows_a_downgrade() {
        assert_secret("https://me:pw@known.test", "http://known.test", None);
    }

    #[test]
    fn a_password_in_the_url_comes_before_netrc() {
        assert_secret("https://me:pw@known.test", "https://known.test", Some("pw"));
    }

    #[test]
    fn a_user_in_the_url_gets_only_its_own_password_from_netrc() {
        assert_secret("https://me@known.test", "https://known.test", Some("own"));
        assert_secret("https://you@known.test", "https://known.test", Some(""));
    }

    #[test]
    fn a_redirect_gets_the_netrc_entry_of_its_target() {
        assert_secret("https://a.test", "https://known.test", Some("own"));
        assert_secret("https://known.test", "https://a.test", None);
    }

    #[test]
    fn the_netrc_default_goes_only_to_a_host_that_the_user_named() {
        let url = "https://a.test";
        assert_secret(url, url, Some("any"));
        assert_eq!(secret(url, UrlChosenBy::ConfigFile, url), None);
    }
}
