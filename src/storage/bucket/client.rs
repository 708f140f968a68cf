//! The connection to a bucket, on which a thread can wait for a request.

use object_store::aws::AmazonS3;
use object_store::path::Path;
use tokio::runtime::Runtime;

use super::errors::classify;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::quote;

pub(super) struct Client {
    pub(super) runtime: Runtime,
    pub(super) store: AmazonS3,
    /// The same with a longer timeout, since no answer comes until all of an upload is sent.
    pub(super) upload_store: AmazonS3,
    pub(super) prefix: Path,
    pub(super) shown_url: String,
    pub(super) cx: Context,
}

impl Client {
    /// The key of the object at `path` below the prefix.
    pub(super) fn key(&self, path: &str) -> Result<Path> {
        Path::parse(format!("{}/{path}", self.prefix))
            .map_err(|_| Error::invalid(format!("{path} cannot be a key in S3")))
    }

    /// Blocks until a request about `path` is answered.
    pub(super) fn wait<T>(
        &self,
        path: &str,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T> {
        self.cx.check()?;
        self.runtime.block_on(request).map_err(|cause| {
            let failure = classify(&cause);
            let url = self.shown_url.trim_end_matches('/');
            let path = quote(path.as_bytes());
            let error = Error::new(failure.kind, format!("{url}/{path}: {}", failure.reason));
            match cause {
                object_store::Error::PermissionDenied { .. } => error.denied_by_server(),
                _ => error,
            }
        })
    }
}
