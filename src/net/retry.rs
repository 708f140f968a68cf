//! The one retry policy, for every kind of connection. It knows no protocol.
//!
//! Whoever makes an attempt says whether its [`Failure`] may be temporary. The policy decides
//! whether to make another, and waits until then:
//!
//! - Each operation may go on failing for the retry time. Only its own progress resets that clock,
//!   so a request that always fails gives up even while others succeed.
//! - A server that has never answered gets only a few seconds, since its address is probably wrong.
//! - When one operation gives up, so do all that are failing then. Later ones get a single attempt
//!   each, until the server answers again.
//!
//! An error that leaves the policy is final. No caller retries it, so the waits never multiply.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::environment;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};

/// The default retry time is this many timeouts, so that a short timeout still fails early.
const TIMEOUTS_IN_RETRY_TIME: u32 = 4;
/// The retry time for a server that has never answered, and the least default for any other.
const SHORT_RETRY_TIME: Duration = Duration::from_secs(5);
/// The same for a server that asks its clients to slow down.
const SHORT_THROTTLED_RETRY_TIME: Duration = Duration::from_secs(30);

/// The average wait after the first failure. It doubles with each further one.
const FIRST_DELAY: Duration = Duration::from_millis(100);
const MAX_DOUBLINGS: u32 = 5;
/// The longest wait that a server can ask for.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(60);
/// How often a wait checks whether it should end early.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Corrupt content is most often stored that way, and each retry downloads all of it.
const CORRUPT_RETRIES: u32 = 2;
/// Each lost race is another writer's success, so this many writers can always finish together.
const CONTENDED_ATTEMPTS: u32 = 32;
/// A race is soon over, so the wait for the next one stays below a second.
const MAX_CONTENDED_DOUBLINGS: u32 = 2;

/// Why one attempt failed. `?` turns an [`Error`] into a permanent failure.
#[derive(Debug)]
pub(crate) struct Failure {
    /// What to report if this attempt is the last.
    pub(crate) error: Error,
    pub(crate) kind: FailureKind,
}

/// What a failure says about the next attempt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FailureKind {
    /// Another attempt would only repeat it.
    Permanent,
    /// The connection was silent for the whole timeout.
    Stalled,
    /// The server is overloaded or limits the rate of requests, and may have said how long to wait.
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    Throttled { retry_after: Option<Duration> },
    /// Anything else that may pass, such as a connection that was refused or cut.
    Temporary,
}

impl Failure {
    pub(crate) fn permanent(error: Error) -> Self {
        let kind = FailureKind::Permanent;
        Self { error, kind }
    }

    pub(crate) fn stalled(error: Error) -> Self {
        let kind = FailureKind::Stalled;
        Self { error, kind }
    }

    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    pub(crate) fn throttled(error: Error, retry_after: Option<Duration>) -> Self {
        let kind = FailureKind::Throttled { retry_after };
        Self { error, kind }
    }

    pub(crate) fn temporary(error: Error) -> Self {
        let kind = FailureKind::Temporary;
        Self { error, kind }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::permanent(error)
    }
}

/// The retry policy of one connection. All of its threads use the same value, or clones of it.
#[derive(Clone)]
pub(crate) struct RetryPolicy {
    cx: Context,
    timeout: Duration,
    /// The retry time, if the user has set one.
    retry_time: Option<Duration>,
    server: Arc<Mutex<ServerState>>,
}

/// What the operations of one connection know together.
#[derive(Default)]
struct ServerState {
    last_answer: Option<Instant>,
    last_give_up: Option<GiveUp>,
}

#[derive(Clone, Copy)]
struct GiveUp {
    at: Instant,
    tried_for: Duration,
}

impl RetryPolicy {
    /// # Errors
    ///
    /// Fails if `GAR_TIMEOUT` or `GAR_RETRY_TIME` is malformed.
    pub(crate) fn new(cx: &Context) -> Result<Self> {
        Ok(Self {
            cx: cx.clone(),
            timeout: environment::timeout()?,
            retry_time: environment::retry_time()?,
            server: Arc::default(),
        })
    }

