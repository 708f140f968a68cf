//! HTTP, as imports and remotes need it.
//!
//! Every request has a timeout, and is retried if the failure may be temporary. A login goes only
//! to the host that it is for, and no message shows a URL's user, password or query.

#[cfg(feature = "http")]
mod body;
#[cfg(feature = "http")]
mod client;
#[cfg(feature = "http")]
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
mod retry;
mod url;

#[cfg(feature = "http")]
pub(crate) use body::Body;
#[cfg(feature = "s3")]
pub(crate) use environment::timeout;
#[cfg(feature = "s3")]
pub(crate) use failure::innermost;
pub(crate) use html::is_html;
#[cfg(feature = "http")]
pub(crate) use http::Http;
pub(crate) use retry::back_off;
pub(crate) use url::{UrlChosenBy, scheme, shown, without_secrets};
