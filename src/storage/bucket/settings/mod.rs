//! Chooses the endpoint, the region, the credentials and the certificates for a bucket.

use std::path::PathBuf;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};
use object_store::path::Path;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::net;

/// Each of these groups of settings gives credentials without the instance metadata service.
const CREDENTIAL_SETTINGS: [&[Setting]; 4] = [
    &[Setting::AccessKeyId, Setting::SecretAccessKey],
    &[Setting::WebIdentityTokenFile, Setting::RoleArn],
    &[Setting::ContainerCredentialsRelativeUri],
    &[
        Setting::ContainerCredentialsFullUri,
        Setting::ContainerAuthorizationTokenFile,
    ],
];

/// What a remote says about the way to its bucket, besides its URL.
pub(crate) struct Access {
    /// Whether the instance metadata service is asked if nothing else gives credentials.
    pub(crate) instance_credentials: bool,
}

/// Where the requests for a bucket go, and who signs them.
pub(super) struct Settings {
    /// Has the bucket, the endpoint, the region and the credentials, but no transport.
    pub(super) builder: AmazonS3Builder,
    pub(super) prefix: Path,
    /// A file with the certificates to trust.
    #[expect(dead_code)]
    pub(super) ca_bundle: Option<PathBuf>,
}

impl Settings {
    /// The settings for the bucket at `url`. Nothing is sent yet.
    pub(super) fn choose(url: &str, access: &Access, _cx: &Context) -> Result<Self> {
        let shown_url = net::shown(url);
        let invalid = |reason: &str| Error::invalid(format!("{shown_url}: {reason}"));
        let Some((bucket, prefix)) = parse_url(url) else {
            return Err(invalid("expected s3://BUCKET/PREFIX"));
        };

        // AWS's own endpoints are HTTPS, so only one that the user gives can be plain HTTP.
        let mut builder = AmazonS3Builder::from_env()
            .with_allow_http(true)
            .with_bucket_name(bucket);
        if let Some(reason) = find_unusable_setting(&builder) {
            return Err(invalid(reason));
        }
        if skips_signature(&builder) {
            // The library would look for credentials all the same, and end at the metadata service.
            builder = builder
                .with_access_key_id("unused")
                .with_secret_access_key("unused");
        } else if !access.instance_credentials && !has_credentials(&builder) {
            return Err(no_credentials_error(&shown_url));
        }
        let ca_bundle = std::env::var_os("AWS_CA_BUNDLE").filter(|path| !path.is_empty());
        Ok(Self {
            builder,
            prefix,
            ca_bundle: ca_bundle.map(PathBuf::from),
        })
    }
}

/// Splits `s3://BUCKET/PREFIX` into the bucket and the prefix.
fn parse_url(url: &str) -> Option<(&str, Path)> {
    let (_scheme, location) = url.split_once("://")?;
    let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    if bucket.is_empty() || !bucket.bytes().all(is_allowed) {
        return None;
    }
    let prefix = Path::parse(prefix).ok()?;
    Some((bucket, prefix))
}

/// Says what is wrong with a setting that would make the library panic, since it puts these values
/// into its requests unchecked.
fn find_unusable_setting(builder: &AmazonS3Builder) -> Option<&'static str> {
    for setting in [Setting::Endpoint, Setting::S3Endpoint] {
        if let Some(endpoint) = builder.get_config_value(&setting)
            && !is_http_url(&endpoint)
        {
            return Some("AWS_ENDPOINT_URL must be a URL that starts with http:// or https://");
        }
    }
    for setting in [Setting::AccessKeyId, Setting::Token, Setting::Region] {
        if let Some(value) = builder.get_config_value(&setting)
            && !is_one_word(&value)
        {
            return Some(
                "AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN or AWS_REGION has a space or a line end in it",
            );
        }
    }
    None
}

fn is_one_word(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_graphic())
}

fn is_http_url(text: &str) -> bool {
    is_one_word(text) && reqwest::Url::parse(text).is_ok_and(|url| url.scheme().starts_with("http"))
}

fn skips_signature(builder: &AmazonS3Builder) -> bool {
    let value = builder.get_config_value(&Setting::SkipSignature);
    let value = value.unwrap_or_default().to_lowercase();
    value == "true" || value == "1"
}

fn has_credentials(builder: &AmazonS3Builder) -> bool {
    let is_set = |setting: &Setting| {
        let value = builder.get_config_value(setting);
        value.is_some_and(|value| !value.is_empty())
    };
    CREDENTIAL_SETTINGS
        .iter()
        .any(|group| group.iter().all(is_set))
}

fn no_credentials_error(shown_url: &str) -> Error {
    let hint = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; \
                for a public bucket, AWS_SKIP_SIGNATURE=true; \
                on EC2, add the remote with --instance-credentials";
    Error::refused(format!("{shown_url}: there are no credentials")).with_hint(hint)
}
