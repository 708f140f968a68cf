//! `detach` turns hardlinks into separate, writable files, and changes nothing else.

mod as_root;
mod copying;
mod selecting;
mod writers;

use crate::support::Sandbox;

/// The sample `d`, whose five files are hardlinks into the snapshot `v`.
fn linked() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --link --name v");
    sandbox
}