    /// How long a connection may stay silent before it counts as stalled.
    pub(crate) fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Records that the server is there. [`run`](Self::run) does so on success, so call this for
    /// other answers that prove it, such as "no such file", and in a loop of your own.
    pub(crate) fn server_answered(&self) {
        self.lock_server().last_answer = Some(Instant::now());
    }

    /// Calls `attempt` until it succeeds, or its failure is final.
    pub(crate) fn run<T>(&self, attempt: impl FnMut() -> Result<T, Failure>) -> Result<T> {
        self.start().run(attempt)
    }

    /// Starts an operation that can make progress between its failures, such as a download.
    pub(crate) fn start(&self) -> Retries {
        Retries {
            policy: self.clone(),
            furthest: 0,
            streak: None,
        }
    }

    /// How long an operation may go on failing in this way.
    fn retry_time(&self, kind: FailureKind) -> Duration {
        let short = match kind {
            FailureKind::Throttled { .. } => SHORT_THROTTLED_RETRY_TIME,
            _ => SHORT_RETRY_TIME,
        };
        let default = short.max(self.timeout * TIMEOUTS_IN_RETRY_TIME);
        let full = self.retry_time.unwrap_or(default);
        if self.has_server_answered() {
            full
        } else {
            full.min(short)
        }
    }

    fn has_server_answered(&self) -> bool {
        self.lock_server().last_answer.is_some()
    }

    /// How long another operation tried before it gave up, if that ends `streak` too.
    fn shared_give_up(&self, streak: &Streak) -> Option<Duration> {
        let server = self.lock_server();
        let give_up = server.last_give_up?;
        let was_failing_then = streak.first_failure <= give_up.at;
        let has_recovered = server.last_answer.is_some_and(|at| at > give_up.at);
        (was_failing_then || !has_recovered).then_some(give_up.tried_for)
    }

    fn give_up(&self, error: Error, tried_for: Duration) -> Error {
        let at = Instant::now();
        self.lock_server().last_give_up = Some(GiveUp { at, tried_for });
        self.final_error(error, tried_for)
    }

    fn final_error(&self, error: Error, tried_for: Duration) -> Error {
        let seconds = tried_for.as_secs_f64();
        let error = error.with_remark(format_args!("gave up after {seconds:.1} s"));
        if error.hint().is_none() && self.has_server_answered() {
            return error.with_hint("GAR_RETRY_TIME sets the seconds to keep trying");
        }
        error
    }

    fn lock_server(&self) -> MutexGuard<'_, ServerState> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The retries of one operation.
pub(crate) struct Retries {
    policy: RetryPolicy,
    /// The furthest position that any attempt has reached.
    furthest: u64,
    streak: Option<Streak>,
}

/// Failures with no progress between them.
#[derive(Clone, Copy)]
struct Streak {
    first_failure: Instant,
    /// The silence that led to the first failure, if that was a stall.
    silence: Duration,
    retries: u32,
}

impl Streak {
    fn duration(&self) -> Duration {
        self.silence + self.first_failure.elapsed()
    }
}

impl Retries {
    /// Records that an attempt has come as far as `position`, in bytes or in any other unit.
    ///
    /// That resets the clock only if no earlier attempt came as far.
    pub(crate) fn reached(&mut self, position: u64) {
        if position > self.furthest {
            self.furthest = position;
            self.streak = None;
        }
    }

    /// Calls `attempt` until it succeeds, or its failure is final. Success is not progress: a
    /// download that reconnects here and then breaks at the same byte still runs out of time.
    pub(crate) fn run<T>(&mut self, mut attempt: impl FnMut() -> Result<T, Failure>) -> Result<T> {
        loop {
            self.policy.cx.check()?;
            match attempt() {
                Ok(value) => {
                    self.policy.server_answered();
                    return Ok(value);
                }
                Err(failure) => self.wait_after(failure)?,
            }
        }
    }

