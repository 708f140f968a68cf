//! Sets up the client for a bucket, with the transport that its requests go through.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use object_store::RetryConfig;
use rustls::ClientConfig;

use super::client::Client;
use super::options::Options;
use super::session::SessionCache;
use super::settings::{Access, Settings};
use super::token_service::TokenConnector;
use super::transport::{NewBuilder, Transport};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::net::{self, RetryPolicy};

pub(super) fn connect(url: &str, access: &Access, cx: &Context) -> Result<Client> {
    let shown_url = net::shown(url);
    let policy = RetryPolicy::new(cx)?;
    let timeout = policy.timeout();
    let settings = Settings::choose(url, access, cx)?;

    let tls = tls_config(settings.ca_bundle.as_deref(), cx)?;
    let new_builder: Arc<NewBuilder> = Arc::new(move || new_http_builder(tls.clone(), timeout));
    let connector = TokenConnector {
        new_builder: Arc::clone(&new_builder),
        timeout,
    };
    let no_retries = RetryConfig {
        max_retries: 0,
        ..RetryConfig::default()
    };
    let builder = settings
        .builder
        .with_retry(no_retries)
        .with_http_connector(connector);
    // Building checks the settings, and picks the provider of credentials.
    let store = builder.clone().build().map_err(|cause| {
        let reason = net::innermost(&cause);
        Error::invalid(format!("{shown_url}: {reason}"))
    })?;
    let options = Options::read(&builder).map_err(|error| error.within(&shown_url))?;

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(cx.workers())
        .enable_all()
        .build()
        .map_err(|cause| Error::io("connect to", &shown_url, cause))?;
    Ok(Client {
        transport: Transport::new(new_builder, runtime, timeout, cx),
        policy,
        options,
        credentials: Arc::clone(store.credentials()),
        session: SessionCache::default(),
        prefix: settings.prefix,
        shown_url,
        cx: cx.clone(),
    })
}

/// A bundle only adds to what is trusted, and the server may not need it. So one that cannot be
/// used is no reason to fail.
fn tls_config(ca_bundle: Option<&Path>, cx: &Context) -> Result<ClientConfig> {
    if ca_bundle.is_some() {
        match net::tls_config(ca_bundle) {
            Ok(config) => return Ok(config),
            Err(error) => cx.warn(format!("the CA bundle for S3 is not used: {error}")),
        }
    }
    net::tls_config(None)
}

fn new_http_builder(tls: rustls::ClientConfig, timeout: Duration) -> reqwest::ClientBuilder {
    let builder = reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("gar/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(timeout)
        // A redirect would take the session token to another host.
        .redirect(reqwest::redirect::Policy::none());
    // Otherwise the system ends a stalled upload after 30 seconds, whatever the timeout is.
    #[cfg(target_os = "linux")]
    let builder = builder.tcp_user_timeout(None);
    builder
}
