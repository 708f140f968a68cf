//! Finds the login for a URL, and decides which requests get it.
//!
//! A login goes only to the host that it is for, wherever the redirects lead.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use percent_encoding::percent_decode_str;
use reqwest::Url;

use super::environment::variable;
use super::host_binding::HostBinding;
use super::url::UrlChosenBy;
use crate::base::context::Context;
use crate::base::error::Result;

/// The user for a token when neither the URL nor `GAR_HTTP_USER` names one.
const DEFAULT_USER: &str = "git";

/// What HTTP basic authentication sends.
pub(super) struct Credentials {
    pub(super) user: String,
    pub(super) secret: String,
}

/// Where a secret came from, which decides where it may go.
enum Source {
    /// The URL. The secret is for that URL's scheme, host and port.
    Url,
    /// `GAR_HTTP_TOKEN` alone. The secret is taken to be for the URL's scheme, host and port.
    UnboundToken,
    /// `GAR_HTTP_TOKEN`, with `GAR_HTTP_HOST` to say where it may go.
    BoundToken(HostBinding),
}

/// A password or a token.
struct Secret {
    value: String,
    source: Source,
}

impl Secret {
    /// The token in `GAR_HTTP_TOKEN`, if there is one.
    fn from_environment() -> Result<Option<Self>> {
        let Some(value) = variable("GAR_HTTP_TOKEN") else {
            return Ok(None);
        };
        let source = match variable("GAR_HTTP_HOST") {
            Some(host) => Source::BoundToken(HostBinding::parse(&host)?),
            None => Source::UnboundToken,
        };
        Ok(Some(Self { value, source }))
    }

    /// The secret for the user that `url` names: its password, or else a token that may go there.
    fn for_user_in(url: &Url) -> Result<Self> {
        if let Some(password) = url.password() {
            return Ok(Self {
                value: percent_decode(password),
                source: Source::Url,
            });
        }

        if let Some(token) = Self::from_environment()?
            && !token.is_bound_elsewhere(url)
        {
            return Ok(token);
        }

        // Some hosts take a token as the user, with no password.
        Ok(Self {
            value: String::new(),
            source: Source::Url,
        })
    }

    fn is_bound_elsewhere(&self, url: &Url) -> bool {
        match &self.source {
            Source::BoundToken(binding) => !binding.matches(url),
            Source::Url | Source::UnboundToken => false,
        }
    }
}

/// Credentials, with the rules for where and when they are sent.
pub(super) struct Login {
    credentials: Credentials,
    source: Source,
    /// The URL that the client was made for, before any redirect.
    original_url: Url,
    chosen_by: UrlChosenBy,
    /// Whether requests carry the login. If the URL names a user, they do from the start.
    /// Otherwise they do once a server has asked for a login.
    is_active: AtomicBool,
    /// Limits the warning about a risky use of the token to one.
    warning: Once,
}

impl Login {
    /// The login in `url`, or else the one in the environment.
    pub(super) fn find(url: &Url, chosen_by: UrlChosenBy) -> Result<Option<Self>> {
        let url_names_user = !url.username().is_empty() || url.password().is_some();

        let user = if url_names_user {
            percent_decode(url.username())
        } else {
            variable("GAR_HTTP_USER").unwrap_or_else(|| DEFAULT_USER.into())
        };
        let secret = if url_names_user {
            Secret::for_user_in(url)?
        } else if let Some(token) = Secret::from_environment()? {
            token
        } else {
            return Ok(None);
        };

        Ok(Some(Self {
            credentials: Credentials {
                user,
                secret: secret.value,
            },
            source: secret.source,
            original_url: url.clone(),
            chosen_by,
            is_active: AtomicBool::new(url_names_user),
            warning: Once::new(),
        }))
    }

    /// Whether the server at `url` may have this login.
    pub(super) fn is_for(&self, url: &Url) -> bool {
        match &self.source {
            Source::Url | Source::UnboundToken => url.origin() == self.original_url.origin(),
            Source::BoundToken(binding) => binding.matches(url) && !self.is_downgrade(url),
        }
    }

    /// Whether redirects have led from HTTPS to a `url` that is not encrypted.
    fn is_downgrade(&self, url: &Url) -> bool {
        self.original_url.scheme() == "https" && url.scheme() != "https"
    }

    /// Sends the login with later requests. Call it when a server that it is for answers 401.
    pub(super) fn activate(&self) {
        self.is_active.store(true, Ordering::Relaxed);
    }

    /// The credentials, if a request to `url` is to carry them. The first risky use warns.
    pub(super) fn credentials_for(&self, url: &Url, cx: &Context) -> Option<&Credentials> {
        if !self.is_active.load(Ordering::Relaxed) || !self.is_for(url) {
            return None;
        }
        if let Some(warning) = self.risk_warning(url) {
            self.warning.call_once(|| cx.warn(warning));
        }
        Some(&self.credentials)
    }

    /// A warning, if the user may not expect the token to go to `url`, or to go unencrypted.
    fn risk_warning(&self, url: &Url) -> Option<String> {
        // With the other sources, the user has said which host the secret is for.
        if !matches!(self.source, Source::UnboundToken) {
            return None;
        }

        let is_clear_text = url.scheme() != "https";
        let host_note = match self.chosen_by {
            UrlChosenBy::ConfigFile => ", a host from the heap's config.toml",
            UrlChosenBy::User if is_clear_text => "",
            UrlChosenBy::User => return None,
        };
        let manner = if is_clear_text { " in clear text" } else { "" };
        let host = url.host_str().unwrap_or_default();
        Some(format!(
            "GAR_HTTP_TOKEN goes{manner} to {host}{host_note}; GAR_HTTP_HOST binds it to one host"
        ))
    }

    /// A hint that explains why the server at `url`, which wants a login, did not get this one.
    pub(super) fn why_withheld(&self, url: &Url) -> String {
        let server = url.origin().ascii_serialization();
        let is_bound = matches!(self.source, Source::BoundToken(_));
        if is_bound && !self.is_downgrade(url) {
            format!(
                "GAR_HTTP_HOST does not allow GAR_HTTP_TOKEN to go to {server}; \
                 set it to that if you trust it"
            )
        } else {
            format!(
                "the request was redirected to {server}, which the login is not for; \
                 give that URL if you trust it"
            )
        }
    }
}

fn percent_decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
