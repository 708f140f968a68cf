//! Chooses the endpoint, the region, the credentials and the certificates for a bucket.
//!
//! Each comes from the remote, or else from the `AWS_*` variables, or else from a profile of the AWS
//! CLI. [`choice`] has the rules for which profile that is, and whether a remote may have
//! credentials at all.

mod choice;
mod endpoint;
mod files;
mod ini;
mod process;
mod profile;
mod refresh;
#[cfg(test)]
mod tests;
mod variables;

use std::path::PathBuf;

pub(crate) use choice::Access;
use choice::Choice;
use object_store::aws::AmazonS3Builder;
use object_store::path::Path;
use variables::Variables;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::net;
use crate::storage::bucket_url::BucketUrl;

/// Where the requests for a bucket go, and who signs them.
pub(super) struct Settings {
    /// Has the bucket, the endpoint, the region and the credentials, but no transport.
    pub(super) builder: AmazonS3Builder,
    pub(super) prefix: Path,
    /// A file with the certificates to trust.
    pub(super) ca_bundle: Option<PathBuf>,
}

impl Settings {
    /// The settings for the bucket at `url`. Nothing is sent yet, but a `credential_process` is run.
    pub(super) fn choose(url: &str, access: &Access, cx: &Context) -> Result<Self> {
        let parsed = BucketUrl::parse(url)?;
        Self::choose_from(&Variables::of_process(), &parsed, access, cx)
            .map_err(|error| error.within(net::shown(url)))
    }

    fn choose_from(
        variables: &Variables,
        url: &BucketUrl,
        access: &Access,
        cx: &Context,
    ) -> Result<Self> {
        let Ok(prefix) = Path::parse(url.prefix) else {
            let message = "the prefix has an empty name, a . or .. or a control character in it";
            return Err(Error::invalid(message));
        };
        let choice = Choice::make(variables, url, access, cx)?;
        Ok(Self {
            builder: choice.builder()?,
            prefix,
            ca_bundle: choice.ca_bundle(),
        })
    }
}
