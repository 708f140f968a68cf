//! Translates a gitignore pattern into the dialect of the `ignore` crate.
//!
//! The two differ in two ways: git takes braces literally, and it knows POSIX character classes
//! such as `[[:digit:]]`.

/// A POSIX character class, and the characters that it stands for.
struct PosixClass {
    name: &'static str,
    members: &'static str,
}

impl PosixClass {
    const fn new(name: &'static str, members: &'static str) -> Self {
        Self { name, members }
    }
}

const POSIX_CLASSES: &[PosixClass] = &[
    PosixClass::new("[:alnum:]", "a-zA-Z0-9"),
    PosixClass::new("[:alpha:]", "a-zA-Z"),
    PosixClass::new("[:blank:]", " \t"),
    PosixClass::new("[:digit:]", "0-9"),
    PosixClass::new("[:lower:]", "a-z"),
    PosixClass::new("[:space:]", " \t\n\r"),
    PosixClass::new("[:upper:]", "A-Z"),
    PosixClass::new("[:xdigit:]", "0-9a-fA-F"),
];

/// Escapes the braces in `pattern`, and spells out its POSIX classes.
pub(crate) fn to_glob(pattern: &str) -> String {
    let mut glob = String::new();
    let mut chars = pattern.chars();
    let mut in_brackets = false;

    loop {
        let rest = chars.as_str();
        if in_brackets && let Some(class) = class_at_start(rest) {
            glob.push_str(class.members);
            chars = rest[class.name.len()..].chars();
            continue;
        }

        let Some(character) = chars.next() else {
            return glob;
        };
        match character {
            '\\' if !in_brackets => {
                glob.push(character);
                if let Some(escaped) = chars.next() {
                    glob.push(escaped);
                }
            }
            '{' | '}' if !in_brackets => {
                glob.push('\\');
                glob.push(character);
            }
            '[' | ']' => {
                in_brackets = character == '[';
                glob.push(character);
            }
            _ => glob.push(character),
        }
    }
}

fn class_at_start(text: &str) -> Option<&'static PosixClass> {
    POSIX_CLASSES
        .iter()
        .find(|class| text.starts_with(class.name))
}

#[cfg(test)]
mod tests {
    use super::to_glob;

    #[test]
    fn braces_are_escaped() {
        assert_eq!(to_glob("*.{a,b}"), r"*.\{a,b\}");
    }

    #[test]
    fn braces_in_brackets_are_left_alone() {
        assert_eq!(to_glob("[{}]"), "[{}]");
    }

    #[test]
    fn an_escaped_character_is_left_alone() {
        assert_eq!(to_glob(r"\{\[\é\"), r"\{\[\é\");
    }

    #[test]
    fn a_posix_class_is_spelled_out_only_in_brackets() {
        assert_eq!(to_glob("[[:digit:]_]{"), r"[0-9_]\{");
        assert_eq!(to_glob("[:digit:]"), "[:digit:]");
    }
}
