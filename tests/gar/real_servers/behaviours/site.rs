//! A sandbox with one remote, of any kind.

use std::any::Any;
use std::ops::Deref;

use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::minio::Minio;
use crate::servers::nginx::Nginx;
use crate::servers::sshd::Sshd;
use crate::support::Sandbox;

/// The heap `a` has the values `v~1` and `v`, whose files are in `old` and `d`. Both are pushed.
/// `b` is an empty directory for a second heap.
const TWO_VALUES_PUSHED: &str = "mkdir a b
                                 cp -a d old
                                 echo changed > d/a
                                 echo new > d/new
                                 : > d/empty
                                 gar --heap a add old --name v -m first
                                 gar --heap a add d --name v -m second
                                 gar --heap a push v $W --history";

/// The functions for a remote that lies in `www/r`.
const FILE_FUNCTIONS: &str = "stored() { cat \"www/r/$1\"; }
                              remove() { rm \"www/r/$1\"; }
                              overwrite() { rm -f \"www/r/$1\"; cat > \"www/r/$1\"; }";

/// Its scripts start where there is no heap, and have:
///
/// - `$R`, the remote, and `$W`, the location to push to. They differ only for a web server.
/// - `$GC`, the flags that `gc` needs there.
/// - `stored PATH`, `overwrite PATH` and `remove PATH`, which reach the remote's files without gar.
/// - `blob FILE`, which prints the path of that file's content at the remote.
pub struct Site {
    /// It stops before the sandbox is removed.
    _server: Box<dyn Any>,
    sandbox: Sandbox,
}

impl Site {
    pub fn directory() -> Self {
        let setup = format!("R=$PWD/www/r; W=$R; {FILE_FUNCTIONS}");
        Self::new(Sandbox::new(), (), &setup)
    }

    pub fn minio() -> Self {
        let sandbox = Sandbox::new();
        let minio = Minio::start(&sandbox);
        let env = minio.env();
        let get = minio.curl("bucket/r/$1", "");
        let delete = minio.curl("bucket/r/$1", "-X DELETE");
        let put = minio.curl("bucket/r/$1", "-X PUT --data-binary @-");
        let setup = format!(
            "{env}
             R=s3://bucket/r; W=$R; GC=--force
             stored() {{ {get}; }}
             remove() {{ {delete}; }}
             overwrite() {{ {put}; }}"
        );
        Self::new(sandbox, minio, &setup)
    }

    pub fn sshd() -> Self {
        let sandbox = Sandbox::new();
        let sshd = Sshd::start(&sandbox);
        let env = sshd.env();
        let url = sshd.url("www/r");
        let setup = format!("{env}\nR={url}; W=$R; {FILE_FUNCTIONS}");
        Self::new(sandbox, sshd, &setup)
    }

    pub fn nginx() -> Self {
        let sandbox = Sandbox::new();
        let authority = Certificate::authority(&sandbox);
        let certificate = authority.issue(&sandbox, LOOPBACK_NAMES);
        let nginx = Nginx::start_tls(&sandbox, &certificate, "");
        let trust = authority.trust();
        let url = &nginx.url;
        let setup = format!("{trust}; R={url}/r; W=$PWD/www/r; {FILE_FUNCTIONS}");
        Self::new(sandbox, nginx, &setup)
    }

    fn new(sandbox: Sandbox, server: impl Any, setup: &str) -> Self {
        sandbox.sample().ok("mkdir -p www");
        let sandbox = sandbox.with_prelude(format!(
            "{setup}
             blob() {{ echo blobcas/$(gar hash \"$1\"); }}"
        ));
        sandbox.quiet(TWO_VALUES_PUSHED);
        Self {
            _server: Box::new(server),
            sandbox,
        }
    }
}

impl Deref for Site {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}
