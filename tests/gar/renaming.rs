//! `name --rename` moves a history whole, and never over another one.

use crate::support::{KILLED, Sandbox};

/// `v` has two values with messages.
fn two_values() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --name v -m first; echo later > d/a; gar add d --name v -m second");
    sandbox
}

/// `v` has lost its first value to a prune. The remote `r` has that value, under the name `w`.
fn pruned_after_a_push() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar push v ./r
                mv r/names/v r/names/w
                echo later > d/a
                gar add d --name v
                gar prune v --keep 1");
    sandbox
}

#[test]
fn the_history_keeps_its_times_and_messages() {
    let sandbox = two_values();
    let before = sandbox.read_text(".gar/names/v");
    let renamed = sandbox.json("gar name --rename v w");
    assert_eq!(renamed["name"], "w");
    assert_eq!(renamed["id"], sandbox.ok("gar hash d"));
    assert_eq!(sandbox.read_text(".gar/names/w"), before);
    sandbox.prints("ls .gar/names", "w");
}

#[test]
fn an_existing_name_is_not_overwritten() {
    let sandbox = two_values();
    sandbox.ok("gar name w v~1");
    let before = sandbox.ok("tail .gar/names/*");
    sandbox.fails("gar name --rename v w", &["a name w already"]);
    sandbox.fails("gar name --rename v v", &["a name v already"]);
    sandbox.prints("tail .gar/names/*", &before);
}

#[test]
fn both_arguments_must_be_names() {
    let sandbox = two_values();
    sandbox.fails("gar name --rename x w", &["no snapshot is called x"]);
    sandbox.fails("gar name --rename v~1 w", &["cannot be a name"]);
    sandbox.fails("gar name --rename v ../w", &["cannot be a name"]);
    sandbox.fails(r"gar name --rename v $'\xff'", &["not UTF-8"]);
    sandbox.prints("ls .gar/names", "v");
}

#[test]
fn a_pruned_value_does_not_come_back_under_the_new_name() {
    let sandbox = pruned_after_a_push();
    sandbox.ok("gar name --rename v w");
    sandbox.says("gar pull w ./r", &["newer value"]);
    sandbox.prints("ls .gar/state/names", "w");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_kill_leaves_the_history_and_its_record_under_one_name() {
    for step in ["rename:1", "rename:2", "sync:1", "sync:4", "unlink:1"] {
        let sandbox = pruned_after_a_push();
        let before = sandbox.ok("cat .gar/names/v .gar/state/names/v");
        let rename = format!("GAR_FAULT={step}:kill gar name --rename v w");
        sandbox.exits(KILLED, &rename);
        let read_both = "name=$(ls .gar/names); cat .gar/names/$name .gar/state/names/$name";
        sandbox.prints(read_both, &before);
    }
}
