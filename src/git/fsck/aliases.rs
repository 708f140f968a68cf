//! Recognises the names that would open one of git's special files on HFS+ or NTFS.

use crate::base::text::split_once;

/// The length of an NTFS short name without its extension.
const SHORT_NAME_LENGTH: usize = 8;

/// A special file, with the stems of the short names that NTFS can give it.
struct SpecialFile {
    name: &'static str,
    /// Its first six letters, which NTFS uses with `~1` to `~4`.
    short_stem: &'static [u8],
    /// What NTFS uses after that, cut to make room for a number of any length.
    hashed_stem: &'static [u8],
}

const GITMODULES: SpecialFile = SpecialFile {
    name: ".gitmodules",
    short_stem: b"gitmod",
    hashed_stem: b"gi7eba",
};

const GITATTRIBUTES: SpecialFile = SpecialFile {
    name: ".gitattributes",
    short_stem: b"gitatt",
    hashed_stem: b"gi7d29",
};

pub(super) fn is_dot_git(name: &[u8]) -> bool {
    is_hfs_alias(name, ".git") || windows_tails(name).any(is_ntfs_alias_of_dot_git)
}

pub(super) fn is_dot_gitmodules(name: &[u8]) -> bool {
    is_hfs_alias(name, GITMODULES.name)
        || windows_tails(name).any(|tail| is_ntfs_alias(tail, &GITMODULES))
}

pub(super) fn is_dot_gitattributes(name: &[u8]) -> bool {
    is_hfs_alias(name, GITATTRIBUTES.name) || is_ntfs_alias(name, &GITATTRIBUTES)
}

/// The name, and what follows each backslash in it, since Windows takes that for a separator.
fn windows_tails(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    let tails = memchr::memchr_iter(b'\\', name).map(|backslash| &name[backslash + 1..]);
    std::iter::once(name).chain(tails)
}

/// HFS+ folds case and skips some invisible characters.
fn is_hfs_alias(name: &[u8], special: &str) -> bool {
    // Git reads a name only as far as it is UTF-8, and does not count U+FFFE or U+FFFF as that.
    let Some(first_chunk) = name.utf8_chunks().next() else {
        return false;
    };
    let mut expected = special.chars();
    for character in first_chunk.valid().chars() {
        if matches!(character, '\u{fffe}' | '\u{ffff}') {
            break;
        }
        if is_skipped_by_hfs(character) {
            continue;
        }
        if expected.next() != Some(character.to_ascii_lowercase()) {
            return false;
        }
    }
    expected.next().is_none()
}

fn is_skipped_by_hfs(character: char) -> bool {
    matches!(
        character,
        '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}'
    )
}

fn strip_prefix_ignoring_case<'a>(name: &'a [u8], prefix: &[u8]) -> Option<&'a [u8]> {
    let (start, rest) = name.split_at_checked(prefix.len())?;
    if start.eq_ignore_ascii_case(prefix) {
        Some(rest)
    } else {
        None
    }
}

/// Whether NTFS ignores this end of a name, up to the first of the `terminators`.
///
/// It drops dots and spaces at the end of a name, and a colon starts the name of a stream.
fn is_ignored_suffix(suffix: &[u8], terminators: &[u8]) -> bool {
    suffix
        .iter()
        .take_while(|byte| !terminators.contains(byte))
        .all(|byte| matches!(byte, b'.' | b' '))
}

fn is_ntfs_alias_of_dot_git(name: &[u8]) -> bool {
    for prefix in [&b".git"[..], b"git~1"] {
        if let Some(suffix) = strip_prefix_ignoring_case(name, prefix) {
            return is_ignored_suffix(suffix, b":\\");
        }
    }
    false
}

fn is_ntfs_alias(name: &[u8], special: &SpecialFile) -> bool {
    if let Some(suffix) = strip_prefix_ignoring_case(name, special.name.as_bytes()) {
        return is_ignored_suffix(suffix, b":");
    }
    let Some((short_name, suffix)) = name.split_at_checked(SHORT_NAME_LENGTH) else {
        return false;
    };
    is_short_name(short_name, special) && is_ignored_suffix(suffix, b":")
}

fn is_short_name(short_name: &[u8], special: &SpecialFile) -> bool {
    let Some((stem, number)) = split_once(short_name, b'~') else {
        return false;
    };
    if stem.eq_ignore_ascii_case(special.short_stem) {
        return matches!(number, [b'1'..=b'4']);
    }
    let is_number = matches!(number, [b'1'..=b'9', ..]) && number.iter().all(u8::is_ascii_digit);
    is_number && strip_prefix_ignoring_case(special.hashed_stem, stem).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hfs_ignores_case_and_invisible_characters() {
        assert!(is_dot_git(".GiT".as_bytes()));
        assert!(is_dot_git("\u{feff}.g\u{200c}it".as_bytes()));
        assert!(!is_dot_git(".g\u{200b}it".as_bytes()));
    }

    #[test]
    fn a_name_ends_at_its_first_invalid_utf8() {
        assert!(is_dot_git(b".git\xffmore"));
        assert!(!is_dot_git(b".gi\xfft"));
    }

    #[test]
    fn ntfs_ignores_trailing_dots_spaces_and_streams() {
        assert!(is_dot_git(b".git. ."));
        assert!(is_dot_git(b".git::$INDEX_ALLOCATION"));
        assert!(is_dot_gitattributes(b".gitattributes :x"));
        assert!(!is_dot_git(b".git.x"));
        assert!(!is_dot_git(b".github"));
    }

    #[test]
    fn a_backslash_separates_names() {
        assert!(is_dot_git(br"a\.git\b"));
        assert!(is_dot_gitmodules(br"a\.gitmodules"));
    }

    #[test]
    fn short_names_count() {
        assert!(is_dot_git(b"GIT~1"));
        assert!(!is_dot_git(b"git~2"));
        assert!(is_dot_gitmodules(b"GITMOD~4"));
        assert!(!is_dot_gitmodules(b"gitmod~5"));
        assert!(is_dot_gitmodules(b"gi7eba~9"));
        assert!(is_dot_gitmodules(b"gi7~1234"));
        assert!(!is_dot_gitmodules(b"gi7~0234"));
    }
}
