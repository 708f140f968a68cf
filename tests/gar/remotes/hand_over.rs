//! The way in which two people share data: an index file in git, and its content on a remote.

use crate::support::Sandbox;

/// How the two people reach the remote.
#[derive(Default)]
pub struct HandOver<'a> {
    /// Shell text that runs before the commands of each person.
    pub env: &'a str,
    /// The URL of the remote `origin`, which is committed along with the index file.
    pub origin: &'a str,
    /// Where to push. If this is empty, the push goes to `origin`.
    pub push_to: &'a str,
}

impl HandOver<'_> {
    /// Pushes `d` from the git repository `ours`, and asserts that its clone `theirs` gets it all.
    #[track_caller]
    pub fn run(&self, sandbox: &Sandbox) {
        let Self {
            env,
            origin,
            push_to,
        } = self;
        sandbox.ok(&format!(
            "{env}
             git init -q ours
             cd ours
             gar add ../d --index data.garidx
             gar remote add origin {origin}
             gar push data.garidx {push_to}
             git add -f data.garidx .gar/config.toml
             git commit -qm data"
        ));
        sandbox.ok(&format!(
            "{env}
             git clone -q ours theirs
             cd theirs
             gar pull data.garidx
             gar checkout data.garidx data
             gar verify"
        ));
        sandbox.ok("diff -r --no-dereference theirs/data d");
        // Git made `.gar` for the config file, with a mode that lets everyone in.
        sandbox.prints("stat -c%a theirs/.gar", "700");
    }
}
