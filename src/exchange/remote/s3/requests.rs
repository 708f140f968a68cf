//! The requests to a bucket, each made to block, and their errors without secrets.

use futures_util::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutPayload, UpdateVersion};

use super::{Bucket, SMALL};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::net;

/// A larger object goes in parts of at least this size. S3 takes 10,000 of them.
const PART: u64 = 8 << 20;
const MAX_PARTS: u64 = 9_000;

impl Bucket {
    pub(super) fn key(&self, path: &str) -> Result<Path> {
        Path::parse(format!("{}/{path}", self.prefix))
            .map_err(|_| Error::invalid(format!("{path} cannot be a key in S3")))
    }

    pub(super) fn wait<T>(
        &self,
        path: &str,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T> {
        self.cx.check()?;
        self.runtime
            .block_on(request)
            .map_err(|cause| self.failure(path, &cause))
    }

    /// An answer's body can echo the key and the token, so only its code is shown.
    fn failure(&self, path: &str, cause: &object_store::Error) -> Error {
        use object_store::Error::{
            AlreadyExists, NotFound, PermissionDenied, Precondition, Unauthenticated,
        };
        let text = cause.to_string();
        let between = |start: &str, end: &[char]| {
            text.split_once(start)
                .and_then(|(_, rest)| rest.split(end).next())
                .filter(|word| {
                    word.len() < 60 && word.chars().all(|c| c.is_ascii_alphanumeric() || c == ' ')
                })
        };
        let (code, status) = (
            between("<Code>", &['<']).unwrap_or(""),
            between("status code: ", &[':']),
        );
        let (kind, why) = match cause {
            _ if code == "NoSuchBucket" => {
                (ErrorKind::InvalidInput, "there is no such bucket".into())
            }
            _ if ["AccessKey", "Signature", "Token", "NotSignedUp"]
                .iter()
                .any(|word| code.contains(word)) =>
            {
                (
                    ErrorKind::Refused,
                    format!("the server refuses the credentials ({code})"),
                )
            }
            NotFound { .. } => (ErrorKind::NotFound, "it is missing".into()),
            PermissionDenied { .. } => (ErrorKind::NotFound, "it is missing or forbidden".into()),
            Unauthenticated { .. } => (
                ErrorKind::Refused,
                "the server refuses the credentials".into(),
            ),
            AlreadyExists { .. } | Precondition { .. } => (
                ErrorKind::Changed,
                "another push changed it meanwhile".into(),
            ),
            _ if text.contains("redirect") => (
                ErrorKind::Network,
                "the server points elsewhere; is AWS_REGION right?".into(),
            ),
            _ if status.is_some() || text.contains('<') => (
                ErrorKind::Network,
                format!(
                    "the server answers {} {code}",
                    status.unwrap_or("with an error")
                )
                .trim_end()
                .into(),
            ),
            _ => (ErrorKind::Network, net::innermost(cause)),
        };
        Error::new(
            kind,
            format!(
                "{}/{}: {why}",
                self.shown.trim_end_matches('/'),
                quote(path.as_bytes())
            ),
        )
    }

    pub(super) fn get(&self, path: &str) -> Result<Option<(Vec<u8>, UpdateVersion)>> {
        let key = self.key(path)?;
        let read = async {
            let found = self.store.get(&key).await?;
            let version = UpdateVersion {
                e_tag: found.meta.e_tag.clone(),
                version: found.meta.version.clone(),
            };
            Ok((found.bytes().await?.to_vec(), version))
        };
        or_missing(self.wait(path, read))
    }

    pub(super) fn size(&self, path: &str) -> Result<Option<u64>> {
        Ok(or_missing(self.wait(path, self.store.head(&self.key(path)?)))?.map(|meta| meta.size))
    }

    /// Calls `each` with the name and size of what is in a directory, up to `most` times. Tells whether that was all.
    pub(super) fn list(
        &self,
        dir: &str,
        most: usize,
        mut each: impl FnMut(&[u8], u64),
    ) -> Result<bool> {
        let (key, mut count) = (self.key(dir)?, 0);
        let mut found = self.store.list(Some(&key)).take(most);
        while let Some(meta) = self.wait(dir, found.try_next())? {
            if meta.location.parts().count() == key.parts().count() + 1 {
                each(meta.location.filename().unwrap_or("").as_bytes(), meta.size);
            }
            count += 1;
        }
        Ok(count < most)
    }

    /// Stores what `stream` hands over. Unless that succeeds, no object appears.
    pub(super) fn put(
        &self,
        path: &str,
        size: u64,
        stream: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let (key, part) = (self.key(path)?, PART.max(size / MAX_PARTS));
        let mut buffer = Vec::with_capacity(size.min(part) as usize);
        if size <= PART {
            stream(&mut |piece| {
                buffer.extend_from_slice(piece);
                Ok(())
            })?;
            let store = if size <= SMALL / 16 {
                &self.store
            } else {
                &self.bulk
            };
            return self
                .wait(path, store.put(&key, buffer.into()))
                .map(|_| self.cx.advance(0, size));
        }
        let (mut upload, mut sending) = (
            self.wait(path, self.bulk.put_multipart(&key))?,
            std::collections::VecDeque::new(),
        );
        let mut send = |buffer: Vec<u8>, leave: usize| {
            if !buffer.is_empty() {
                sending.push_back((
                    buffer.len() as u64,
                    self.runtime
                        .spawn(upload.put_part(PutPayload::from(buffer))),
                ));
            }
            sending
                .drain(..sending.len().saturating_sub(leave))
                .try_for_each(|(length, task)| {
                    self.wait(path, async { task.await? })
                        .map(|()| self.cx.advance(0, length))
                })
        };
        // Some stores want all parts but the last to be of one size.
        let streamed = stream(&mut |mut piece| {
            while let Some(now) = piece
                .split_off(..piece.len().min(part as usize - buffer.len()))
                .filter(|now| !now.is_empty())
            {
                buffer.extend_from_slice(now);
                if buffer.len() == part as usize {
                    send(
                        std::mem::replace(&mut buffer, Vec::with_capacity(part as usize)),
                        1,
                    )?;
                }
            }
            Ok(())
        });
        let done = streamed
            .and_then(|()| send(buffer, 0))
            .and_then(|()| self.wait(path, upload.complete()));
        done.map(drop)
            .inspect_err(|_| drop(self.runtime.block_on(upload.abort())))
    }
}

pub(super) fn or_missing<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}
