//! Reads a bash command line up to the cursor, and writes replies that fit into it.
//!
//! Unlike zsh and fish, bash passes words with their quotes, also splits them at `=` and `:`, and
//! inserts a reply as it is. So a reply must be quoted here, in the style that is open at the cursor.

/// The kind of quotes that a character stands in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Quotes {
    #[default]
    None,
    Single,
    Double,
}

/// The characters that a backslash escapes inside double quotes.
const SPECIAL_IN_DOUBLE_QUOTES: &str = "$`\"\\";

/// A command line that ends at the cursor.
#[derive(Debug, Default)]
pub(super) struct BashLine {
    /// Without their quotes. The last is the word at the cursor, and may be empty.
    pub(super) words: Vec<String>,
    open_quotes: Quotes,
    /// The line ends in a backslash that has yet to escape something.
    has_open_escape: bool,
}

impl BashLine {
    pub(super) fn parse(text: &str) -> Self {
        let mut line = Self::default();
        // `None` between two words.
        let mut word: Option<String> = None;
        for character in text.chars() {
            let is_quoted = line.has_open_escape || line.open_quotes != Quotes::None;
            if character.is_ascii_whitespace() && !is_quoted {
                line.words.extend(word.take());
            } else {
                line.read(character, word.get_or_insert_default());
            }
        }
        line.words.push(word.unwrap_or_default());
        line
    }

    fn read(&mut self, character: char, word: &mut String) {
        if self.has_open_escape {
            self.has_open_escape = false;
            if self.open_quotes == Quotes::Double && !SPECIAL_IN_DOUBLE_QUOTES.contains(character) {
                word.push('\\');
            }
            word.push(character);
            return;
        }
        match (self.open_quotes, character) {
            (Quotes::None, '\'') => self.open_quotes = Quotes::Single,
            (Quotes::None, '"') => self.open_quotes = Quotes::Double,
            (Quotes::Single, '\'') | (Quotes::Double, '"') => self.open_quotes = Quotes::None,
            (Quotes::None | Quotes::Double, '\\') => self.has_open_escape = true,
            _ => word.push(character),
        }
    }

    /// The reply that adds `rest` to the last word. `replaced` is the end of the line that bash will
    /// replace by it. The result is `None` if `rest` cannot follow an open escape.
    pub(super) fn reply(&self, replaced: &str, rest: &str) -> Option<String> {
        let mut escaped = String::new();
        for character in rest.chars() {
            self.push_escaped(character, &mut escaped);
        }
        let addition = if self.has_open_escape {
            escaped.strip_prefix('\\')?
        } else {
            &escaped
        };
        let mut reply = format!("{replaced}{addition}");
        // Bash closes the quotes after a reply, unless that seems to have done so itself.
        match self.open_quotes {
            Quotes::Single if reply.ends_with('\'') => reply.push('\''),
            Quotes::Double if reply.ends_with('"') => reply.push('"'),
            _ => {}
        }
        Some(reply)
    }

    fn push_escaped(&self, character: char, out: &mut String) {
        let is_plain =
            !character.is_ascii() || character.is_alphanumeric() || "._-+,".contains(character);
        match (self.open_quotes, character) {
            (Quotes::None, _) if !is_plain => out.extend(['\\', character]),
            (Quotes::Single, '\'') => out.push_str(r"'\''"),
            // Inside double quotes, `!` recalls the history, and a backslash before it would stay.
            (Quotes::Double, '!') => out.push_str(r#""\!""#),
            (Quotes::Double, _) if SPECIAL_IN_DOUBLE_QUOTES.contains(character) => {
                out.extend(['\\', character]);
            }
            _ => out.push(character),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_lose_their_quotes() {
        let line = BashLine::parse(r#"gar  'a b'c "d\$\e" f\ g '' h=i:j"#);
        assert_eq!(line.words, ["gar", "a bc", r"d$\e", "f g", "", "h=i:j"]);
    }

    #[test]
    fn a_space_starts_an_empty_word() {
        assert_eq!(BashLine::parse("gar ls ").words, ["gar", "ls", ""]);
    }

    #[test]
    fn an_open_escape_takes_only_a_character_that_needs_it() {
        let line = BashLine::parse(r"gar ls a\");
        assert_eq!(line.reply(r"a\", " b").unwrap(), r"a\ b");
        assert_eq!(line.reply(r"a\", "b"), None);
    }
}
