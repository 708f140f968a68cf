//! Sets up the client for a bucket, with the transport that its requests go through.

use std::time::Duration;

use object_store::client::{HttpClient, HttpConnector};
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, RetryConfig};

use super::client::Client;
use super::settings::{Access, Settings};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::net;

/// How many times longer than other requests an upload may wait for its answer.
const UPLOAD_TIMEOUT_FACTOR: u32 = 20;

pub(super) fn connect(url: &str, access: &Access, cx: &Context) -> Result<Client> {
    let shown_url = net::shown(url);
    let timeout = net::timeout()?;
    let invalid = |reason: &str| Error::invalid(format!("{shown_url}: {reason}"));
    let settings = Settings::choose(url, access, cx)?;
    let builder = settings.builder.with_retry(retry_config(timeout));

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(cx.workers())
        .enable_all()
        .build()
        .map_err(|cause| Error::io("connect to", url, cause))?;
    let build_store = |read_timeout: Duration| {
        let connector = Connector {
            connect_timeout: timeout,
            read_timeout,
        };
        let store = builder.clone().with_http_connector(connector).build();
        store.map_err(|cause| invalid(&net::innermost(&cause)))
    };
    let store = build_store(timeout)?;
    let upload_store = build_store(UPLOAD_TIMEOUT_FACTOR * timeout)?;
    Ok(Client {
        runtime,
        store,
        upload_store,
        prefix: settings.prefix,
        shown_url,
        cx: cx.clone(),
    })
}

fn retry_config(timeout: Duration) -> RetryConfig {
    RetryConfig {
        backoff: BackoffConfig {
            init_backoff: Duration::from_millis(100),
            max_backoff: Duration::from_secs(5),
            base: 2.0,
        },
        max_retries: 8,
        retry_timeout: 3 * timeout + Duration::from_secs(3),
    }
}

/// Makes HTTP clients that follow no redirect, which would take the session token to another host.
#[derive(Debug)]
struct Connector {
    connect_timeout: Duration,
    read_timeout: Duration,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allow_http = options.get_config_value(&ClientConfigKey::AllowHttp);
        let is_https_only = allow_http.as_deref() != Some("true");
        let new_builder = || {
            reqwest::Client::builder()
                .https_only(is_https_only)
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(self.connect_timeout)
                .read_timeout(self.read_timeout)
        };
        // On a machine without root certificates the first attempt fails. Plain HTTP works there.
        let without_certificates = |_| new_builder().tls_certs_only([]).build();
        match new_builder().build().or_else(without_certificates) {
            Ok(client) => Ok(HttpClient::new(client)),
            Err(cause) => Err(object_store::Error::Generic {
                store: "S3",
                source: cause.into(),
            }),
        }
    }
}
