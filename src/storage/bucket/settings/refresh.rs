//! Keeps the credentials from a `credential_process` valid for as long as a transfer takes.
//!
//! The process runs under a lock, so once for all threads. If it fails, the old credentials serve
//! until they expire.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use object_store::CredentialProvider;
use object_store::aws::AwsCredential;

use super::process::CredentialProcess;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::mutex::lock;

/// How long before they expire credentials are replaced. It also covers a clock that is behind.
const REFRESH_MARGIN: Duration = Duration::from_secs(10 * 60);

/// The least time between two runs. Threads that have waited for one run share its outcome.
const MIN_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct RefreshingKeys(Arc<Shared>);

struct Shared {
    process: CredentialProcess,
    cx: Context,
    state: Mutex<State>,
}

struct State {
    keys: Arc<AwsCredential>,
    expires: Option<SystemTime>,
    /// When the process is due again. That is never, if the keys do not expire.
    next_run: Option<SystemTime>,
    /// Why the last run failed, if it did.
    failure: Option<Error>,
}

impl RefreshingKeys {
    /// Runs the process for the first time.
    pub(super) fn start(process: CredentialProcess, cx: &Context) -> Result<Self> {
        Self::start_with_clock(process, cx, &SystemTime::now)
    }

    fn start_with_clock(
        process: CredentialProcess,
        cx: &Context,
        now: &dyn Fn() -> SystemTime,
    ) -> Result<Self> {
        let state = Mutex::new(State::fetch(&process, cx, now)?);
        let cx = cx.clone();
        Ok(Self(Arc::new(Shared { process, cx, state })))
    }

    /// The keys, if that takes no waiting.
    fn ready(&self, now: SystemTime) -> Option<Arc<AwsCredential>> {
        let state = self.0.state.try_lock().ok()?;
        let is_ready = !state.is_due(now) && state.failure.is_none();
        is_ready.then(|| Arc::clone(&state.keys))
    }

    /// The keys, after a run of the process if one is due.
    fn current(&self, now: &dyn Fn() -> SystemTime) -> Result<Arc<AwsCredential>> {
        let Shared { process, cx, state } = &*self.0;
        let mut state = lock(state);
        if state.is_due(now()) {
            match State::fetch(process, cx, now) {
                Ok(fresh) => *state = fresh,
                Err(error) => {
                    cx.check()?;
                    state.note_failure(error, now(), cx);
                }
            }
        }
        match &state.failure {
            Some(error) if state.has_expired(now()) => Err(copy_of(error)),
            _ => Ok(Arc::clone(&state.keys)),
        }
    }
}

impl State {
    fn fetch(
        process: &CredentialProcess,
        cx: &Context,
        now: &dyn Fn() -> SystemTime,
    ) -> Result<Self> {
        let issued = process.run(cx)?;
        let state = Self {
            keys: Arc::new(issued.keys),
            expires: issued.expires,
            next_run: issued.expires.map(|expires| next_run(now(), expires)),
            failure: None,
        };
        if state.has_expired(now()) {
            let error = process.error("gave credentials that have expired");
            return Err(error.with_hint("sign in again, and check this machine's clock"));
        }
        Ok(state)
    }

    fn is_due(&self, now: SystemTime) -> bool {
        self.next_run.is_some_and(|time| time <= now)
    }

    fn has_expired(&self, now: SystemTime) -> bool {
        self.expires.is_some_and(|time| time <= now)
    }

    fn note_failure(&mut self, error: Error, now: SystemTime, cx: &Context) {
        if self.failure.is_none() && !self.has_expired(now) {
            cx.warn(format!("{error}; the last credentials expire soon"));
        }
        self.failure = Some(error);
        self.next_run = self.expires.map(|expires| next_run(now, expires));
    }
}

/// A process with a cache gives the same keys until they are about to expire. To wait for at least
/// half of the time that is left keeps it from being run for every request.
fn next_run(now: SystemTime, expires: SystemTime) -> SystemTime {
    let left = expires.duration_since(now).unwrap_or_default();
    let wait = left.saturating_sub(REFRESH_MARGIN).max(left / 2);
    now + wait.max(MIN_INTERVAL)
}

fn copy_of(error: &Error) -> Error {
    let copy = Error::new(error.kind(), error.to_string());
    match error.hint() {
        Some(hint) => copy.with_hint(hint),
        None => copy,
    }
}

