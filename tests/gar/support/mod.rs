//! What the tests share: a scratch directory, assertions on shell scripts, and sample trees.
//!
//! # Writing a test
//!
//! A test checks one behaviour and is named for it, so that the name of a failure says what broke.
//! It makes a [`Sandbox`], sets the scene, runs gar, and asserts:
//!
//! ```text
//! #[test]
//! fn an_edit_of_the_source_does_not_reach_the_snapshot() {
//!     let sandbox = Sandbox::new().with_snapshot();
//!     sandbox.ok("echo edited >> d/a");
//!     sandbox.prints("gar cat v:a", "one");
//! }
//! ```
//!
//! Each script runs in a new bash that stops at its first failure, so a `cd` or a variable lasts
//! only to the end of that script. Choose the method by what the script must do:
//!
//! | method | the script must |
//! | --- | --- |
//! | `ok`, `json`, `number` | succeed; its stdout comes back |
//! | `prints`, `shows` | succeed, and print exactly this, or these words among others |
//! | `says`, `quiet` | succeed, with these words on stderr, or with no warning |
//! | `same` | print what another script prints |
//! | `fails` | end in gar's error status, with these words on stderr |
//! | `exits`, `run` | end in this status, or in any |
//!
//! Set-up that several tests need goes in a small function that returns the sandbox. A loop is for
//! many inputs to one behaviour, or for a set-up that is too slow to repeat.
//!
//! By custom, `d` is the source directory, `v` its snapshot's name, `w` a work tree, and `r` a
//! remote or a repository.
//!
//! # Tests that need more
//!
//! - One that depends on file modes uses [`Sandbox::unprivileged`], since root ignores them.
//! - One that needs root is `#[ignore]`d, and stands in `file_systems` or in a module called
//!   `as_root`. `.ci/run` selects them by those names.
//! - One that sets `GAR_FAULT` or `GAR_TRACE` is ignored unless this is a debug build.
//! - One that needs a server starts its own, from `servers`.

mod random_tree;
mod samples;
mod sandbox;
mod text;

pub use samples::{BIT_ROT, harm_blob, two_snapshots};
pub use sandbox::{CAPPED, KILLED, Run, Sandbox, is_root};
pub use text::{array_len, as_people_save, assert_has, assert_lacks};
