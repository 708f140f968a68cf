//! Lets tests fail, skip, stop or kill the program at any step that touches a file.
//!
//! The hooks exist only in a debug build of the command. `GAR_FAULT` holds rules of the form
//! `STEP:WHEN:ACTION`, separated by commas.
//!
//! - STEP is the name that a call passes to [`step`].
//! - WHEN is the number of the call, counted from 1, or `*` for every call.
//! - ACTION is `kill`, `stop`, `skip`, an error number, or `ignore`, which makes the call and hides
//!   its error.
//!
//! `GAR_TRACE` names a file that gets a line for each step, and the line `fired` when a rule acts.

#[cfg(all(debug_assertions, feature = "cli"))]
pub(super) use hooks::step;

/// Makes `call`.
#[cfg(not(all(debug_assertions, feature = "cli")))]
#[inline(always)]
pub(super) fn step<T: Default>(
    _name: &str,
    call: impl FnOnce() -> nix::Result<T>,
) -> nix::Result<T> {
    call()
}

/// A step that comes before a call which cannot be skipped, because the caller needs its result.
#[inline]
pub(super) fn before(name: &str) -> nix::Result<()> {
    step(name, || Ok(()))
}

#[cfg(all(debug_assertions, feature = "cli"))]
mod hooks {
    use std::fs::File;
    use std::io::Write;
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicU64, Ordering};

    use nix::errno::Errno;
    use nix::sys::signal::{Signal, kill};
    use nix::unistd::Pid;

    use crate::sys::errno;

    static RULES: LazyLock<Vec<Rule>> = LazyLock::new(read_rules);
    static TRACE_FILE: LazyLock<Option<File>> = LazyLock::new(open_trace_file);

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    enum Action {
        /// Sends this signal to the process, and makes the call if the process goes on.
        Signal(Signal),
        /// Reports success without making the call.
        Skip,
        /// Makes the call, and reports success whatever its result.
        IgnoreError,
        /// Fails with this error number without making the call.
        Fail(i32),
    }

    impl Action {
        fn parse(text: &str) -> Self {
            match text {
                "kill" => Self::Signal(Signal::SIGKILL),
                "stop" => Self::Signal(Signal::SIGSTOP),
                "skip" => Self::Skip,
                "ignore" => Self::IgnoreError,
                number => Self::Fail(number.parse().unwrap_or(Errno::EIO as i32)),
            }
        }
    }

    struct Rule {
        step: String,
        /// The number of the call to act on, or `None` for every call.
        only_call: Option<u64>,
        action: Action,
        calls_seen: AtomicU64,
    }

    impl Rule {
        fn parse(text: &str) -> Option<Self> {
            let fields: Vec<&str> = text.split(':').collect();
            let [step, when, action] = fields[..] else {
                return None;
            };
            Some(Self {
                step: step.to_owned(),
                only_call: when.parse().ok(),
                action: Action::parse(action),
                calls_seen: AtomicU64::new(0),
            })
        }

        /// Counts one call of the rule's step, and returns the action if the rule is for that call.
        fn count_call(&self) -> Option<Action> {
            let number = self.calls_seen.fetch_add(1, Ordering::Relaxed) + 1;
            match self.only_call {
                Some(wanted) if wanted != number => None,
                _ => Some(self.action),
            }
        }
    }

    fn read_rules() -> Vec<Rule> {
        let text = std::env::var("GAR_FAULT").unwrap_or_default();
        text.split(',').filter_map(Rule::parse).collect()
    }

    fn open_trace_file() -> Option<File> {
        let path = std::env::var_os("GAR_TRACE")?;
        File::options().append(true).create(true).open(path).ok()
    }

    fn trace(line: &str) {
        if let Some(mut file) = TRACE_FILE.as_ref() {
            // The line is written in one call, so that lines from several threads do not mix.
            let _ = file.write_all(format!("{line}\n").as_bytes());
        }
    }

    /// Makes `call`, unless a rule for the step `name` says otherwise.
    pub(in crate::sys) fn step<T: Default>(
        name: &str,
        call: impl FnOnce() -> nix::Result<T>,
    ) -> nix::Result<T> {
        trace(name);
        for rule in RULES.iter().filter(|rule| rule.step == name) {
            let Some(action) = rule.count_call() else {
                continue;
            };
            trace("fired");
            match action {
                Action::Signal(signal) => kill(Pid::this(), signal)?,
                Action::Skip => return Ok(T::default()),
                Action::IgnoreError => return Ok(call().unwrap_or_default()),
                Action::Fail(number) => return Err(errno::from_number(number)),
            }
        }
        call()
    }

    #[cfg(test)]
    mod tests {
        use super::{Action, Rule};

        #[test]
        fn a_numbered_rule_acts_on_that_call_alone() {
            let rule = Rule::parse("write:2:28").unwrap();
            assert_eq!(rule.count_call(), None);
            assert_eq!(rule.count_call(), Some(Action::Fail(28)));
            assert_eq!(rule.count_call(), None);
        }

        #[test]
        fn a_rule_with_a_star_acts_on_every_call() {
            let rule = Rule::parse("sync:*:skip").unwrap();
            assert_eq!(rule.count_call(), Some(Action::Skip));
            assert_eq!(rule.count_call(), Some(Action::Skip));
        }
    }
}
