//! The names of temporary files. They have one fixed form, so that leftovers can be recognised.

use xxhash_rust::xxh3::xxh3_64;

use crate::object::Id;

pub(crate) const TEMP_PREFIX: &str = ".gar-tmp-";
/// The number of hexadecimal digits after the prefix.
const DIGITS: usize = 16;

/// A short name that nothing else uses.
pub(crate) fn temp_name() -> Vec<u8> {
    // The random generator is seeded from the time and the thread, which two processes can share.
    // The process id tells those apart.
    let process = std::process::id();
    let random = fastrand::u32(..);
    format!("{TEMP_PREFIX}{process:08x}{random:08x}").into_bytes()
}

/// A temporary name that is the same whenever it is made for `id`.
pub(crate) fn temp_name_for(id: Id) -> Vec<u8> {
    [TEMP_PREFIX.as_bytes(), &id.hex()[..DIGITS]].concat()
}

/// A name that nothing else uses, and that shows its file to be a copy of the one called `original`.
pub(crate) fn temp_name_for_copy_of(original: &[u8]) -> Vec<u8> {
    let random = fastrand::u32(..) ^ std::process::id();
    format!("{TEMP_PREFIX}{random:08x}{}", short_hash(original)).into_bytes()
}

/// Whether [`temp_name_for_copy_of`] could have made `name` for `original`.
pub(crate) fn is_temp_name_for_copy_of(name: &[u8], original: &[u8]) -> bool {
    is_temp_name(name) && name.ends_with(short_hash(original).as_bytes())
}

fn short_hash(name: &[u8]) -> String {
    format!("{:08x}", xxh3_64(name) as u32)
}

/// Whether one of the functions above could have made `name`.
pub(crate) fn is_temp_name(name: &[u8]) -> bool {
    match name.strip_prefix(TEMP_PREFIX.as_bytes()) {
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
