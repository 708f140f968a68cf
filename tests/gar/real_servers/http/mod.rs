//! Pulls and imports from nginx: directly, through tinyproxy, and through a relay that fails.

mod buckets;
mod certificates;
mod encodings;
mod logins;
mod outages;
mod proxies;

use crate::support::Sandbox;

/// A snapshot `v`, pushed to the directory that nginx serves. Its one file has over a megabyte.
struct Site {
    sandbox: Sandbox,
    id: String,
}

impl Site {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        sandbox.ok("mkdir d; seq 200000 > d/numbers; gar add d --name v");
        let id = sandbox.ok("gar push v ./www");
        Self { sandbox, id }
    }

    /// After the shell text `setup`, a pull from `url` gives the snapshot. Returns its stderr.
    #[track_caller]
    fn assert_pulls(&self, setup: &str, url: &str) -> String {
        let run = self.sandbox.exits(0, &pull(setup, url));
        assert_eq!(run.out, self.id);
        run.err
    }

    /// After the shell text `setup`, a pull from `url` fails and says `words`. Returns its stderr.
    #[track_caller]
    fn assert_pull_fails(&self, setup: &str, url: &str, words: &[&str]) -> String {
        self.sandbox.fails(&pull(setup, url), words).err
    }
}

/// A script that pulls `v` into a new heap.
fn pull(setup: &str, url: &str) -> String {
    format!("{setup}\ngar --heap $(mktemp -d -p .) pull v {url}")
}
