//! Parses the syntax of git's configuration files, which `.gitmodules` shares.
//!
//! The parser accepts any bytes. It stops at the first syntax error and keeps the settings before
//! it, because `git fsck` checks those even in a broken `.gitmodules`.

use super::config::{Config, Setting};

const BACKSPACE: u8 = 8;

/// What a configuration file says.
pub(crate) struct Parsed {
    /// The settings up to the first syntax error. Includes are not followed.
    pub(crate) config: Config,
    /// The line of that error, counted from 1.
    pub(crate) error_line: Option<usize>,
}

/// Parses the text of one configuration file.
pub(crate) fn parse(text: &[u8]) -> Parsed {
    let mut parser = Parser { text, position: 0 };
    let mut config = Config::default();
    let error_line = match parser.read_settings(&mut config.settings) {
        Ok(()) => None,
        Err(SyntaxError) => Some(parser.line_number()),
    };
    Parsed { config, error_line }
}

/// The byte that the parser read last is not allowed there.
struct SyntaxError;

/// What a `[section "subsection"]` line says.
#[derive(Default)]
struct Header {
    section: String,
    subsection: Option<Vec<u8>>,
}

impl Header {
    /// In the old form `[section.subsection]`, the subsection starts after the name's first dot.
    /// If there is a quoted subsection as well, git joins the two with a dot.
    fn new(name: String, quoted: Option<Vec<u8>>) -> Self {
        let Some((section, dotted)) = name.split_once('.') else {
            return Self {
                section: name,
                subsection: quoted,
            };
        };
        let mut subsection = dotted.as_bytes().to_vec();
        if let Some(quoted) = quoted {
            subsection.push(b'.');
            subsection.extend(quoted);
        }
        Self {
            section: section.to_owned(),
            subsection: Some(subsection),
        }
    }
}

fn is_key_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-'
}

fn is_section_byte(byte: u8) -> bool {
    is_key_byte(byte) || byte == b'.'
}

struct Parser<'a> {
    text: &'a [u8],
    /// The offset of the next byte. It never passes the end of the text.
    position: usize,
}

