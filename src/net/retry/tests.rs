//! The tests make up how long a streak has lasted, so that none waits for a clock to run out.

use super::*;

const TIMEOUT: Duration = Duration::from_secs(30);

/// The default policy, for a server that has not answered yet.
fn new_policy() -> RetryPolicy {
    RetryPolicy {
        cx: Context::default(),
        timeout: TIMEOUT,
        retry_time: None,
        server: Arc::default(),
    }
}

fn answered_policy() -> RetryPolicy {
    let policy = new_policy();
    policy.server_answered();
    policy
}

fn cut() -> Failure {
    Failure::temporary(Error::new(ErrorKind::Network, "cut"))
}

/// An operation that has been failing for `seconds`.
fn failing_for(policy: &RetryPolicy, seconds: u64) -> Retries {
    let mut retries = policy.start();
    retries.reached(100);
    retries.streak = Some(Streak {
        first_failure: Instant::now() - Duration::from_secs(seconds),
        silence: Duration::ZERO,
        retries: 1,
    });
    retries
}

#[test]
fn a_permanent_failure_is_not_retried() {
    let failure = Error::not_found("missing").into();
    let error = answered_policy().start().wait_after(failure).unwrap_err();
    assert_eq!(error.to_string(), "missing");
}

#[test]
fn an_outage_of_a_minute_is_survived() {
    assert!(
        failing_for(&answered_policy(), 70)
            .wait_after(cut())
            .is_ok()
    );
}

#[test]
fn the_last_error_says_how_long_the_operation_tried() {
    let mut retries = failing_for(&answered_policy(), 120);
    let error = retries.wait_after(cut()).unwrap_err();
    assert!(error.to_string().starts_with("cut (gave up after 12"));
    assert_eq!(error.kind(), ErrorKind::Network);
}

#[test]
fn a_server_that_has_never_answered_gets_only_seconds() {
    assert!(failing_for(&new_policy(), 5).wait_after(cut()).is_err());
}

#[test]
fn a_server_that_throttles_the_first_request_gets_longer() {
    let throttled = Failure::throttled(cut().error, None);
    assert!(failing_for(&new_policy(), 6).wait_after(throttled).is_ok());
}

#[test]
fn a_short_timeout_shortens_the_default_retry_time() {
    let mut policy = answered_policy();
    policy.timeout = Duration::from_secs(2);
    assert!(failing_for(&policy, 8).wait_after(cut()).is_err());
}

#[test]
fn the_silence_of_a_first_stall_uses_up_no_retry_time() {
    let mut retries = new_policy().start();
    assert!(retries.wait_after(Failure::stalled(cut().error)).is_ok());
    assert!(retries.wait_after(cut()).is_ok());
}

#[test]
fn getting_further_resets_the_clock() {
    let mut retries = failing_for(&answered_policy(), 120);
    retries.reached(101);
    assert!(retries.wait_after(cut()).is_ok());
}

#[test]
fn reconnecting_and_getting_as_far_does_not_reset_the_clock() {
    let mut retries = failing_for(&answered_policy(), 120);
    retries.run(|| Ok(())).unwrap();
    retries.reached(100);
    assert!(retries.wait_after(cut()).is_err());
}

#[test]
fn the_success_of_others_does_not_reset_the_clock() {
    let policy = answered_policy();
    let mut retries = failing_for(&policy, 120);
    policy.run(|| Ok(())).unwrap();
    assert!(retries.wait_after(cut()).is_err());
}

#[test]
fn operations_that_fail_together_give_up_together() {
    let policy = answered_policy();
    let mut younger = failing_for(&policy, 1);
    failing_for(&policy, 120).wait_after(cut()).unwrap_err();
    policy.server_answered();
    assert!(younger.wait_after(cut()).is_err());
}

#[test]
fn after_giving_up_nothing_is_retried_until_the_server_answers() {
    let policy = answered_policy();
    failing_for(&policy, 120).wait_after(cut()).unwrap_err();
    assert!(policy.start().wait_after(cut()).is_err());
    policy.run(|| Ok(())).unwrap();
    assert!(policy.start().wait_after(cut()).is_ok());
}

#[test]
fn a_wait_can_be_cancelled() {
    let policy = answered_policy();
    policy.cx.cancel();
    let throttled = Failure::throttled(cut().error, Some(MAX_RETRY_AFTER));
    let error = policy.start().wait_after(throttled).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn the_back_off_stays_within_a_few_seconds() {
    assert!(back_off(u32::MAX) < Duration::from_secs(5));
}

#[test]
fn a_network_error_is_not_retried_as_corruption() {
    let mut attempts = 0;
    let result: Result<()> = retry_if_corrupt(&Context::default(), || {
        attempts += 1;
        Err(cut().error)
    });
    assert!(result.is_err());
    assert_eq!(attempts, 1);
}

#[test]
fn a_lost_race_is_run_again() {
    let mut results = [None, Some(7)].into_iter();
    let update = || Ok(results.next().unwrap());
    let value = retry_if_contended(&Context::default(), update).unwrap();
    assert_eq!(value, Some(7));
}