#[async_trait::async_trait]
impl CredentialProvider for RefreshingKeys {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        if let Some(keys) = self.ready(SystemTime::now()) {
            return Ok(keys);
        }
        // The runtime's own threads must stay free for the requests that are under way.
        let this = self.clone();
        let keys = tokio::task::spawn_blocking(move || this.current(&SystemTime::now)).await?;
        keys.map_err(|error| object_store::Error::Generic {
            store: "S3",
            source: Box::new(error),
        })
    }
}

impl fmt::Debug for RefreshingKeys {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("RefreshingKeys")
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use tempfile::TempDir;

    use super::*;
    use crate::base::text::shell_word;

    /// A process that prints the file `answer`, and counts its runs. Times are minutes after 1970.
    struct Issuer(TempDir);

    impl Issuer {
        fn with_keys_until(minute: u64) -> (Self, RefreshingKeys) {
            let issuer = Self(TempDir::new().unwrap());
            issuer.answer_with("FIRST", minute);
            let dir = shell_word(issuer.0.path().to_str().unwrap());
            let command = format!(r#"sh -c 'cd "$0"; echo >> runs; cat answer' {dir}"#);
            let process = CredentialProcess::new(&command, "the profile").unwrap();
            let keys = RefreshingKeys::start_with_clock(process, &Context::default(), &|| at(0));
            (issuer, keys.unwrap())
        }

        fn answer_with(&self, key_id: &str, until_minute: u64) {
            let answer = serde_json::json!({
                "Version": 1,
                "AccessKeyId": key_id,
                "SecretAccessKey": "SECRET",
                "Expiration": jiff::Timestamp::try_from(at(until_minute)).unwrap().to_string(),
            });
            fs::write(self.0.path().join("answer"), answer.to_string()).unwrap();
        }

        fn fail_from_now_on(&self) {
            fs::remove_file(self.0.path().join("answer")).unwrap();
        }

        fn runs(&self) -> usize {
            fs::read(self.0.path().join("runs")).unwrap().len()
        }
    }

    fn at(minute: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(60 * minute)
    }

    fn key_id_at(keys: &RefreshingKeys, minute: u64) -> Result<String> {
        Ok(keys.current(&|| at(minute))?.key_id.clone())
    }

    #[test]
    fn keys_are_replaced_shortly_before_they_expire() {
        let (issuer, keys) = Issuer::with_keys_until(60);
        issuer.answer_with("SECOND", 120);
        assert_eq!(key_id_at(&keys, 49).unwrap(), "FIRST");
        assert_eq!(key_id_at(&keys, 50).unwrap(), "SECOND");
    }

    #[test]
    fn a_request_gets_new_keys_in_place_of_those_that_have_expired() {
        let (issuer, keys) = Issuer::with_keys_until(60);
        let minutes_in_a_millennium = 1000 * 365 * 24 * 60;
        issuer.answer_with("SECOND", minutes_in_a_millennium);
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        let credential = runtime.unwrap().block_on(keys.get_credential());
        assert_eq!(credential.unwrap().key_id, "SECOND");
    }

    #[test]
    fn all_threads_share_one_run() {
        let (issuer, keys) = Issuer::with_keys_until(60);
        issuer.answer_with("SECOND", 120);
        std::thread::scope(|scope| {
            for _ in 0..16 {
                scope.spawn(|| assert_eq!(key_id_at(&keys, 55).unwrap(), "SECOND"));
            }
        });
        assert_eq!(issuer.runs(), 2);
    }

    #[test]
    fn keys_with_a_short_life_are_not_fetched_for_each_request() {
        let (issuer, keys) = Issuer::with_keys_until(4);
        for minute in [0, 1, 2, 2, 2] {
            key_id_at(&keys, minute).unwrap();
        }
        assert_eq!(issuer.runs(), 2);
    }

    #[test]
    fn the_old_keys_serve_until_the_process_works_again() {
        let (issuer, keys) = Issuer::with_keys_until(60);
        issuer.fail_from_now_on();
        assert_eq!(key_id_at(&keys, 50).unwrap(), "FIRST");
        issuer.answer_with("SECOND", 120);
        assert_eq!(key_id_at(&keys, 55).unwrap(), "SECOND");
    }

    #[test]
    fn once_the_keys_have_expired_one_failure_fails_every_request() {
        let (issuer, keys) = Issuer::with_keys_until(60);
        issuer.fail_from_now_on();
        assert!(key_id_at(&keys, 61).is_err());
        assert!(key_id_at(&keys, 61).is_err());
        assert!(keys.ready(at(61)).is_none());
        assert_eq!(issuer.runs(), 2);
    }
}