    /// Waits until it is time for the next attempt.
    ///
    /// # Errors
    ///
    /// Returns the error of `failure` if there is to be no next attempt, and fails if the
    /// operation is cancelled.
    pub(crate) fn wait_after(&mut self, failure: Failure) -> Result<()> {
        let Failure { error, kind } = failure;
        let policy = &self.policy;
        let retry_time = policy.retry_time(kind);
        if kind == FailureKind::Permanent || retry_time.is_zero() {
            return Err(error);
        }

        let streak = self.streak.get_or_insert_with(|| Streak {
            first_failure: Instant::now(),
            silence: match kind {
                FailureKind::Stalled => policy.timeout,
                _ => Duration::ZERO,
            },
            retries: 0,
        });
        if let Some(tried_for) = policy.shared_give_up(streak) {
            return Err(policy.final_error(error, tried_for));
        }
        // The clock starts after the first silence, which may be longer than the retry time.
        let time_left = retry_time.saturating_sub(streak.first_failure.elapsed());
        if time_left.is_zero() {
            return Err(policy.give_up(error, streak.duration()));
        }

        let mut delay = back_off(streak.retries);
        if let FailureKind::Throttled { retry_after } = kind {
            delay = delay.max(retry_after.unwrap_or_default().min(MAX_RETRY_AFTER));
        }
        streak.retries += 1;

        policy.cx.waiting(&error.to_string(), streak.duration());
        let should_give_up = || policy.shared_give_up(streak).is_some();
        sleep_unless(&policy.cx, delay.min(time_left), should_give_up)?;
        match policy.shared_give_up(streak) {
            Some(tried_for) => Err(policy.final_error(error, tried_for)),
            None => Ok(()),
        }
    }
}

/// Calls `fetch` again, a few times, while what it gets over a network is corrupt.
///
/// Any other error is final, so this does not repeat what a [`RetryPolicy`] has given up on.
pub(crate) fn retry_if_corrupt<T>(cx: &Context, mut fetch: impl FnMut() -> Result<T>) -> Result<T> {
    for retries in 0..CORRUPT_RETRIES {
        let error = match fetch() {
            Err(error) if error.kind() == ErrorKind::Corrupt => error,
            result => return result,
        };
        if environment::retry_time()? == Some(Duration::ZERO) {
            return Err(error);
        }
        sleep_unless(cx, back_off(retries), || false)?;
    }
    fetch()
}

/// Calls `update` until it returns a value. `None` from it means that another writer came first.
///
/// Returns `None` if that happened every time. Any error is final.
pub(crate) fn retry_if_contended<T>(
    cx: &Context,
    mut update: impl FnMut() -> Result<Option<T>>,
) -> Result<Option<T>> {
    for retries in 0..CONTENDED_ATTEMPTS {
        if let Some(value) = update()? {
            return Ok(Some(value));
        }
        let delay = back_off(retries.min(MAX_CONTENDED_DOUBLINGS));
        sleep_unless(cx, delay, || false)?;
    }
    Ok(None)
}

/// The wait before a retry, after that many earlier ones.
fn back_off(retries: u32) -> Duration {
    let average = FIRST_DELAY * 2_u32.pow(retries.min(MAX_DOUBLINGS));
    // The random factor keeps requests that failed together from being retried together.
    average.mul_f64(0.5 + fastrand::f64())
}

/// Sleeps for `delay`, or until `should_wake`. Fails if the operation is cancelled.
fn sleep_unless(cx: &Context, delay: Duration, should_wake: impl Fn() -> bool) -> Result<()> {
    let end = Instant::now() + delay;
    loop {
        cx.check()?;
        let left = end.saturating_duration_since(Instant::now());
        if left.is_zero() || should_wake() {
            return Ok(());
        }
        std::thread::sleep(left.min(POLL_INTERVAL));
    }
}

#[cfg(test)]
mod tests;
