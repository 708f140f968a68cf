//! The logins in `~/.netrc`, or in the file that `NETRC` names, read as curl reads them.

use std::path::PathBuf;

use super::environment::variable;
use super::settings_file::read_settings_file;
use crate::base::context::Context;
use crate::base::error::IfExists;
use crate::base::user_dirs::home_dir;

/// The entries of a netrc file, in its order.
#[derive(Default)]
pub(super) struct Netrc {
    entries: Vec<NetrcEntry>,
}

#[derive(Default)]
pub(super) struct NetrcEntry {
    /// `None` for the entry `default`.
    pub(super) machine: Option<String>,
    pub(super) login: Option<String>,
    pub(super) password: Option<String>,
}

impl Netrc {
    /// Reads the user's file. One that cannot be read gets a warning, and counts as empty.
    pub(super) fn load(cx: &Context) -> Self {
        let content = match (variable("NETRC"), home_dir()) {
            (Some(path), _) => read_settings_file(&PathBuf::from(path)).map(Some),
            (None, Some(home)) => read_settings_file(&home.join(".netrc")).if_exists(),
            (None, None) => Ok(None),
        };
        match content {
            Ok(content) => Self::parse(&String::from_utf8_lossy(&content.unwrap_or_default())),
            Err(error) => {
                cx.warn(format!("{error}; going on without the logins in it"));
                Self::default()
            }
        }
    }

    /// Unknown words are skipped, since other programs keep their own settings in this file.
    pub(super) fn parse(text: &str) -> Self {
        let mut entries: Vec<NetrcEntry> = Vec::new();
        let mut words = Words { rest: text };
        while let Some(keyword) = words.next_keyword() {
            match (keyword.as_str(), entries.last_mut()) {
                ("machine", _) => entries.push(NetrcEntry {
                    machine: Some(words.next_word().unwrap_or_default()),
                    ..NetrcEntry::default()
                }),
                ("default", _) => entries.push(NetrcEntry::default()),
                ("login", Some(entry)) => entry.login = words.next_word(),
                ("password", Some(entry)) => entry.password = words.next_word(),
                ("login" | "password" | "account", _) => drop(words.next_word()),
                ("macdef", _) => words.skip_macro(),
                _ => {}
            }
        }
        Self { entries }
    }

    /// The first entry with a password for `host`, or else the default. If there is a `user`, an
    /// entry for another login does not count.
    pub(super) fn find(&self, host: &str, user: Option<&str>) -> Option<&NetrcEntry> {
        // A URL has an IPv6 address in brackets.
        let host = host.trim_matches(['[', ']']);
        let mut default = None;
        for entry in &self.entries {
            let login = entry.login.as_deref();
            let is_for_other_user = user.is_some() && login.is_some() && login != user;
            if is_for_other_user || entry.password.is_none() {
                continue;
            }
            match &entry.machine {
                Some(machine) if machine.eq_ignore_ascii_case(host) => return Some(entry),
                Some(_) => {}
                None => default = default.or(Some(entry)),
            }
        }
        default
    }
}

/// Splits the text at white space, which includes the ends of lines.
struct Words<'a> {
    rest: &'a str,
}

impl<'a> Words<'a> {
    /// The next word in lower case. Only here does `#` start a comment: a password may start so.
    fn next_keyword(&mut self) -> Option<String> {
        while self.rest.trim_ascii_start().starts_with('#') {
            self.rest = self.rest.trim_ascii_start();
            self.next_line();
        }
        self.next_word().map(|word| word.to_ascii_lowercase())
    }

    fn next_word(&mut self) -> Option<String> {
        let text = self.rest.trim_ascii_start();
        if let Some(quoted) = text.strip_prefix('"') {
            return self.rest_of_quoted_word(quoted);
        }
        let word = text.split_ascii_whitespace().next()?;
        self.rest = &text[word.len()..];
        Some(word.to_owned())
    }

    /// A quote that never closes ends the file, so that no other entry is sent as a password.
    fn rest_of_quoted_word(&mut self, text: &'a str) -> Option<String> {
        self.rest = "";
        let mut word = String::new();
        let mut characters = text.chars();
        loop {
            match characters.next()? {
                '"' => break,
                '\n' => return None,
                '\\' => word.push(unescape(characters.next()?)),
                character => word.push(character),
            }
        }
        self.rest = characters.as_str();
        Some(word)
    }

    /// A macro runs up to the next empty line.
    fn skip_macro(&mut self) {
        self.next_line();
        while !self.next_line().trim_ascii().is_empty() {}
    }

    fn next_line(&mut self) -> &str {
        let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
        self.rest = rest;
        line
    }
}

fn unescape(character: char) -> char {
    match character {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn password(text: &str, user: Option<&str>) -> Option<String> {
        Netrc::parse(text).find("host", user)?.password.clone()
    }

    #[track_caller]
    fn assert_password(text: &str, expected: &str) {
        assert_eq!(password(text, None).as_deref(), Some(expected));
    }

    #[test]
    fn an_entry_may_span_lines_in_any_order_and_case() {
        assert_password("MACHINE Host\r\n\tpassword pw\r\n\tlogin me", "pw");
    }

    #[test]
    fn a_machine_is_one_whole_host() {
        assert_eq!(password("machine host.test password pw", None), None);
    }

    #[test]
    fn a_machine_comes_before_the_default() {
        assert_password("default password any\nmachine host password pw", "pw");
        assert_password("machine other password pw\ndefault password any", "any");
    }

    #[test]
    fn a_user_chooses_among_the_entries_of_a_host() {
        let text = "machine host login a password 1\nmachine host login b password 2";
        assert_password(text, "1");
        assert_eq!(password(text, Some("b")).as_deref(), Some("2"));
        assert_eq!(password(text, Some("c")), None);
    }

    #[test]
    fn a_quoted_password_may_hold_spaces_and_escapes() {
        assert_password(
            r#"machine host password "a \"b\"\t\\" login me"#,
            "a \"b\"\t\\",
        );
    }

    #[test]
    fn an_unclosed_quote_takes_in_no_other_entry() {
        let text = "machine host password \"a\nmachine other password \"b\"";
        assert_eq!(password(text, None), None);
    }

    #[test]
    fn a_comment_is_skipped_but_a_password_may_start_like_one() {
        assert_password(
            "# machine host password old\nmachine host password #1",
            "#1",
        );
    }

    #[test]
    fn a_value_is_never_taken_for_a_keyword() {
        assert_password(
            "machine host account default login machine password pw",
            "pw",
        );
    }

    #[test]
    fn a_macro_is_skipped() {
        let text = "macdef init\r\nmachine host password no\r\n\r\nmachine host password pw";
        assert_password(text, "pw");
    }
}
