//! The retry policy of every connection, and HTTP as imports and remotes need it.
//!
//! Every request has a timeout, and is retried if the failure may be temporary. A login goes only
//! to the host that it is for, and no message shows a URL's user, password or query.

#[cfg(feature = "http")]
mod body;
#[cfg(feature = "http")]
mod client;
#[cfg(feature = "http")]
mod content;
mod environment;
#[cfg(feature = "http")]
mod failure;
#[cfg(feature = "http")]
mod host_binding;
mod html;
#[cfg(feature = "http")]
mod http;
#[cfg(feature = "http")]
mod login;
#[cfg(feature = "http")]
mod netrc;
#[cfg(feature = "http")]
mod proxy;
mod retry;
#[cfg(feature = "http")]
mod settings_file;
#[cfg(feature = "http")]
mod status;
#[cfg(feature = "http")]
mod tls;
mod url;

#[cfg(feature = "http")]
pub(crate) use body::Body;
#[cfg(feature = "s3")]
pub(crate) use failure::{ConnectionFailure, innermost};
pub(crate) use html::is_html;
#[cfg(feature = "http")]
pub(crate) use http::Http;
pub(crate) use retry::{
    Failure, FailureKind, Retries, RetryPolicy, retry_if_contended, retry_if_corrupt,
};
#[cfg(feature = "s3")]
pub(crate) use settings_file::read_settings_file;
#[cfg(feature = "s3")]
pub(crate) use tls::tls_config;
pub(crate) use url::{UrlChosenBy, scheme, shown, without_secrets};
