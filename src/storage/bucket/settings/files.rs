//! Finds and reads the AWS CLI's two files, `~/.aws/config` and `~/.aws/credentials`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::ini::{self, Section, Sections};
use super::profile::Profile;
use super::variables::Variables;
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::{decode, quote, quote_path};
use crate::net::read_settings_file;

pub(super) const DEFAULT_PROFILE: &str = "default";

pub(super) struct Files {
    config: IniFile,
    credentials: IniFile,
}

impl Files {
    /// Reads both files. One that does not exist is empty.
    pub(super) fn read(variables: &Variables) -> Result<Self> {
        let read = |variable: &str, default: &str| {
            let path = variables.get(variable).unwrap_or(OsStr::new(default));
            IniFile::read(path.as_ref(), variables)
        };
        Ok(Self {
            config: read("AWS_CONFIG_FILE", "~/.aws/config")?,
            credentials: read("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")?,
        })
    }

    pub(super) fn profile(&self, name: &str) -> Option<Profile> {
        let in_config = self.config.find(|header| {
            is_header_of(header, "profile", name) || (header == name && name == DEFAULT_PROFILE)
        });
        let in_credentials = self.credentials.find(|header| header == name);
        if in_config.is_none() && in_credentials.is_none() {
            return None;
        }
        let find_services = |name: &str| {
            let is_wanted = |header: &str| is_header_of(header, "services", name);
            self.config.find(is_wanted).cloned()
        };
        Some(Profile::new(
            name,
            in_config.cloned().unwrap_or_default(),
            in_credentials.cloned().unwrap_or_default(),
            find_services,
        ))
    }

    pub(super) fn no_profile_error(&self, name: &str) -> Error {
        let name = quote(name.as_bytes());
        let config = quote_path(&self.config.path);
        let credentials = quote_path(&self.credentials.path);
        // `NotFound` would read as a remote that does not exist yet.
        Error::refused(format!("there is no AWS profile {name}")).with_hint(format!(
            "gar looked for [profile {name}] in {config}, and for [{name}] in {credentials}; \
             AWS_PROFILE names another"
        ))
    }
}

struct IniFile {
    path: PathBuf,
    sections: Sections,
}

impl IniFile {
    fn read(written: &Path, variables: &Variables) -> Result<Self> {
        let Some(path) = variables.expand_home(written) else {
            return Ok(Self {
                path: written.to_owned(),
                sections: Sections::new(),
            });
        };
        let bytes = read_settings_file(&path).if_exists()?.unwrap_or_default();
        let text = String::from_utf8_lossy(&decode(&bytes)).into_owned();
        let sections = ini::parse(&text).map_err(|error| error.in_file(&path))?;
        Ok(Self { path, sections })
    }

    /// A section can be spelt in several ways, and then the last one counts.
    fn find(&self, is_wanted: impl Fn(&str) -> bool) -> Option<&Section> {
        let mut sections = self.sections.iter();
        let (_, section) = sections.rfind(|(header, _)| is_wanted(header))?;
        Some(section)
    }
}

/// Whether `header` is `KIND NAME`. The name may be quoted, as in a shell.
fn is_header_of(header: &str, kind: &str, name: &str) -> bool {
    shlex::split(header).is_some_and(|words| words == [kind, name])
}
