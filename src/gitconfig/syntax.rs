//! Git's configuration syntax, which `.gitmodules` shares.

use crate::base::text::split_once;

/// One setting.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    /// In lower case, like `key`.
    pub(crate) section: String,
    pub(crate) subsection: Option<Vec<u8>>,
    pub(crate) key: String,
    /// A key without `=` has none, which is true.
    pub(crate) value: Option<Vec<u8>>,
}

impl Setting {
    /// The setting that is called `section.key` or `section.subsection.key`.
    pub(super) fn named(name: &[u8], value: Option<&[u8]>) -> Option<Self> {
        let lower = |word: &[u8]| String::from_utf8_lossy(word).to_ascii_lowercase();
        let (section, rest) = split_once(name, b'.')?;
        let (subsection, key) = match memchr::memrchr(b'.', rest) {
            Some(dot) => (Some(rest[..dot].to_vec()), &rest[dot + 1..]),
            None => (None, rest),
        };
        Some(Self {
            section: lower(section),
            subsection,
            key: lower(key),
            value: value.map(<[u8]>::to_vec),
        })
    }
}

/// Settings in the order of their files. The last one wins.
#[derive(Debug, Clone, Default)]
pub(crate) struct Config(pub(crate) Vec<Setting>);

impl Config {
    /// The settings up to the first fault, and that fault's line.
    pub(crate) fn parse(text: &[u8]) -> (Self, Option<usize>) {
        let (mut parser, mut settings) = (Parser { text, at: 0 }, Vec::new());
        let fault = parser.settings(&mut settings).is_none();
        (
            Self(settings),
            fault.then(|| {
                1 + memchr::memchr_iter(b'\n', &text[..parser.at.min(text.len()).saturating_sub(1)])
                    .count()
            }),
        )
    }

    /// The value of `section.key` or `section.subsection.key`, where section and key are in lower case.
    pub(crate) fn get(&self, name: &str) -> Option<&[u8]> {
        let (section, rest) = name.split_once('.')?;
        let (subsection, key) = rest
            .rsplit_once('.')
            .map_or((None, rest), |(subsection, key)| {
                (Some(subsection.as_bytes()), key)
            });
        let matches = |setting: &&Setting| {
            setting.section == section
                && setting.key == key
                && setting.subsection.as_deref() == subsection
        };
        self.0
            .iter()
            .rfind(matches)
            .map(|setting| setting.value.as_deref().unwrap_or(b"true"))
    }

    pub(crate) fn flag(&self, name: &str) -> Option<bool> {
        self.get(name).map(Self::is_true)
    }

    pub(super) fn is_true(value: &[u8]) -> bool {
        !matches!(
            &value.to_ascii_lowercase()[..],
            b"false" | b"no" | b"off" | b"0" | b""
        )
    }
}

struct Parser<'a> {
    text: &'a [u8],
    at: usize,
}

impl Parser<'_> {
    /// The next byte, where CRLF and the end of the text are each a line feed.
    fn next(&mut self) -> u8 {
        self.at += 1 + usize::from(self.text.get(self.at..self.at + 2) == Some(b"\r\n"));
        self.text.get(self.at - 1).copied().unwrap_or(b'\n')
    }

    /// A name that starts with `first`, in lower case, and the byte after it and any blanks.
    fn name(&mut self, mut byte: u8, dots: bool) -> (String, u8) {
        let mut name = String::new();
        while byte.is_ascii_alphanumeric() || byte == b'-' || (dots && byte == b'.') {
            name.push(char::from(byte.to_ascii_lowercase()));
            byte = self.next();
        }
        while matches!(byte, b' ' | b'\t' | b'\r') {
            byte = self.next();
        }
        (name, byte)
    }

    fn settings(&mut self, settings: &mut Vec<Setting>) -> Option<()> {
        let (mut section, mut subsection) = (String::new(), None);
        while self.at < self.text.len() {
            match self.next() {
                b'#' | b';' => while self.next() != b'\n' {},
                b'[' => (section, subsection) = self.header()?,
                byte if byte.is_ascii_whitespace() => {}
                byte if byte.is_ascii_alphabetic() => {
                    let (key, value) = match self.name(byte, false) {
                        (key, b'\n') => (key, None),
                        (key, b'=') => (key, Some(self.value()?)),
                        _ => return None,
                    };
                    settings.push(Setting {
                        section: section.clone(),
                        subsection: subsection.clone(),
                        key,
                        value,
                    });
                }
                _ => return None,
            }
        }
        Some(())
    }

    fn header(&mut self) -> Option<(String, Option<Vec<u8>>)> {
        let first = self.next();
        match self.name(first, true) {
            (name, b']') => Some(
                name.split_once('.')
                    .map_or((name.clone(), None), |(section, sub)| {
                        (section.into(), Some(sub.into()))
                    }),
            ),
            (name, b'"') => {
                let mut subsection = Vec::new();
                loop {
                    let byte = match self.next() {
                        b'"' => {
                            return (self.next() == b']').then(|| match name.split_once('.') {
                                Some((section, more)) => (
                                    section.into(),
                                    Some([more.as_bytes(), b".", &subsection].concat()),
                                ),
                                None => (name, Some(subsection)),
                            });
                        }
                        b'\\' => self.next(),
                        byte => byte,
                    };
                    subsection.push(Some(byte).filter(|&byte| byte != b'\n')?);
                }
            }
            _ => None,
        }
    }

    fn value(&mut self) -> Option<Vec<u8>> {
        // `solid` is the length without the blanks at the end.
        let (mut value, mut solid, mut quoted, mut comment) = (Vec::new(), 0, false, false);
        loop {
            match self.next() {
                b'\n' => return (!quoted).then(|| value[..solid].to_vec()),
                _ if comment => continue,
                b'#' | b';' if !quoted => comment = true,
                byte if byte.is_ascii_whitespace() && !quoted => {
                    value.extend((!value.is_empty()).then_some(byte));
                    continue;
                }
                b'"' => quoted = !quoted,
                b'\\' => match self.next() {
                    b'\n' => {}
                    b'n' => value.push(b'\n'),
                    b't' => value.push(b'\t'),
                    b'b' => value.push(8),
                    byte @ (b'\\' | b'"') => value.push(byte),
                    _ => return None,
                },
                byte => value.push(byte),
            }
            if !comment {
                solid = value.len();
            }
        }
    }
}
