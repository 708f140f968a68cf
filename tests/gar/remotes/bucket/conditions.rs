//! Names on stores that honour, refuse and ignore conditional writes.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::servers::interceptor::Call;
use crate::servers::s3::S3;
use crate::servers::store::{PUSH, Store, refusal};
use crate::support::assert_has;

const WARNING: &str = "can lose a value";
const NAME_FILE: &str = "s3/bucket/r/names/v";

fn is_conditional(call: &Call) -> bool {
    call.is("PUT if-match:") || call.is("PUT if-none-match:")
}

fn rival_value() -> String {
    format!("2026-01-01T00:00:00Z {}\n", "0".repeat(64))
}

/// A hook that stores each conditional write, whatever its condition.
pub(super) fn ignoring_conditions(store: &Store<S3>) -> impl Fn(&mut Call) -> Vec<u8> + use<> {
    let top = store.sandbox.path("s3");
    move |call| {
        if !is_conditional(call) {
            return call.forward();
        }
        let path = top.join(call.target().trim_start_matches('/'));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, call.body()).unwrap();
        b"HTTP/1.1 200 \r\nconnection: close\r\netag: \"1\"\r\ncontent-length: 0\r\n\r\n".to_vec()
    }
}

/// Pushes a new name and then a second value. Each push must warn once, and give `reason`.
#[track_caller]
fn assert_works_with_one_warning(store: &Store<S3>, push: &str, reason: &str) {
    for size in [10, 20] {
        store.add_file_of(size);
        let run = store.exits(0, push);
        assert_has(&run.err, &[reason]);
        assert_eq!(run.err.matches(WARNING).count(), 1, "{}", run.err);
    }
    assert_eq!(store.sandbox.read_text(NAME_FILE).lines().count(), 2);
    store.assert_has_snapshot();
}

#[test]
fn a_store_that_honours_conditions_gets_no_warning() {
    let store = Store::in_process();
    store.sandbox.quiet(&store.script(PUSH));
    store.add_file_of(10);
    store.sandbox.quiet(&store.script(PUSH));
}

#[test]
fn a_store_that_refuses_conditions_works_with_a_warning() {
    let store = Store::in_process();
    store.front.on_each(|call| {
        if is_conditional(call) {
            return refusal(501, "NotImplemented");
        }
        call.forward()
    });
    assert_works_with_one_warning(&store, PUSH, "has no conditional writes");
}

#[test]
fn a_store_that_ignores_conditions_works_with_a_warning() {
    let store = Store::in_process();
    store.front.on_each(ignoring_conditions(&store));
    assert_works_with_one_warning(&store, PUSH, "ignores conditional writes");
}

#[test]
fn conditions_can_be_switched_off() {
    let store = Store::in_process();
    store
        .front
        .on("if- match:", |_| refusal(400, "InvalidArgument"));
    let push = format!("AWS_CONDITIONAL_PUT=disabled {PUSH}");
    assert_works_with_one_warning(&store, &push, "AWS_CONDITIONAL_PUT");
}

#[test]
fn finding_out_writes_to_no_name() {
    let store = Store::in_process();
    store.front.on_each(ignoring_conditions(&store));
    store.ok(PUSH);
    assert_eq!(store.front.count("PUT /names/"), 1);
}

#[test]
fn a_value_that_a_rival_overwrites_is_written_again() {
    let store = Store::in_process();
    let ignore = ignoring_conditions(&store);
    let name_file = store.sandbox.path(NAME_FILE);
    let has_overwritten = AtomicBool::new(false);
    store.front.on_each(move |call| {
        let reply = ignore(call);
        if call.is("PUT /names/v") && !has_overwritten.swap(true, Ordering::SeqCst) {
            fs::write(&name_file, rival_value()).unwrap();
        }
        reply
    });
    let id = store.ok(PUSH);
    assert_has(&store.sandbox.read_text(NAME_FILE), &[&rival_value(), &id]);
}

#[test]
fn a_name_whose_answer_is_lost_is_written_once() {
    let store = Store::in_process();
    store.front.on_first("PUT /names/v", |call| {
        call.forward();
        Vec::new()
    });
    store.sandbox.quiet(&store.script(PUSH));
    assert_eq!(store.front.count("PUT /names/v"), 1);
}

#[test]
fn a_lost_answer_does_not_undo_the_next_writers_value() {
    let store = Store::in_process();
    let name_file = store.sandbox.path(NAME_FILE);
    store.front.on_first("PUT /names/v", move |call| {
        call.forward();
        let ours = fs::read_to_string(&name_file).unwrap();
        fs::write(&name_file, ours + &rival_value()).unwrap();
        Vec::new()
    });
    store.ok(&format!("AWS_CONDITIONAL_PUT=disabled {PUSH}"));
    let history = store.sandbox.read_text(NAME_FILE);
    assert_eq!(history.lines().count(), 2, "{history}");
    assert!(history.ends_with(&rival_value()), "{history}");
}
