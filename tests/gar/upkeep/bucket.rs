//! A remote in a bucket, with ways to harm it and to act between two of gar's requests.

use crate::servers::s3::S3;
use crate::support::{Run, Sandbox};

/// The remote `origin`, which has two values of `v`. Both have `d/a`, and only the later has
/// `d/new`.
///
/// Scripts find the remote's files in `$R`, the blobs of those two files in `$A` and `$NEW`, and the
/// two snapshots' ids in `$V1` and `$V2`.
pub struct Bucket {
    pub sandbox: Sandbox,
    pub s3: S3,
    pub v1: String,
    pub v2: String,
    variables: String,
}

impl Bucket {
    pub fn new() -> Self {
        let sandbox = Sandbox::new().with_snapshot();
        let s3 = S3::start(&sandbox);
        let v1 = sandbox.ok(&s3.script("gar remote add origin s3://bucket/r; gar push v"));
        let v2 = sandbox.ok(&s3.script("echo new > d/new; gar add d --name v >&2; gar push v"));
        let variables = sandbox.ok(&format!(
            "R=$PWD/s3/bucket/r
             echo R=$R V1={v1} V2={v2}
             echo A=$R/blobcas/$(gar hash d/a) NEW=$R/blobcas/$(gar hash d/new)"
        ));
        Self {
            sandbox,
            s3,
            v1,
            v2,
            variables,
        }
    }

    fn script(&self, script: &str) -> String {
        self.s3.script(&format!("{}\n{script}", self.variables))
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.sandbox.ok(&self.script(script))
    }

    #[track_caller]
    pub fn says(&self, script: &str, words: &[&str]) -> String {
        self.sandbox.says(&self.script(script), words)
    }

    #[track_caller]
    pub fn exits(&self, status: i32, script: &str) -> Run {
        self.sandbox.exits(status, &self.script(script))
    }

    #[track_caller]
    pub fn fails(&self, script: &str, words: &[&str]) -> Run {
        self.sandbox.fails(&self.script(script), words)
    }

    /// The ids that a name has had at the remote, the current one last.
    pub fn values(&self, name: &str) -> Vec<String> {
        let ids = self.ok(&format!("cut -d' ' -f2 $R/names/{name}"));
        ids.lines().map(str::to_owned).collect()
    }

    /// Every file of the remote, with a hash of its content.
    pub fn files(&self) -> String {
        self.ok("cd $R; find . -type f | sort | xargs sha256sum")
    }

    /// Makes all that the remote has look a month old.
    pub fn age(&self) {
        self.ok("find $R -type f -exec touch -d '30 days ago' {} +");
    }

    /// Answers each request that has all of `words` in it with "forbidden".
    pub fn deny(&self, words: &[&str]) {
        let matches = matcher(words);
        self.s3
            .before_each(move |request| matches(request).then_some(403));
    }

    /// Runs `script` once, just before the server handles a request that has all of `words` in it.
    /// The script reaches the bucket through a second server, since the first is waiting for it.
    pub fn before(&self, words: &[&str], script: &str) {
        self.before_request(matcher(words), script);
    }

    /// Like [`before`](Self::before), for the first request that deletes a file.
    pub fn before_deleting(&self, script: &str) {
        self.before_request(is_deletion, script);
    }

    pub fn before_request(
        &self,
        mut matches: impl FnMut(&str) -> bool + Send + 'static,
        script: &str,
    ) {
        let second_server = S3::start(&self.sandbox);
        let script = second_server.script(&format!("{}\n{script}", self.variables));
        let mut command = Some(self.sandbox.command(&script));
        // A runtime cannot be dropped inside another, so the second server outlives the test.
        std::mem::forget(second_server);
        self.s3.before_each(move |request| {
            if matches(request)
                && let Some(mut command) = command.take()
            {
                let output = command.output().unwrap();
                assert!(output.status.success(), "{script}\n{output:?}");
            }
            None
        });
    }
}

/// Whether a request deletes one file or many.
pub fn is_deletion(request: &str) -> bool {
    request.starts_with("DELETE ") || request.starts_with("POST ") && request.contains("?delete")
}

fn matcher(words: &[&str]) -> impl Fn(&str) -> bool + Send + 'static {
    let words: Vec<String> = words.iter().map(|&word| word.to_owned()).collect();
    move |request| words.iter().all(|word| request.contains(word))
}
