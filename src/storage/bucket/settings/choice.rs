//! Decides which profile counts for a remote, and puts its settings together with the variables.
//!
//! Variables that are enough to reach a bucket are used alone. The AWS CLI would add the endpoint
//! and the region of a profile to them, but then a file that was written for another store could
//! redirect a script that works.

use std::path::PathBuf;
use std::sync::Arc;

use object_store::StaticCredentialProvider;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};

use super::endpoint::{is_same_server, own_endpoint, set_endpoint};
use super::files::{DEFAULT_PROFILE, Files};
use super::profile::{Profile, Source};
use super::refresh::RefreshingKeys;
use super::variables::{Variables, is_one_word};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::{quote, shell_word};
use crate::net;
use crate::storage::bucket_url::{BucketUrl, check_region};

/// What a remote says about the way to its bucket, besides its URL.
#[derive(Default)]
pub(crate) struct Access {
    pub(crate) region: Option<String>,
    pub(crate) profile: Option<String>,
    /// Whether it may ask the instance metadata service for credentials.
    pub(crate) instance_credentials: bool,
    /// The remote's name, if it may have come with a clone and the user has not accepted it.
    pub(crate) untrusted_name: Option<String>,
}

pub(super) struct Choice<'a> {
    variables: &'a Variables,
    url: &'a BucketUrl<'a>,
    access: &'a Access,
    profile: Option<Profile>,
    cx: &'a Context,
}

impl<'a> Choice<'a> {
    /// Fails if the remote would get secrets that the user has not agreed to give it.
    pub(super) fn make(
        variables: &'a Variables,
        url: &'a BucketUrl<'a>,
        access: &'a Access,
        cx: &'a Context,
    ) -> Result<Self> {
        let choice = Self {
            variables,
            url,
            access,
            profile: choose_profile(variables, access, cx)?,
            cx,
        };
        if let Some(name) = &access.untrusted_name {
            choice.check_untrusted(name)?;
        }
        if choice.profile.is_none() {
            choice.mention_unused_endpoint();
        }
        Ok(choice)
    }

    pub(super) fn builder(&self) -> Result<AmazonS3Builder> {
        check_variables(self.variables)?;
        // AWS's own endpoints are HTTPS, so only one that the user gives can be plain HTTP.
        let mut builder = self
            .variables
            .builder()
            .with_allow_http(true)
            .with_bucket_name(self.url.bucket);
        if let Some(region) = self.region()? {
            builder = builder.with_region(region);
        }
        builder = set_endpoint(builder, self.url, self.variables, self.profile.as_ref())?;
        self.set_credentials(builder)
    }

    pub(super) fn ca_bundle(&self) -> Option<PathBuf> {
        match self.variables.get("AWS_CA_BUNDLE") {
            Some(path) => Some(path.into()),
            None => {
                let path = self.profile.as_ref()?.get("ca_bundle")?;
                self.variables.expand_home(path)
            }
        }
    }

    fn region(&self) -> Result<Option<String>> {
        if let Some(region) = &self.access.region {
            check_region(region)?;
            return Ok(Some(region.clone()));
        }
        if let Some(region) = self.variables.setting(Setting::Region) {
            return Ok(Some(region));
        }
        match &self.profile {
            Some(profile) => Ok(profile.region()?.map(str::to_owned)),
            None => Ok(None),
        }
    }

    fn set_credentials(&self, builder: AmazonS3Builder) -> Result<AmazonS3Builder> {
        if self.variables.skip_signature() {
            // The library would look for credentials all the same, and end at the metadata service.
            return Ok(builder
                .with_access_key_id("unused")
                .with_secret_access_key("unused"));
        }
        let source = match &self.profile {
            Some(profile) => profile.source()?,
            None => None,
        };
        match source {
            Some(Source::Keys(keys)) => {
                Ok(builder.with_credentials(Arc::new(StaticCredentialProvider::new(keys))))
            }
            Some(Source::Process(process)) => {
                Ok(builder.with_credentials(Arc::new(RefreshingKeys::start(process, self.cx)?)))
            }
            None if self.variables.give_credentials() || self.access.instance_credentials => {
                Ok(builder)
            }
            None => Err(no_credentials_error(self.profile.as_ref())),
        }
    }

