//! The names of temporary files. They have one fixed form, so that leftovers can be recognised.

use crate::object::Id;

const PREFIX: &str = ".gar-tmp-";
/// The number of hexadecimal digits after the prefix.
const DIGITS: usize = 16;

/// A short name that nothing else uses.
pub(crate) fn temp_name() -> Vec<u8> {
    // The random generator is seeded from the time and the thread, which two processes can share.
    // The process id tells those apart.
    let process = std::process::id();
    let random = fastrand::u32(..);
    format!("{PREFIX}{process:08x}{random:08x}").into_bytes()
}

/// A temporary name that is the same whenever it is made for `id`.
pub(crate) fn temp_name_for(id: Id) -> Vec<u8> {
    [PREFIX.as_bytes(), &id.hex()[..DIGITS]].concat()
}

/// Whether one of the functions above could have made `name`.
pub(crate) fn is_temp_name(name: &[u8]) -> bool {
    match name.strip_prefix(PREFIX.as_bytes()) {
        Some(digits) => digits.len() == DIGITS && digits.iter().all(u8::is_ascii_hexdigit),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::{is_temp_name, temp_name};

    #[test]
    fn only_the_exact_form_is_a_temporary_name() {
        assert!(is_temp_name(&temp_name()));
        assert!(!is_temp_name(b".gar-tmp-0123"));
        assert!(!is_temp_name(b".gar-tmp-my-own-notes.txt"));
    }
}
