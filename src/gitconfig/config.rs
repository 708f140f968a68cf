//! A list of settings, in which the last value of a name wins.

use crate::base::text::split_once;

/// One `key = value` line, with the section that it stands in.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    /// In lower case, because git ignores the case of sections.
    pub(crate) section: String,
    /// As it was written, because its case matters.
    pub(crate) subsection: Option<Vec<u8>>,
    /// In lower case, because git ignores the case of keys.
    pub(crate) key: String,
    /// `None` for a key without `=`, which means true.
    pub(crate) value: Option<Vec<u8>>,
}

impl Setting {
    /// Makes the setting `section.key` or `section.subsection.key`. A name without a dot is none.
    pub(super) fn named(name: &[u8], value: Option<&[u8]>) -> Option<Self> {
        let name = Name::split(name)?;
        Some(Self {
            section: String::from_utf8_lossy(name.section).to_ascii_lowercase(),
            subsection: name.subsection.map(<[u8]>::to_vec),
            key: String::from_utf8_lossy(name.key).to_ascii_lowercase(),
            value: value.map(<[u8]>::to_vec),
        })
    }

    fn has_name(&self, name: &Name<'_>) -> bool {
        self.section.as_bytes() == name.section
            && self.subsection.as_deref() == name.subsection
            && self.key.as_bytes() == name.key
    }
}

/// The parts of a setting's full name.
struct Name<'a> {
    section: &'a [u8],
    subsection: Option<&'a [u8]>,
    key: &'a [u8],
}

impl<'a> Name<'a> {
    /// Splits at the first and the last dot, since only the subsection may contain dots.
    fn split(name: &'a [u8]) -> Option<Self> {
        let (section, rest) = split_once(name, b'.')?;
        let Some(last_dot) = memchr::memrchr(b'.', rest) else {
            return Some(Self {
                section,
                subsection: None,
                key: rest,
            });
        };
        Some(Self {
            section,
            subsection: Some(&rest[..last_dot]),
            key: &rest[last_dot + 1..],
        })
    }
}

/// Settings in the order in which they were read.
#[derive(Debug, Clone, Default)]
pub(crate) struct Config {
    pub(super) settings: Vec<Setting>,
}

impl Config {
    /// Every setting, including those that a later one overrides.
    pub(crate) fn settings(&self) -> &[Setting] {
        &self.settings
    }

    /// The last value of `section.key` or `section.subsection.key`.
    ///
    /// Give the section and the key in lower case.
    pub(crate) fn get(&self, name: &str) -> Option<&[u8]> {
        let name = Name::split(name.as_bytes())?;
        let mut settings = self.settings.iter();
        let last = settings.rfind(|setting| setting.has_name(&name))?;
        Some(last.value.as_deref().unwrap_or(b"true"))
    }

    /// Every value of a setting that may be repeated, in order.
    pub(crate) fn all(&self, name: &str) -> Vec<&[u8]> {
        let Some(name) = Name::split(name.as_bytes()) else {
            return Vec::new();
        };
        let matching = self
            .settings
            .iter()
            .filter(|setting| setting.has_name(&name));
        matching
            .filter_map(|setting| setting.value.as_deref())
            .collect()
    }

    /// The last value of `name`, as a boolean.
    pub(crate) fn flag(&self, name: &str) -> Option<bool> {
        self.get(name).map(is_true)
    }
}

/// Reads a boolean. Every value that is not one of git's words for false counts as true.
pub(super) fn is_true(value: &[u8]) -> bool {
    let value = value.to_ascii_lowercase();
    !matches!(&value[..], b"false" | b"no" | b"off" | b"0" | b"")
}
