//! Shows names and lists to people. No name can forge a line or send commands to the terminal.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

use super::paths::bytes_of;

/// How many items a list in a message shows by default.
pub(crate) const SHOWN_ITEMS: usize = 20;

/// A name or message as it is safe to show to people.
///
/// Plain text comes back as it is. Text with a control character, a character
/// that reorders the line, a `"`, a `\` or bytes that are not UTF-8 comes back
/// in double quotes, with C escapes.
///
/// ```
/// assert_eq!(gar::quote("café au lait".as_bytes()), "café au lait");
/// assert_eq!(gar::quote(b"a\nb\xff"), r#""a\nb\377""#);
/// ```
pub fn quote(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(needs_escape)
    {
        return Cow::Borrowed(text);
    }
    let mut quoted = String::from('"');
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            push_character(&mut quoted, character);
        }
        push_octal_escapes(&mut quoted, chunk.invalid());
    }
    quoted.push('"');
    Cow::Owned(quoted)
}

/// [`quote`] for a path.
pub(crate) fn quote_path(path: &Path) -> Cow<'_, str> {
    quote(bytes_of(path))
}

/// `text` as one word of a shell command.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "/:._-+@".contains(character);
    if text.chars().all(is_plain) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

fn needs_escape(character: char) -> bool {
    match character {
        '"' | '\\' => true,
        // The line and paragraph separators.
        '\u{2028}' | '\u{2029}' => true,
        // The marks, embeddings, overrides and isolates that change the direction of text.
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            true
        }
        _ => character.is_control(),
    }
}

fn push_character(quoted: &mut String, character: char) {
    match character {
        '\n' => quoted.push_str("\\n"),
        '\t' => quoted.push_str("\\t"),
        '\r' => quoted.push_str("\\r"),
        '"' => quoted.push_str("\\\""),
        '\\' => quoted.push_str("\\\\"),
        _ if needs_escape(character) => {
            let mut buffer = [0; 4];
            push_octal_escapes(quoted, character.encode_utf8(&mut buffer).as_bytes());
        }
        _ => quoted.push(character),
    }
}

fn push_octal_escapes(quoted: &mut String, bytes: &[u8]) {
    for byte in bytes {
        // Writing to a `String` cannot fail.
        let _ = write!(quoted, "\\{byte:03o}");
    }
}

/// A list to end a message with: the first items, each on an indented line, and a count of the rest.
pub(crate) fn listing(items: impl ExactSizeIterator<Item = impl AsRef<str>>) -> String {
    listing_of_first(SHOWN_ITEMS, items)
}

/// Like [`listing`], with at most `shown` items.
pub(crate) fn listing_of_first(
    shown: usize,
    items: impl ExactSizeIterator<Item = impl AsRef<str>>,
) -> String {
    let total = items.len();
    let examples: Vec<_> = items.take(shown).collect();
    listing_of_examples(&examples, total)
}

/// Like [`listing`], for `total` items of which only `examples` were kept.
pub(crate) fn listing_of_examples(examples: &[impl AsRef<str>], total: usize) -> String {
    let left_out = total.saturating_sub(examples.len());
    let mut text = String::new();
    for item in examples {
        text.push_str("\n  ");
        text.push_str(item.as_ref());
    }
    if left_out > 0 {
        let _ = write!(text, "\n  and {left_out} more");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::{listing_of_first, quote};

    #[test]
    fn quotes_and_backslashes_are_escaped() {
        assert_eq!(quote(br#"a"b\c"#), r#""a\"b\\c""#);
    }

    #[test]
    fn terminal_commands_and_direction_overrides_become_octal() {
        assert_eq!(quote(b"\x1b[2J"), r#""\033[2J""#);
        assert_eq!(quote("a\u{202e}b".as_bytes()), r#""a\342\200\256b""#);
    }

    #[test]
    fn a_listing_counts_what_it_leaves_out() {
        let items = ["a", "b", "c"];
        assert_eq!(listing_of_first(1, items.iter()), "\n  a\n  and 2 more");
        assert_eq!(listing_of_first(3, items.iter()), "\n  a\n  b\n  c");
    }
}
