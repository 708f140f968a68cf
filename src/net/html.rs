//! Recognises a web page, which servers often send in place of the file that was asked for.

const UTF8_BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

const OPENING_TAGS: [&[u8]; 4] = [b"<!doctype html", b"<html", b"<head", b"<body"];

/// Whether a download that begins with `start` is a web page.
pub(crate) fn is_html(start: &[u8]) -> bool {
    let text = start.strip_prefix(UTF8_BYTE_ORDER_MARK).unwrap_or(start);
    let text = text.trim_ascii_start();
    OPENING_TAGS
        .iter()
        .any(|tag| starts_with_ignoring_case(text, tag))
}

fn starts_with_ignoring_case(text: &[u8], prefix: &[u8]) -> bool {
    match text.get(..prefix.len()) {
        Some(start) => start.eq_ignore_ascii_case(prefix),
        None => false,
    }
}
