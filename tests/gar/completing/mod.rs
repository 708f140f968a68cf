//! The shell completes the names of snapshots and remotes.

mod arguments;
mod shells;

use crate::support::Sandbox;

/// A heap with the names `images` and `labels` and the remote `origin`, and the heap `other` with
/// the name `weights`.
fn with_names() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; echo one > d/a
                gar add d --name images
                gar name labels images
                gar remote add origin ./r
                gar --heap other add d --name weights");
    sandbox
}
