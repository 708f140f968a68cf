//! Facts about the running kernel: its clock, its boot and its version.

use std::sync::LazyLock;

use nix::sys::utsname::uname;
use nix::time::{ClockId, clock_gettime};

use crate::sys::platform::types::SyncfsErrors;
use crate::sys::stat::Time;

/// Reads the clock that file times come from. A file that changes from now on gets no earlier time.
#[allow(
    clippy::unnecessary_cast,
    reason = "the type of the seconds differs between systems"
)]
pub(crate) fn coarse_now() -> Time {
    // Every kernel that Rust runs on has this clock. The year 1970 would keep the promise above.
    let Ok(now) = clock_gettime(ClockId::CLOCK_REALTIME_COARSE) else {
        return Time::default();
    };
    Time {
        seconds: now.tv_sec() as i64,
        nanos: now.tv_nsec() as u32,
    }
}

/// Bytes that are different after each boot.
pub(crate) fn boot_id() -> Option<Vec<u8>> {
    std::fs::read("/proc/sys/kernel/random/boot_id").ok()
}

/// Whether this kernel's `syncfs` reports failed writes. Before Linux 5.8, it succeeds regardless.
pub(in crate::sys) fn syncfs_errors() -> SyncfsErrors {
    static ANSWER: LazyLock<SyncfsErrors> = LazyLock::new(|| match uname() {
        Ok(system) => syncfs_errors_in(&system.release().to_string_lossy()),
        Err(_) => SyncfsErrors::Hidden,
    });
    *ANSWER
}

/// `release` is a text such as `5.15.0-91-generic`.
fn syncfs_errors_in(release: &str) -> SyncfsErrors {
    let version: Vec<u32> = release
        .split(['.', '-'])
        .map_while(|part| part.parse().ok())
        .collect();
    if version.as_slice() >= [5, 8].as_slice() {
        SyncfsErrors::Reported
    } else {
        SyncfsErrors::Hidden
    }
}

#[cfg(test)]
mod tests {
    use super::{SyncfsErrors, syncfs_errors_in};

    #[test]
    fn syncfs_reports_errors_from_linux_5_8_on() {
        for release in ["5.8.0", "5.15.0-91-generic", "6.1-rc1", "10.0"] {
            assert_eq!(syncfs_errors_in(release), SyncfsErrors::Reported);
        }
    }

    #[test]
    fn an_older_or_unreadable_release_hides_errors() {
        for release in ["5.7.19", "4.18.0-553.el8.x86_64", "5", "", "custom"] {
            assert_eq!(syncfs_errors_in(release), SyncfsErrors::Hidden);
        }
    }
}
