//! The names of temporary files on the server.
//!
//! They have the form of every temporary name, and lie directly in `tmp/`. Commands on the server,
//! of any release, remove such a file only in a gc, which the remote's lock keeps out. The digits
//! say whose file it is, so that a later push can tell what a killed one has left.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use xxhash_rust::xxh3::xxh3_64;

use crate::sys::{TEMP_PREFIX, boot_id, has_process_ended, is_temp_name};

/// The first digit. A local command's names start with a zero or a random digit.
const UPLOAD_MARK: char = 'e';
const CLAIM_MARK: char = 'c';

/// The start of the names of all uploads from processes whose ids mean the same as here.
static MACHINE_PREFIX: LazyLock<String> = LazyLock::new(|| {
    let mut identity = boot_id().unwrap_or_else(|| fastrand::u64(..).to_le_bytes().into());
    if let Ok(namespace) = std::fs::read_link("/proc/self/ns/pid") {
        identity.extend(namespace.as_os_str().as_encoded_bytes());
    }
    format!(
        "{TEMP_PREFIX}{UPLOAD_MARK}{:04x}",
        xxh3_64(&identity) as u16
    )
});

/// It starts anywhere, since an earlier process may have had the same id.
static COUNTER: LazyLock<AtomicU32> = LazyLock::new(|| AtomicU32::new(fastrand::u32(..)));

const PROCESS_DIGITS: usize = 6;

/// A new name, which has the machine, the process and a count in it.
pub(super) fn upload_name() -> String {
    let process = std::process::id() & 0xff_ffff;
    let count = COUNTER.fetch_add(1, Ordering::Relaxed) & 0xf_ffff;
    format!("{}{process:06x}{count:05x}", *MACHINE_PREFIX)
}

/// Whether `name` is that of an upload by a process on this machine that has ended.
pub(super) fn is_upload_of_ended_process(name: &str) -> bool {
    let Some(digits) = name.strip_prefix(&*MACHINE_PREFIX) else {
        return false;
    };
    let process = digits.get(..PROCESS_DIGITS).unwrap_or_default();
    i32::from_str_radix(process, 16).is_ok_and(has_process_ended)
}

/// A new name for the next content of the file at `path`.
pub(super) fn claim_name(path: &str) -> String {
    let random = fastrand::u32(..) ^ std::process::id();
    format!("{}{random:08x}", claim_prefix(path))
}

/// Whether [`claim_name`] could have made `name` for `path`.
pub(super) fn is_claim_on(name: &str, path: &str) -> bool {
    is_temp_name(name.as_bytes()) && name.starts_with(&claim_prefix(path))
}

fn claim_prefix(path: &str) -> String {
    let hash = xxh3_64(path.as_bytes()) & 0xfff_ffff;
    format!("{TEMP_PREFIX}{CLAIM_MARK}{hash:07x}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gc_knows_both_kinds_as_temporary() {
        assert!(is_temp_name(upload_name().as_bytes()));
        assert!(is_temp_name(claim_name("names/v").as_bytes()));
    }

    #[test]
    fn an_upload_of_a_running_process_is_not_a_leftover() {
        assert!(!is_upload_of_ended_process(&upload_name()));
    }

    #[test]
    fn a_claim_is_on_one_path() {
        let name = claim_name("names/v");
        assert!(is_claim_on(&name, "names/v"));
        assert!(!is_claim_on(&name, "names/w"));
    }
}
