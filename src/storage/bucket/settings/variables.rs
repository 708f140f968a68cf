//! The `AWS_*` variables and the home directory, as a value that a test can make up.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};

use crate::base::user_dirs::home_dir;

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

pub(super) struct Variables {
    values: Vec<(String, OsString)>,
    home: Option<PathBuf>,
    /// Has the variables that `object_store` knows, some of which go by several names.
    builder: AmazonS3Builder,
}

impl Variables {
    pub(super) fn of_process() -> Self {
        let mut values = Vec::new();
        for (name, value) in std::env::vars_os() {
            if let Ok(name) = name.into_string()
                && name.starts_with("AWS_")
            {
                values.push((name, value));
            }
        }
        Self::new(values, home_dir())
    }

    pub(super) fn new(values: Vec<(String, OsString)>, home: Option<PathBuf>) -> Self {
        let mut builder = AmazonS3Builder::new();
        for (name, value) in &values {
            if let Ok(setting) = name.to_ascii_lowercase().parse()
                && let Some(value) = value.to_str()
            {
                builder = builder.with_config(setting, value);
            }
        }
        Self {
            values,
            home,
            builder,
        }
    }

    /// A builder with all that the variables say.
    pub(super) fn builder(&self) -> AmazonS3Builder {
        self.builder.clone()
    }

    /// The value of a variable, unless it is missing or empty.
    pub(super) fn get(&self, name: &str) -> Option<&OsStr> {
        let (_, value) = self.values.iter().find(|(other, _)| other == name)?;
        (!value.is_empty()).then_some(value)
    }

    /// The value of a setting under any of its names, unless it is missing or empty.
    pub(super) fn setting(&self, setting: Setting) -> Option<String> {
        let value = self.builder.get_config_value(&setting);
        value.filter(|value| !value.is_empty())
    }

    /// It takes the words that `object_store` takes for true.
    pub(super) fn is_on(&self, setting: Setting) -> bool {
        let value = self.setting(setting).unwrap_or_default().to_lowercase();
        ["true", "1", "on", "yes", "y"].contains(&value.as_str())
    }

    /// An empty endpoint is returned too. To overlook it would send the data to AWS.
    pub(super) fn endpoint(&self) -> Option<String> {
        let for_s3 = self.builder.get_config_value(&Setting::S3Endpoint);
        for_s3.or_else(|| self.builder.get_config_value(&Setting::Endpoint))
    }

    pub(super) fn profile_name(&self) -> Option<String> {
        let name = self
            .get("AWS_PROFILE")
            .or(self.get("AWS_DEFAULT_PROFILE"))?;
        Some(name.to_string_lossy().into_owned())
    }

    pub(super) fn skip_signature(&self) -> bool {
        self.is_on(Setting::SkipSignature)
    }

    pub(super) fn give_credentials(&self) -> bool {
        let is_set = |setting: &Setting| self.setting(*setting).is_some();
        CREDENTIAL_SETTINGS
            .iter()
            .any(|group| group.iter().all(is_set))
    }

    /// Replaces a leading `~`. There is no such path if there is no home directory.
    pub(super) fn expand_home(&self, path: impl AsRef<Path>) -> Option<PathBuf> {
        let path = path.as_ref();
        match path.strip_prefix("~") {
            Ok(below_home) => Some(self.home.as_ref()?.join(below_home)),
            Err(_) => Some(path.to_owned()),
        }
    }
}

/// Whether `text` can go into a header or a URL. `object_store` panics on some that cannot.
pub(super) fn is_one_word(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_graphic())
}
