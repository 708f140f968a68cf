//! The starting states that many modules share.

use super::sandbox::Sandbox;

/// Makes `d`: six entries that are not directories, of which one is executable, one is a symlink
/// and one is large (589 kB).
const SAMPLE: &str = "mkdir -p d/sub/deep
                      echo one > d/a
                      echo two > d/sub/b
                      echo three > d/sub/deep/c
                      echo 'exit 0' > d/run
                      chmod +x d/run
                      ln -s sub/b d/link
                      seq 100000 > d/big";

impl Sandbox {
    /// Makes the sample directory `d`, which has a few files of each kind.
    pub fn sample(&self) -> &Self {
        self.ok(SAMPLE);
        self
    }

    /// This sandbox with the sample directory `d`, and no heap.
    pub fn with_sample(self) -> Self {
        self.sample();
        self
    }

    /// This sandbox with the sample directory `d`, and a heap that has it under the name `v`.
    pub fn with_snapshot(self) -> Self {
        self.ok(&format!("{SAMPLE}; gar add d --name v"));
        self
    }
}

/// Two snapshots of the sample, `v~1` and `v`, that share all but `new`. In both, `a` and
/// `sub/twin` are one blob.
pub fn two_snapshots() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("cp d/a d/sub/twin
                gar add d --name v
                echo new > d/new
                gar add d --name v");
    sandbox
}

/// A harm for [`harm_blob`] that changes the content, but neither the size nor the mtime.
pub const BIT_ROT: &str = "cp -p $B times
                           echo ONE > $B
                           touch -r times $B";

/// Runs `harm` with `$B` set to the blob of `d/a`, which is made writable first.
pub fn harm_blob(sandbox: &Sandbox, harm: &str) {
    sandbox.ok(&format!(
        "B=.gar/blobcas/$(gar hash d/a)
         chmod u+w $B
         {harm}"
    ));
}
