//! The settings that git takes from its environment. They override those of every file.

use std::env;

use super::syntax::Setting;
use crate::base::text::{decimal, split_once};

fn variable(name: &str) -> Option<Vec<u8>> {
    env::var_os(name).map(|value| value.into_encoded_bytes())
}

/// Those of `GIT_CONFIG_COUNT`, and then those that `git -c` passes to the programs that it runs.
pub(super) fn settings() -> Vec<Setting> {
    let count = variable("GIT_CONFIG_COUNT")
        .and_then(|digits| decimal(&digits))
        .unwrap_or(0);
    let numbered = |number: u64| {
        let name = variable(&format!("GIT_CONFIG_KEY_{number}"))?;
        let value = variable(&format!("GIT_CONFIG_VALUE_{number}"))?;
        Setting::named(&name, Some(&value))
    };
    let mut settings: Vec<_> = (0..count).map_while(numbered).collect();
    settings.extend(parameters(
        &variable("GIT_CONFIG_PARAMETERS").unwrap_or_default(),
    ));
    settings
}

/// Reads `'name'='value'`, `'name'=` and the older `'name=value'`, up to the first fault.
fn parameters(mut text: &[u8]) -> Vec<Setting> {
    let mut settings = Vec::new();
    while let Some((first, rest)) = quoted_word(text.trim_ascii_start()) {
        text = rest;
        let setting = match rest.strip_prefix(b"=") {
            Some(after) => match quoted_word(after) {
                Some((value, rest)) => {
                    text = rest;
                    Setting::named(&first, Some(&value))
                }
                None => {
                    text = after;
                    Setting::named(&first, None)
                }
            },
            None => match split_once(&first, b'=') {
                Some((name, value)) => Setting::named(name, Some(value)),
                None => Setting::named(&first, None),
            },
        };
        settings.extend(setting);
    }
    settings
}

/// The word in the shell's single quotes at the start of `text`, and what follows it.
fn quoted_word(mut text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let mut word = Vec::new();
    loop {
        let (part, rest) = split_once(text.strip_prefix(b"'")?, b'\'')?;
        word.extend_from_slice(part);
        // A quote or an exclamation mark stands outside the quotes, after a backslash.
        let [b'\\', escaped, after @ ..] = rest else {
            return Some((word, rest));
        };
        word.push(*escaped);
        text = after;
    }
}