    /// An untrusted remote may still ask for what the user's own settings would do anyway.
    fn check_untrusted(&self, name: &str) -> Result<()> {
        let sends_encryption_key = self.variables.get("AWS_SSE_CUSTOMER_KEY_BASE64").is_some();
        if self.variables.skip_signature() && !sends_encryption_key {
            return Ok(());
        }
        let request = match (self.foreign_profile(), self.foreign_endpoint()?) {
            (None, None) => return Ok(()),
            (Some(profile), None) => format!("use {}", profile.label()),
            (None, Some(endpoint)) => format!("use your credentials at {endpoint}"),
            (Some(profile), Some(endpoint)) => format!("use {} at {endpoint}", profile.label()),
        };
        let message = format!("config.toml asks to {request}, which you have not accepted");
        Err(Error::refused(message).with_hint(format!(
            "if you trust it, run `gar remote trust {}`; \
             for a public bucket, set AWS_SKIP_SIGNATURE=true",
            shell_word(name)
        )))
    }

    /// The profile, if it counts only because the remote names it.
    fn foreign_profile(&self) -> Option<&Profile> {
        let profile = self.profile.as_ref()?;
        let own_name = match self.variables.profile_name() {
            Some(name) => name,
            None if self.variables.give_credentials() => return Some(profile),
            None => DEFAULT_PROFILE.to_owned(),
        };
        (profile.name() != own_name).then_some(profile)
    }

    /// The endpoint of the URL, unless the user's own settings name it too.
    fn foreign_endpoint(&self) -> Result<Option<&str>> {
        let Some(endpoint) = &self.url.endpoint else {
            return Ok(None);
        };
        match own_endpoint(self.variables, self.profile.as_ref())? {
            Some(own) if is_same_server(&own, endpoint) => Ok(None),
            _ => Ok(Some(endpoint)),
        }
    }

    /// Warns if requests go to AWS, where the AWS CLI would send them elsewhere.
    fn mention_unused_endpoint(&self) {
        if self.url.endpoint.is_some() || self.variables.endpoint().is_some() {
            return;
        }
        // The files are not in use, so a mistake in them does not matter.
        let Ok(Some(profile)) = own_profile(self.variables) else {
            return;
        };
        if let Ok(Some(endpoint)) = own_endpoint(self.variables, Some(&profile)) {
            self.cx.warn(format!(
                "{} is not in use, so requests go to AWS; for its endpoint, set AWS_ENDPOINT_URL={}",
                profile.label(),
                net::shown(&endpoint)
            ));
        }
    }
}

fn choose_profile(variables: &Variables, access: &Access, cx: &Context) -> Result<Option<Profile>> {
    let needs_no_profile =
        variables.give_credentials() || variables.skip_signature() || access.instance_credentials;
    if let Some(name) = &access.profile {
        let files = Files::read(variables)?;
        if let Some(profile) = files.profile(name) {
            return Ok(Some(profile));
        }
        // A colleague may call the profile something else, and CI has none.
        if !needs_no_profile && variables.profile_name().is_none() {
            return Err(files.no_profile_error(name));
        }
        let name = quote(name.as_bytes());
        cx.note(format!(
            "there is no AWS profile {name} here, so the remote is used without it"
        ));
    }
    if needs_no_profile {
        return Ok(None);
    }
    // Whoever sets half of a pair of keys does not mean to act as someone else.
    if variables.setting(Setting::AccessKeyId).is_some() {
        let message = "there are no credentials: AWS_ACCESS_KEY_ID needs AWS_SECRET_ACCESS_KEY";
        return Err(Error::refused(message));
    }
    own_profile(variables)
}

/// The profile that the AWS CLI would use. Only `default` need not exist.
fn own_profile(variables: &Variables) -> Result<Option<Profile>> {
    let files = Files::read(variables)?;
    let Some(name) = variables.profile_name() else {
        return Ok(files.profile(DEFAULT_PROFILE));
    };
    match files.profile(&name) {
        Some(profile) => Ok(Some(profile)),
        None => Err(files.no_profile_error(&name)),
    }
}

fn check_variables(variables: &Variables) -> Result<()> {
    for setting in [Setting::AccessKeyId, Setting::Token, Setting::Region] {
        if !variables
            .setting(setting)
            .as_deref()
            .is_none_or(is_one_word)
        {
            return Err(Error::invalid(
                "AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN or AWS_REGION has a space or a line end in it",
            ));
        }
    }
    Ok(())
}

fn no_credentials_error(profile: Option<&Profile>) -> Error {
    let message = match profile {
        Some(profile) => format!("there are no credentials in {}", profile.label()),
        None => "there are no credentials".to_owned(),
    };
    Error::refused(message).with_hint(
        "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; \
         for a public bucket, AWS_SKIP_SIGNATURE=true; \
         on EC2, add the remote with --instance-credentials",
    )
}