impl Parser<'_> {
    /// The next byte. CRLF reads as one line feed, and so does the end of the text.
    fn peek(&self) -> u8 {
        match self.text[self.position..] {
            [] | [b'\r', b'\n', ..] => b'\n',
            [byte, ..] => byte,
        }
    }

    /// Consumes what [`peek`](Self::peek) gives.
    fn next(&mut self) -> u8 {
        let byte = self.peek();
        self.position += match self.text[self.position..] {
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        byte
    }

    /// The line of the byte that was read last. A line feed belongs to the line that it ends.
    fn line_number(&self) -> usize {
        let before = &self.text[..self.position.saturating_sub(1)];
        1 + memchr::memchr_iter(b'\n', before).count()
    }

    fn skip_blanks(&mut self) {
        while matches!(self.peek(), b' ' | b'\t' | b'\r') {
            self.next();
        }
    }

    /// Skips to the line feed, and leaves that unread.
    fn skip_comment(&mut self) {
        while self.peek() != b'\n' {
            self.next();
        }
    }

    fn read_settings(&mut self, settings: &mut Vec<Setting>) -> Result<(), SyntaxError> {
        let mut header = Header::default();
        while self.position < self.text.len() {
            if self.peek().is_ascii_alphabetic() {
                settings.push(self.read_setting(&header)?);
                continue;
            }
            match self.next() {
                b'#' | b';' => self.skip_comment(),
                b'[' => header = self.read_header()?,
                byte if byte.is_ascii_whitespace() => {}
                _ => return Err(SyntaxError),
            }
        }
        Ok(())
    }

    /// Reads a key or a section's name, in lower case, and skips the blanks after it.
    fn read_name(&mut self, is_name_byte: fn(u8) -> bool) -> String {
        let mut name = String::new();
        while is_name_byte(self.peek()) {
            let byte = self.next();
            name.push(char::from(byte.to_ascii_lowercase()));
        }
        self.skip_blanks();
        name
    }

    /// Reads what follows a `[`.
    fn read_header(&mut self) -> Result<Header, SyntaxError> {
        let name = self.read_name(is_section_byte);
        match self.next() {
            b']' => Ok(Header::new(name, None)),
            b'"' => {
                let subsection = self.read_subsection()?;
                if self.next() != b']' {
                    return Err(SyntaxError);
                }
                Ok(Header::new(name, Some(subsection)))
            }
            _ => Err(SyntaxError),
        }
    }

    /// Reads up to the closing quote. Here a backslash only protects the byte after it.
    fn read_subsection(&mut self) -> Result<Vec<u8>, SyntaxError> {
        let mut subsection = Vec::new();
        loop {
            let byte = match self.next() {
                b'"' => return Ok(subsection),
                b'\\' => self.next(),
                byte => byte,
            };
            if byte == b'\n' {
                return Err(SyntaxError);
            }
            subsection.push(byte);
        }
    }

    fn read_setting(&mut self, header: &Header) -> Result<Setting, SyntaxError> {
        let key = self.read_name(is_key_byte);
        let value = match self.next() {
            b'\n' => None,
            b'=' => Some(self.read_value()?),
            _ => return Err(SyntaxError),
        };
        Ok(Setting {
            section: header.section.clone(),
            subsection: header.subsection.clone(),
            key,
            value,
        })
    }

    /// Reads what follows a `=`. Blanks at either end count only if they are quoted.
    fn read_value(&mut self) -> Result<Vec<u8>, SyntaxError> {
        let mut value = Vec::new();
        let mut trimmed_length = 0;
        let mut in_quotes = false;
        loop {
            match self.next() {
                b'\n' if in_quotes => return Err(SyntaxError),
                b'\n' => break,
                b'"' => in_quotes = !in_quotes,
                b'\\' => self.read_escape(&mut value)?,
                byte if in_quotes => value.push(byte),
                b'#' | b';' => {
                    self.skip_comment();
                    continue;
                }
                byte if byte.is_ascii_whitespace() => {
                    if !value.is_empty() {
                        value.push(byte);
                    }
                    continue;
                }
                byte => value.push(byte),
            }
            trimmed_length = value.len();
        }
        value.truncate(trimmed_length);
        Ok(value)
    }

    /// Reads what follows a backslash in a value, and appends the byte that it stands for.
    fn read_escape(&mut self, value: &mut Vec<u8>) -> Result<(), SyntaxError> {
        match self.next() {
            // The value continues on the next line.
            b'\n' => {}
            b'n' => value.push(b'\n'),
            b't' => value.push(b'\t'),
            b'b' => value.push(BACKSPACE),
            byte @ (b'\\' | b'"') => value.push(byte),
            _ => return Err(SyntaxError),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gitconfig::sandbox::{Sandbox, list_like_git};

    /// Checks that gar and git both read `text` as the settings `expected`.
    #[track_caller]
    fn assert_reads_as(text: &str, expected: &[&str]) {
        let parsed = parse(text.as_bytes());
        assert_eq!(parsed.error_line, None);
        assert_eq!(list_like_git(&parsed.config), expected, "gar");

        let sandbox = Sandbox::new();
        sandbox.write("file", text);
        assert_eq!(sandbox.list_config(&["--file", "file"]), expected, "git");
    }

    /// Checks that gar and git both refuse `text`, and name the same line.
    #[track_caller]
    fn assert_fails_on_line(text: &str, line: usize) {
        assert_eq!(parse(text.as_bytes()).error_line, Some(line), "gar");

        let sandbox = Sandbox::new();
        sandbox.write("file", text);
        let output = sandbox.run_git(&["config", "--list", "--file", "file"]);
        let message = String::from_utf8_lossy(&output.stderr);
        let expected = format!("bad config line {line} ");
        assert!(message.contains(&expected), "git says {message:?}");
    }

    #[test]
    fn sections_and_keys_ignore_case_but_subsections_and_values_keep_it() {
        assert_reads_as(
            "[Remote \"Origin\"]\n\tURL = Here\n",
            &["remote.Origin.url=Here"],
        );
    }

    #[test]
    fn a_dotted_section_has_a_subsection_in_lower_case() {
        let text = "[a.B]\nk=1\n[a.B \"C\"]\nk=2\n";
        assert_reads_as(text, &["a.b.k=1", "a.b.C.k=2"]);
        let config = parse(text.as_bytes()).config;
        assert_eq!(config.get("a.b.C.k"), Some(&b"2"[..]));
    }

    #[test]
    fn a_backslash_in_a_subsection_protects_the_next_byte() {
        assert_reads_as(r#"[a "x\"\\\n"] k = v"#, &[r#"a.x"\n.k=v"#]);
    }

    #[test]
    fn a_key_without_a_value_differs_from_an_empty_value() {
        let text = "[a]\nbare\nempty =\n";
        assert_reads_as(text, &["a.bare", "a.empty="]);
        let config = parse(text.as_bytes()).config;
        assert_eq!(config.flag("a.bare"), Some(true));
        assert_eq!(config.flag("a.empty"), Some(false));
    }

    #[test]
    fn blanks_around_a_value_count_only_in_quotes() {
        assert_reads_as(
            "[a]\nk =  x  y \t\nq = \" x \" \n",
            &["a.k=x  y", "a.q= x "],
        );
    }

    #[test]
    fn comments_start_anywhere_but_in_quotes() {
        assert_reads_as(
            "# one\n[a] ; two\nk = x # \"three \\\nq = \"x;#\";four\n",
            &["a.k=x", "a.q=x;#"],
        );
    }

    #[test]
    fn values_have_five_escapes() {
        assert_reads_as(r#"[a] k = \n\t\b\\\""#, &["a.k=\n\t\x08\\\""]);
    }

    #[test]
    fn a_backslash_continues_a_value_on_the_next_line() {
        assert_reads_as("[a]\nk = one \\\n two\n", &["a.k=one  two"]);
    }

    #[test]
    fn crlf_ends_a_line() {
        assert_reads_as("[a]\r\nbare\r\nk = x\\\r\ny\r\n", &["a.bare", "a.k=xy"]);
    }

    #[test]
    fn the_last_line_needs_no_line_feed() {
        assert_reads_as("[a]\nbare", &["a.bare"]);
        assert_reads_as("[a]\nk = v\\", &["a.k=v"]);
    }

    #[test]
    fn an_unknown_escape_is_an_error() {
        assert_fails_on_line("[a]\nk = C:\\data\n", 2);
    }

    #[test]
    fn a_quote_must_close_on_its_line() {
        assert_fails_on_line("[a]\n\nk = \"x\nl = y\"\n", 3);
        assert_fails_on_line("[a \"x\ny\"]\n", 1);
    }

    #[test]
    fn a_key_starts_with_a_letter_and_has_no_underscore() {
        assert_fails_on_line("[a]\n1k = v\n", 2);
        assert_fails_on_line("[a]\r\nk = v\r\nk_l = v\r\n", 3);
    }

    #[test]
    fn a_header_closes_right_after_its_subsection() {
        assert_fails_on_line("[a \"b\" ]\n", 1);
    }

    #[test]
    fn the_settings_before_an_error_are_kept() {
        let parsed = parse(b"[a]\nk = v\n!\nl = w\n");
        assert_eq!(parsed.error_line, Some(3));
        assert_eq!(list_like_git(&parsed.config), ["a.k=v"]);
    }

    #[test]
    fn booleans_are_read_as_git_reads_them() {
        let sandbox = Sandbox::new();
        for word in ["true", "Yes", "ON", "1", "2", "false", "No", "OFF", "0"] {
            let text = format!("[a]\nk = {word}\n");
            sandbox.write("file", &text);
            let by_git = sandbox.git(&["config", "--file", "file", "--type=bool", "a.k"]);
            let by_gar = parse(text.as_bytes()).config.flag("a.k");
            assert_eq!(by_gar, Some(by_git == "true"), "{word}");
        }
    }

    #[test]
    fn random_text_that_git_accepts_is_read_as_git_reads_it() {
        const PIECES: [&str; 16] = [
            "\nk=",
            "\r\nL = ",
            "\nm\n",
            "\n[b \"C\"]",
            "x",
            "Y",
            " ",
            "\"",
            "\"q \"",
            "\\\n",
            "\\n",
            "\\\"",
            "#",
            ";",
            "=",
            "]",
        ];
        let sandbox = Sandbox::new();
        let mut random = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..150 {
            let mut text = String::from("[a]\nk=");
            for _ in 0..8 {
                text.push_str(PIECES[random.usize(..PIECES.len())]);
            }
            sandbox.write("file", &text);
            let parsed = parse(text.as_bytes());
            if parsed.error_line.is_some() {
                let output = sandbox.run_git(&["config", "--list", "--file", "file"]);
                assert!(!output.status.success(), "git accepts {text:?}");
                continue;
            }
            let by_git = sandbox.list_config(&["--file", "file"]);
            assert_eq!(list_like_git(&parsed.config), by_git, "{text:?}");
            accepted += 1;
        }
        assert!(accepted > 50, "only {accepted} texts were compared");
    }
}
