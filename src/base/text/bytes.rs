//! Splits and reads byte strings that need not be UTF-8.

/// What stands before and after the first `separator`.
pub(crate) fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let position = memchr::memchr(separator, bytes)?;
    Some((&bytes[..position], &bytes[position + 1..]))
}

/// The lines of a text, without their LF or CRLF.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n').map(|line| {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        line.strip_suffix(b"\r").unwrap_or(line)
    })
}

/// Parses a number that consists of decimal digits alone. Unlike `str::parse`, it accepts no sign.
pub(crate) fn decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    let mut number: u64 = 0;
    for &digit in digits {
        if !digit.is_ascii_digit() {
            return None;
        }
        let value = u64::from(digit - b'0');
        number = number.checked_mul(10)?.checked_add(value)?;
    }
    Some(number)
}

pub(crate) fn is_all_zeros(bytes: &[u8]) -> bool {
    // Comparing slices calls `memcmp`, which is much faster than a loop over the bytes.
    static ZEROS: [u8; 4096] = [0; 4096];
    bytes
        .chunks(ZEROS.len())
        .all(|block| *block == ZEROS[..block.len()])
}

#[cfg(test)]
mod tests {
    use super::{decimal, lines};

    #[test]
    fn a_decimal_has_only_digits() {
        assert_eq!(decimal(b"007"), Some(7));
        for text in ["", "+1", "-1", "1 ", "1a"] {
            assert_eq!(decimal(text.as_bytes()), None, "{text:?}");
        }
    }

    #[test]
    fn a_decimal_that_overflows_is_refused() {
        assert_eq!(decimal(b"18446744073709551615"), Some(u64::MAX));
        assert_eq!(decimal(b"18446744073709551616"), None);
    }

    #[test]
    fn a_line_ends_with_lf_with_crlf_or_with_the_text() {
        let found: Vec<&[u8]> = lines(b"a\nb\r\n\nc").collect();
        assert_eq!(found, [b"a".as_slice(), b"b", b"", b"c"]);
    }
}
