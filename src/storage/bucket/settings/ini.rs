//! The syntax of the AWS CLI's files, which is that of Python's `configparser`.
//!
//! Keys ignore case, `:` can stand for `=`, and a comment takes a whole line. A line that is
//! indented more than its key continues the value, which is how settings are nested. No error quotes
//! a line, since it could hold a secret.

use std::collections::BTreeMap;

use crate::base::error::{Error, Result};

/// Every other section inherits the keys of this one. It is not the profile `default`.
const INHERITED_SECTION: &str = "DEFAULT";

#[derive(Clone, Default)]
pub(super) struct Section {
    values: BTreeMap<String, String>,
}

impl Section {
    /// The value of `key`, unless it is missing or empty.
    pub(super) fn get(&self, key: &str) -> Option<&str> {
        let value = self.values.get(key)?;
        (!value.is_empty()).then_some(value)
    }

    /// The value of `key` among the indented lines below `parent`.
    pub(super) fn get_nested(&self, parent: &str, key: &str) -> Option<&str> {
        let lines = self.get(parent)?.strip_prefix('\n')?.lines();
        let mut settings = lines.filter_map(|line| line.split_once('='));
        let (_, value) = settings.rfind(|(other, _)| other.trim() == key)?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    /// Takes the keys that only `other` has.
    pub(super) fn inherit_from(&mut self, other: &Self) {
        for (key, value) in &other.values {
            self.values.entry(key.clone()).or_insert(value.clone());
        }
    }
}

/// The sections of a file with their headers, in the file's order.
pub(super) type Sections = Vec<(String, Section)>;

pub(super) fn parse(text: &str) -> Result<Sections> {
    let mut parser = Parser::default();
    let text = text.replace("\r\n", "\n");
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        parser
            .read_line(line)
            .map_err(|error| error.within(format_args!("line {}", index + 1)))?;
    }
    Ok(parser.finish())
}

#[derive(Default)]
struct Parser {
    sections: Sections,
    /// The last key of the current section, and how far it is indented.
    last_key: Option<(String, usize)>,
}

impl Parser {
    fn read_line(&mut self, line: &str) -> Result<()> {
        let content = line.trim();
        if content.is_empty() || content.starts_with(['#', ';']) {
            return Ok(());
        }
        let indent = line.chars().take_while(|c| c.is_whitespace()).count();
        if let Some(value) = self.value_continued_at(indent) {
            value.push('\n');
            value.push_str(content);
            return Ok(());
        }
        match header_of(content) {
            Some(header) => self.start_section(header),
            None => self.add_setting(content, indent),
        }
    }

    fn value_continued_at(&mut self, indent: usize) -> Option<&mut String> {
        let (key, key_indent) = self.last_key.as_ref()?;
        if indent <= *key_indent {
            return None;
        }
        let (_, section) = self.sections.last_mut()?;
        section.values.get_mut(key)
    }

    fn start_section(&mut self, header: &str) -> Result<()> {
        if self.sections.iter().any(|(other, _)| other == header) {
            return Err(Error::invalid("the file has this section already"));
        }
        self.sections.push((header.to_owned(), Section::default()));
        self.last_key = None;
        Ok(())
    }

    fn add_setting(&mut self, content: &str, indent: usize) -> Result<()> {
        let Some((_, section)) = self.sections.last_mut() else {
            return Err(Error::invalid("expected a section, such as [default]"));
        };
        let setting = content.split_once(['=', ':']);
        let Some((key, value)) = setting.filter(|(key, _)| !key.is_empty()) else {
            return Err(Error::invalid("expected KEY = VALUE"));
        };
        let key = key.trim_end().to_lowercase();
        if section.values.contains_key(&key) {
            return Err(Error::invalid("the section has this key already"));
        }
        section.values.insert(key.clone(), value.trim().to_owned());
        self.last_key = Some((key, indent));
        Ok(())
    }

    fn finish(self) -> Sections {
        let mut sections = self.sections;
        let is_inherited = |(header, _): &(String, Section)| header == INHERITED_SECTION;
        if let Some(position) = sections.iter().position(is_inherited) {
            let (_, inherited) = sections.remove(position);
            for (_, section) in &mut sections {
                section.inherit_from(&inherited);
            }
        }
        sections
    }
}

/// What stands between the brackets of a section's first line. Anything may follow them.
fn header_of(content: &str) -> Option<&str> {
    let (header, _) = content.strip_prefix('[')?.rsplit_once(']')?;
    (!header.is_empty()).then_some(header)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn only_section(text: &str) -> Section {
        let mut sections = parse(text).unwrap();
        assert_eq!(sections.len(), 1);
        sections.remove(0).1
    }

    #[test]
    fn keys_ignore_case_and_end_at_the_first_separator() {
        let section = only_section("[a] # mine\nKey=x=y\nurl : http://h\n");
        assert_eq!(section.get("key"), Some("x=y"));
        assert_eq!(section.get("url"), Some("http://h"));
    }

    #[test]
    fn a_comment_takes_a_whole_line() {
        let section = only_section("# one\n[a]\n  ; two = 2\nkey = x #y ;z\n");
        assert_eq!(section.values.len(), 1);
        assert_eq!(section.get("key"), Some("x #y ;z"));
    }

    #[test]
    fn indented_lines_are_nested_in_their_key() {
        let section = only_section("[a]\ns3 =\n  one = 1\n\n# no\n\ttwo=2\nthree = 3\n");
        assert_eq!(section.get_nested("s3", "one"), Some("1"));
        assert_eq!(section.get_nested("s3", "two"), Some("2"));
        assert_eq!(section.get("one"), None);
        assert_eq!(section.get("three"), Some("3"));
    }

    #[test]
    fn keys_that_are_indented_alike_are_not_nested() {
        let section = only_section("[a]\n  one = 1\n  two = 2\n");
        assert_eq!(section.get("one"), Some("1"));
        assert_eq!(section.get("two"), Some("2"));
    }

    #[test]
    fn sections_inherit_from_the_one_called_default_in_capitals() {
        let section = only_section("[a]\none = mine\n[DEFAULT]\none = 1\ntwo = 2\n");
        assert_eq!(section.get("one"), Some("mine"));
        assert_eq!(section.get("two"), Some("2"));
    }

    #[test]
    fn a_mistake_is_reported_by_its_line_number_alone() {
        for text in [
            "\r\n\r\nSECRET = x",
            "[a]\n\nSECRET",
            "[a]\n\n= SECRET",
            "[a]\nSECRET = 1\nsecret = 2",
            "[SECRET]\n[b]\n[SECRET]",
        ] {
            let message = parse(text).err().unwrap().to_string();
            assert!(message.starts_with("line 3: "), "{message}");
            assert!(!message.to_uppercase().contains("SECRET"), "{message}");
        }
    }
}
