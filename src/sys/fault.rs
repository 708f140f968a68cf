//! Lets tests fail, skip, stop or kill the program at any step that touches a file.
//!
//! The hooks exist only in a debug build of the command. `GAR_FAULT` holds
//! rules `STEP:WHEN:WHAT`, separated by commas. WHEN is the number of the call,
//! from 1, or `*` for all. WHAT is `kill`, `stop`, `skip`, an error number, or
//! `ignore`, which makes the call and hides its error. `GAR_TRACE` names a file
//! that gets a line for each step, and the line `fired` when a rule acts.

#[cfg(all(debug_assertions, feature = "cli"))]
pub(super) use hooks::step;

/// Makes `call`.
#[cfg(not(all(debug_assertions, feature = "cli")))]
#[inline(always)]
pub(super) fn step<T: Default>(
    _: &str,
    call: impl FnOnce() -> rustix::io::Result<T>,
) -> rustix::io::Result<T> {
    call()
}

#[cfg(all(debug_assertions, feature = "cli"))]
mod hooks {
    use std::io::Write;
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicU64, Ordering};

    use rustix::io::{Errno, Result};
    use rustix::process::{Signal, getpid, kill_process};

    struct Rule {
        step: String,
        when: Option<u64>,
        what: String,
        calls: AtomicU64,
    }

    static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
        let rule = |text: &str| {
            let [step, when, what] = text.split(':').collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Rule {
                step: step.into(),
                when: when.parse().ok(),
                what: what.into(),
                calls: AtomicU64::new(0),
            })
        };
        std::env::var("GAR_FAULT")
            .unwrap_or_default()
            .split(',')
            .filter_map(rule)
            .collect()
    });

    static TRACE: LazyLock<Option<std::fs::File>> = LazyLock::new(|| {
        std::fs::File::options()
            .append(true)
            .create(true)
            .open(std::env::var_os("GAR_TRACE")?)
            .ok()
    });

    fn trace(line: &str) {
        if let Some(mut file) = TRACE.as_ref() {
            let _ = file.write_all(format!("{line}\n").as_bytes());
        }
    }

    /// Makes `call`, unless a rule for the step `name` says otherwise.
    pub(in crate::sys) fn step<T: Default>(
        name: &str,
        call: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        trace(name);
        for rule in RULES.iter().filter(|rule| rule.step == name) {
            let number = rule.calls.fetch_add(1, Ordering::Relaxed) + 1;
            if rule.when.is_some_and(|when| when != number) {
                continue;
            }
            trace("fired");
            match rule.what.as_str() {
                "ignore" => return Ok(call().unwrap_or_default()),
                "kill" => kill_process(getpid(), Signal::KILL)?,
                "stop" => kill_process(getpid(), Signal::STOP)?,
                "skip" => return Ok(T::default()),
                errno => return Err(errno.parse().map_or(Errno::IO, Errno::from_raw_os_error)),
            }
        }
        call()
    }
}
