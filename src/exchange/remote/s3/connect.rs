//! Opens a bucket with the settings and credentials of the `AWS_*` variables.

use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};
use object_store::client::{HttpClient, HttpConnector};
use object_store::path::Path;
use object_store::{BackoffConfig, ClientOptions, RetryConfig};

use super::Bucket;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::net;

/// Follows no redirect, which would take the session token to another host.
#[derive(Debug)]
struct Connector(Duration, Duration);

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let https_only = options
            .get_config_value(&object_store::ClientConfigKey::AllowHttp)
            .as_deref()
            != Some("true");
        let builder = || {
            reqwest::Client::builder()
                .https_only(https_only)
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(self.0)
                .read_timeout(self.1)
        };
        let client = builder()
            .build()
            .or_else(|_| builder().tls_certs_only([]).build());
        client
            .map(HttpClient::new)
            .map_err(|source| object_store::Error::Generic {
                store: "S3",
                source: source.into(),
            })
    }
}

/// Without any of these, `object_store` would turn to the instance metadata service.
fn has_credentials(builder: &AmazonS3Builder) -> bool {
    let ways: [&[Setting]; 4] = [
        &[Setting::AccessKeyId, Setting::SecretAccessKey],
        &[Setting::WebIdentityTokenFile, Setting::RoleArn],
        &[Setting::ContainerCredentialsRelativeUri],
        &[
            Setting::ContainerCredentialsFullUri,
            Setting::ContainerAuthorizationTokenFile,
        ],
    ];
    ways.iter().any(|way| {
        way.iter().all(|setting| {
            builder
                .get_config_value(setting)
                .is_some_and(|value| !value.is_empty())
        })
    })
}

impl Bucket {
    pub(in crate::exchange::remote) fn new(
        url: &str,
        instance_credentials: bool,
        cx: &Context,
    ) -> Result<Self> {
        let (shown, patience, place) = (net::shown(url), net::patience()?, &url["s3://".len()..]);
        let invalid = |why: &str| Error::invalid(format!("{shown}: {why}"));
        let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
        let prefix = Path::parse(prefix).ok().filter(|_| {
            !bucket.is_empty()
                && bucket
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
        });
        let prefix = prefix.ok_or_else(|| invalid("expected s3://BUCKET/PREFIX"))?;
        let backoff = BackoffConfig {
            init_backoff: Duration::from_millis(100),
            max_backoff: Duration::from_secs(5),
            base: 2.0,
        };
        // Only an endpoint that the user gives can be plain HTTP.
        let mut builder = AmazonS3Builder::from_env()
            .with_allow_http(true)
            .with_bucket_name(bucket)
            .with_retry(RetryConfig {
                backoff,
                max_retries: 8,
                retry_timeout: 3 * patience + Duration::from_secs(3),
            });
        // Such values would make the library panic, as it puts them into a request unchecked.
        let is_plain = |setting: Setting| {
            builder
                .get_config_value(&setting)
                .is_none_or(|value| value.bytes().all(|byte| byte.is_ascii_graphic()))
        };
        let is_url = |setting: Setting| {
            builder.get_config_value(&setting).is_none_or(|url| {
                is_plain(setting)
                    && reqwest::Url::parse(&url).is_ok_and(|url| url.scheme().starts_with("http"))
            })
        };
        if !is_url(Setting::Endpoint) || !is_url(Setting::S3Endpoint) {
            return Err(invalid(
                "AWS_ENDPOINT_URL must be a URL that starts with http:// or https://",
            ));
        }
        if ![Setting::AccessKeyId, Setting::Token, Setting::Region]
            .into_iter()
            .all(is_plain)
        {
            return Err(invalid(
                "AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN or AWS_REGION has a space or a line end in it",
            ));
        }
        if builder
            .get_config_value(&Setting::SkipSignature)
            .is_some_and(|value| matches!(&value.to_lowercase()[..], "true" | "1"))
        {
            builder = builder
                .with_access_key_id("unused")
                .with_secret_access_key("unused");
        } else if !has_credentials(&builder) && !instance_credentials {
            return Err(Error::refused(format!("{shown}: there are no credentials")).with_hint(
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; for a public bucket, AWS_SKIP_SIGNATURE=true; on EC2, add the remote with --instance-credentials",
            ));
        }
        let build = |wait| {
            builder
                .clone()
                .with_http_connector(Connector(patience, wait))
                .build()
                .map_err(|cause| invalid(&net::innermost(&cause)))
        };
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(cx.workers())
            .enable_all()
            .build();
        let runtime = runtime.map_err(|cause| Error::io("connect to", url, cause))?;
        Ok(Self {
            store: build(patience)?,
            bulk: build(20 * patience)?,
            runtime,
            prefix,
            cx: cx.clone(),
            shown,
        })
    }
}
