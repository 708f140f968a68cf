//! Assertions on output, and the forms that a text file takes on other systems.

/// Asserts that `text` contains each of `words`.
#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "{word:?} is not in:\n{text}");
    }
}

/// Asserts that `text` does not contain `word`.
#[track_caller]
pub fn assert_lacks(text: &str, word: &str) {
    assert!(!text.contains(word), "{word:?} is in:\n{text}");
}

/// The length of a JSON value that must be an array.
#[track_caller]
pub fn array_len(value: &serde_json::Value) -> usize {
    value.as_array().unwrap().len()
}

/// A text as editors and other systems save it: a label for each form, and its bytes.
pub fn as_people_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let crlf = text.replace('\n', "\r\n");
    vec![
        ("CRLF", crlf.clone().into()),
        ("byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16LE", utf16_with_mark(&crlf, u16::to_le_bytes)),
        ("UTF-16BE", utf16_with_mark(&crlf, u16::to_be_bytes)),
        ("trailing spaces", text.replace('\n', "  \n").into()),
        ("blank lines", text.replace('\n', "\n\n").into()),
        ("no final newline", text.trim_end().into()),
    ]
}

fn utf16_with_mark(text: &str, unit_to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    marked.encode_utf16().flat_map(unit_to_bytes).collect()
}
