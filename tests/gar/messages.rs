//! A message that `-m` gives is recorded, or a warning says that it was not.

use crate::support::Sandbox;

/// The name `v` has the message `first`. Its snapshot is also in `v.tar` and `v.garidx`.
fn named() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --name v -m first --index v.garidx; gar export tar v v.tar");
    sandbox
}

#[test]
fn a_new_message_on_unchanged_data_gets_a_warning_even_when_quiet() {
    let sandbox = named();
    for command in [
        "add d --name v",
        "import v.tar --name v",
        "import v.garidx --name v",
        "name v v",
    ] {
        sandbox.says(
            &format!("gar -q {command} -m approved"),
            &["warning", "message was not recorded"],
        );
    }
    sandbox.prints("cut -d' ' -f3 .gar/names/v", "first");
}

#[test]
fn the_same_message_or_none_gets_no_warning() {
    named().quiet("gar add d --name v -m first; gar add d --name v");
}

#[test]
fn another_name_takes_a_message_for_the_same_snapshot() {
    let sandbox = named();
    sandbox.quiet("gar name release v -m approved");
    sandbox.shows("gar log release", &["approved"]);
}
