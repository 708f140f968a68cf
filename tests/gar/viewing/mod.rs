//! Reading a remote's snapshots without pulling them, with `--remote` and `R/SNAP`.

mod arguments;
mod as_root;
mod cache;
mod checkout;
mod failures;
mod library;
mod reading;

use std::ops::Deref;

use crate::servers::Web;
use crate::support::Sandbox;

/// Where the cache is, as a script writes it.
const CACHE: &str = "~/.cache/gar/fetched";

/// A remote in `www/r` with two values of the name `v`, behind a web server.
///
/// `d1` is the first value and `d` the second, in which `a` has changed, `new` is added and `sub/b`
/// is gone. The heap in `ours` has both. The one in `theirs` is empty, and knows the web server as
/// `origin`. Scripts start where there is no heap, and the file `url` has the remote's URL.
struct Served {
    sandbox: Sandbox,
    _web: Web,
}

impl Served {
    fn new() -> Self {
        Self::in_sandbox(Sandbox::new())
    }

    fn in_sandbox(sandbox: Sandbox) -> Self {
        let web = Web::start(sandbox.sample());
        sandbox.write("url", format!("{}/r", web.url));
        sandbox.ok("mkdir ours theirs
                    cp -a d d1
                    echo changed > d/a
                    echo new > d/new
                    rm d/sub/b
                    gar --heap ours add d1 --name v -m first
                    gar --heap ours add d --name v -m second
                    gar --heap ours push v www/r --history
                    gar --heap theirs init
                    gar --heap theirs remote add origin $(<url)
                    touch requests");
        Self { sandbox, _web: web }
    }

    /// How many requests since the last call had `part` in them.
    fn count_requests(&self, part: &str) -> usize {
        let log = self.read_text("requests");
        self.ok(": > requests");
        log.lines().filter(|line| line.contains(part)).count()
    }

    /// The id of the file at `path`.
    fn id_of(&self, path: &str) -> String {
        self.ok(&format!("gar hash {path}"))
    }

    /// Gives the remote's blob of the file at `path` a wrong last byte.
    fn damage_blob_of(&self, path: &str) {
        self.ok(&damage(&format!("www/r/blobcas/{}", self.id_of(path))));
    }

    /// Makes the remote's index of `v` give `a` this size in place of its 8 bytes.
    fn misstate_size_of_a(&self, size: u8) {
        self.ok(&format!(
            "I=www/r/treeidx/$(gar hash d).garidx
             cp $I index.before
             sed -i -E '/ .\\/a / s/ 8 / {size} /' $I
             ! cmp -s $I index.before"
        ));
    }
}

impl Deref for Served {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

/// A script that changes the last byte of a file, and keeps its size.
fn damage(path: &str) -> String {
    format!("chmod u+w {path}; truncate -s -1 {path}; printf X >> {path}")
}
