//! The settings that git takes from environment variables. They override those of every file.
//!
//! A malformed variable is no error here: the settings before the malformed part apply.

use super::config::Setting;
use super::environment::Environment;
use crate::base::text::{decimal, split_once};

/// The settings of `GIT_CONFIG_COUNT`, and then those that `git -c` passes to its child processes.
pub(super) fn settings(environment: &Environment) -> Vec<Setting> {
    let mut settings = Vec::new();
    let count = environment.get("GIT_CONFIG_COUNT").and_then(decimal);
    for number in 0..count.unwrap_or(0) {
        match numbered_setting(environment, number) {
            Some(setting) => settings.push(setting),
            None => break,
        }
    }
    if let Some(text) = environment.get("GIT_CONFIG_PARAMETERS") {
        settings.extend(parse_parameters(text));
    }
    settings
}

fn numbered_setting(environment: &Environment, number: u64) -> Option<Setting> {
    let name = environment.get(&format!("GIT_CONFIG_KEY_{number}"))?;
    let value = environment.get(&format!("GIT_CONFIG_VALUE_{number}"))?;
    Setting::named(name, Some(value))
}

/// Reads a list of `'name'='value'`, `'name'=` and the older `'name=value'`.
fn parse_parameters(mut text: &[u8]) -> Vec<Setting> {
    let mut settings = Vec::new();
    while let Some((word, after_word)) = split_quoted_word(text.trim_ascii_start()) {
        text = after_word;
        let setting = if let Some(after_equals) = text.strip_prefix(b"=") {
            text = after_equals;
            if let Some((value, after_value)) = split_quoted_word(text) {
                text = after_value;
                Setting::named(&word, Some(&value))
            } else {
                Setting::named(&word, None)
            }
        } else if let Some((name, value)) = split_once(&word, b'=') {
            Setting::named(name, Some(value))
        } else {
            Setting::named(&word, None)
        };
        if let Some(setting) = setting {
            settings.push(setting);
        }
    }
    settings
}

/// Unquotes the word in shell quotes at the start of `text`, and also returns what follows it.
fn split_quoted_word(mut text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let mut word = Vec::new();
    loop {
        let inside = text.strip_prefix(b"'")?;
        let (part, rest) = split_once(inside, b'\'')?;
        word.extend_from_slice(part);
        // Git closes the quotes before a `'` or a `!`, escapes it, and opens them again.
        let [b'\\', escaped, after_escape @ ..] = rest else {
            return Some((word, rest));
        };
        word.push(*escaped);
        text = after_escape;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gitconfig::config::Config;
    use crate::gitconfig::sandbox::{Sandbox, list_like_git};

    fn read_by_gar(sandbox: &Sandbox) -> Vec<String> {
        let settings = settings(&sandbox.environment);
        list_like_git(&Config { settings })
    }

    #[test]
    fn reads_what_git_passes_to_its_child_processes() {
        let mut sandbox = Sandbox::new();
        let alias = "alias.show-them=!printenv GIT_CONFIG_PARAMETERS";
        let quoted = "A.B.c.Key=it's a=b!";
        let passed = sandbox.git(&["-c", quoted, "-c", "a.bare", "-c", alias, "show-them"]);
        sandbox.set("GIT_CONFIG_PARAMETERS", &passed);

        let expected = ["a.B.c.key=it's a=b!", "a.bare", alias];
        assert_eq!(read_by_gar(&sandbox), expected);
        assert_eq!(sandbox.list_config(&[]), expected);
    }

    #[test]
    fn reads_the_older_form_with_one_word_for_a_setting() {
        let mut sandbox = Sandbox::new();
        sandbox.set("GIT_CONFIG_PARAMETERS", "'a.k=x=y' 'a.bare'");
        assert_eq!(read_by_gar(&sandbox), ["a.k=x=y", "a.bare"]);
        assert_eq!(sandbox.list_config(&[]), ["a.k=x=y", "a.bare"]);
    }

    #[test]
    fn parameters_end_at_an_open_quote() {
        let mut sandbox = Sandbox::new();
        sandbox.set("GIT_CONFIG_PARAMETERS", "'a.k'='v' 'a.l");
        assert_eq!(read_by_gar(&sandbox), ["a.k=v"]);
    }

    #[test]
    fn numbered_settings_end_at_the_first_missing_one() {
        let mut sandbox = Sandbox::new();
        sandbox.set("GIT_CONFIG_COUNT", "99999999999");
        sandbox.set("GIT_CONFIG_KEY_0", "a.k");
        sandbox.set("GIT_CONFIG_VALUE_0", "v");
        sandbox.set("GIT_CONFIG_KEY_2", "a.l");
        sandbox.set("GIT_CONFIG_VALUE_2", "w");
        assert_eq!(read_by_gar(&sandbox), ["a.k=v"]);
    }
}
