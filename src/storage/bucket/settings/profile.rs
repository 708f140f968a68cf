//! What one profile of the AWS CLI says about S3.

use object_store::aws::AwsCredential;

use super::ini::Section;
use super::process::CredentialProcess;
use super::variables::is_one_word;
use crate::base::error::{Error, Result};
use crate::base::text::{quote, shell_word};

/// With any of these keys, the AWS CLI signs in through a browser.
const SIGN_IN_KEYS: [&str; 3] = ["sso_account_id", "sso_role_name", "login_session"];

pub(super) struct Profile {
    name: String,
    /// Its section in each file. A key id and its secret must come from the same one.
    in_config: Section,
    in_credentials: Section,
    /// Both together. The credentials file wins.
    settings: Section,
    /// The `[services NAME]` section that it refers to, if that exists.
    services: Option<Section>,
}

/// Where a profile's credentials come from.
pub(super) enum Source {
    Keys(AwsCredential),
    Process(CredentialProcess),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Addressing {
    /// `https://HOST/BUCKET/KEY`
    Path,
    /// `https://BUCKET.HOST/KEY`
    Virtual,
}

impl Profile {
    pub(super) fn new(
        name: &str,
        in_config: Section,
        in_credentials: Section,
        find_services: impl FnOnce(&str) -> Option<Section>,
    ) -> Self {
        let mut settings = in_credentials.clone();
        settings.inherit_from(&in_config);
        let services = settings.get("services").and_then(find_services);
        Self {
            name: name.to_owned(),
            in_config,
            in_credentials,
            settings,
            services,
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// How messages refer to it.
    pub(super) fn label(&self) -> String {
        format!("the AWS profile {}", quote(self.name.as_bytes()))
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.settings.get(key)
    }

    pub(super) fn region(&self) -> Result<Option<&str>> {
        self.one_word(&self.settings, "region")
    }

    /// The most specific `endpoint_url`.
    pub(super) fn endpoint(&self) -> Result<Option<&str>> {
        if let Some(name) = self.get("services")
            && self.services.is_none()
        {
            let name = quote(name.as_bytes());
            return Err(self.error(&format!("there is no section [services {name}]")));
        }
        let services = self.services.as_ref();
        let in_services = services.and_then(|section| section.get_nested("s3", "endpoint_url"));
        Ok(in_services
            .or(self.settings.get_nested("s3", "endpoint_url"))
            .or(self.get("endpoint_url")))
    }

    pub(super) fn addressing(&self) -> Result<Addressing> {
        match self.settings.get_nested("s3", "addressing_style") {
            None | Some("auto" | "path") => Ok(Addressing::Path),
            Some("virtual") => Ok(Addressing::Virtual),
            Some(_) => Err(self.error("addressing_style must be path, virtual or auto")),
        }
    }

    /// Looks in the AWS CLI's order, so that gar never acts as someone else than the CLI would.
    pub(super) fn source(&self) -> Result<Option<Source>> {
        if self.get("role_arn").is_some() {
            return Err(self.needs_cli_error("assumes a role"));
        }
        if SIGN_IN_KEYS.iter().any(|key| self.get(key).is_some()) {
            // Tools for SSO add a process to such a profile, for programs that cannot sign in.
            let process = self.process()?;
            return process
                .map(Some)
                .ok_or_else(|| self.needs_cli_error("signs in through SSO"));
        }
        if let Some(keys) = self.keys_in(&self.in_credentials)? {
            return Ok(Some(keys));
        }
        if let Some(process) = self.process()? {
            return Ok(Some(process));
        }
        self.keys_in(&self.in_config)
    }

    pub(super) fn error(&self, problem: &str) -> Error {
        Error::invalid(problem).within(self.label())
    }

    fn keys_in(&self, section: &Section) -> Result<Option<Source>> {
        let Some(key_id) = self.one_word(section, "aws_access_key_id")? else {
            return Ok(None);
        };
        let Some(secret_key) = section.get("aws_secret_access_key") else {
            return Err(self.error("aws_access_key_id needs aws_secret_access_key beside it"));
        };
        let token_by_old_name = self.one_word(section, "aws_security_token")?;
        let token = token_by_old_name.or(self.one_word(section, "aws_session_token")?);
        Ok(Some(Source::Keys(AwsCredential {
            key_id: key_id.to_owned(),
            secret_key: secret_key.to_owned(),
            token: token.map(str::to_owned),
        })))
    }

    fn process(&self) -> Result<Option<Source>> {
        let Some(command) = self.get("credential_process") else {
            return Ok(None);
        };
        let process = CredentialProcess::new(command, &self.label())?;
        Ok(Some(Source::Process(process)))
    }

    fn one_word<'a>(&self, section: &'a Section, key: &str) -> Result<Option<&'a str>> {
        let value = section.get(key);
        if value.is_none_or(is_one_word) {
            return Ok(value);
        }
        let hint =
            "a comment needs a line of its own, and an indented line continues the one above";
        Err(self
            .error(&format!("{key} must be one word"))
            .with_hint(hint))
    }

    /// The process goes in a profile of its own, since some SDKs refuse one that has both.
    fn needs_cli_error(&self, action: &str) -> Error {
        let message = format!("{} {action}, which gar leaves to the AWS CLI", self.label());
        let name = shell_word(&self.name);
        Error::unsupported(message).with_hint(format!(
            "use a second profile that has the same region and this line: \
             credential_process = aws configure export-credentials --profile {name} --format process"
        ))
    }
}
