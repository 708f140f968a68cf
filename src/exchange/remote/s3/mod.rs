//! A remote in an S3 bucket.

use std::io::{self, Read};
use std::time::Duration;

use foldhash::HashMap;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting};
use object_store::client::{HttpClient, HttpConnector};
use object_store::path::Path;
use object_store::{
    BackoffConfig, ClientOptions, GetOptions, GetRange, ObjectStore, ObjectStoreExt, PutMode, PutPayload, RetryConfig,
    UpdateVersion,
};
use tokio::runtime::Runtime;

use super::store::{Sink, Source, blob_path, index_path};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::pool::{each_request, into_inner, lock};
use crate::garidx::Entry;
use crate::heap::blob::Key;
use crate::heap::layout::{FORMAT, check_format};
use crate::heap::{Heap, Version, history};
use crate::net;
use crate::object::Id;

/// A larger object goes in parts of at least this size. S3 takes 10,000 of them.
const PART: u64 = 8 << 20;
const MAX_PARTS: u64 = 9_000;
/// Objects up to this size go many at a time; of larger ones, few fill the line.
const SMALL: u64 = 1 << 20;
const MANY: usize = 64;
const FEW: usize = 8;

pub(super) struct Bucket {
    runtime: Runtime,
    store: AmazonS3,
    /// The same with more patience: no answer comes until all of an upload is sent.
    bulk: AmazonS3,
    prefix: Path,
    shown: String,
    cx: Context,
}

/// Follows no redirect, which would take the session token to another host.
#[derive(Debug)]
struct Connector(Duration, Duration);

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let https_only = options.get_config_value(&object_store::ClientConfigKey::AllowHttp).as_deref() != Some("true");
        let builder = || {
            reqwest::Client::builder()
                .https_only(https_only)
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(self.0)
                .read_timeout(self.1)
        };
        let client = builder().build().or_else(|_| builder().tls_certs_only([]).build());
        client
            .map(HttpClient::new)
            .map_err(|source| object_store::Error::Generic { store: "S3", source: source.into() })
    }
}

/// Without any of these, `object_store` would turn to the instance metadata service.
fn has_credentials(builder: &AmazonS3Builder) -> bool {
    let ways: [&[Setting]; 4] = [
        &[Setting::AccessKeyId, Setting::SecretAccessKey],
        &[Setting::WebIdentityTokenFile, Setting::RoleArn],
        &[Setting::ContainerCredentialsRelativeUri],
        &[Setting::ContainerCredentialsFullUri, Setting::ContainerAuthorizationTokenFile],
    ];
    ways.iter()
        .any(|way| way.iter().all(|setting| builder.get_config_value(setting).is_some_and(|value| !value.is_empty())))
}

impl Bucket {
    pub(super) fn new(url: &str, instance_credentials: bool, cx: &Context) -> Result<Self> {
        let (shown, patience, place) = (net::shown(url), net::patience()?, &url["s3://".len()..]);
        let invalid = |why: &str| Error::invalid(format!("{shown}: {why}"));
        let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
        let prefix = Path::parse(prefix)
            .ok()
            .filter(|_| !bucket.is_empty() && bucket.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c)));
        let prefix = prefix.ok_or_else(|| invalid("expected s3://BUCKET/PREFIX"))?;
        let backoff =
            BackoffConfig { init_backoff: Duration::from_millis(100), max_backoff: Duration::from_secs(5), base: 2.0 };
        // Only an endpoint that the user gives can be plain HTTP.
        let mut builder = AmazonS3Builder::from_env()
            .with_allow_http(true)
            .with_bucket_name(bucket)
            .with_retry(RetryConfig { backoff, max_retries: 8, retry_timeout: 3 * patience + Duration::from_secs(3) });
        // Such values would make the library panic, as it puts them into a request unchecked.
        let is_plain = |setting: Setting| {
            builder.get_config_value(&setting).is_none_or(|value| value.bytes().all(|byte| byte.is_ascii_graphic()))
        };
        let is_url = |setting: Setting| {
            builder.get_config_value(&setting).is_none_or(|url| {
                is_plain(setting) && reqwest::Url::parse(&url).is_ok_and(|url| url.scheme().starts_with("http"))
            })
        };
        if !is_url(Setting::Endpoint) || !is_url(Setting::S3Endpoint) {
            return Err(invalid("AWS_ENDPOINT_URL must be a URL that starts with http:// or https://"));
        }
        if ![Setting::AccessKeyId, Setting::Token, Setting::Region].into_iter().all(is_plain) {
            return Err(invalid("AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN or AWS_REGION has a space or a line end in it"));
        }
        if builder
            .get_config_value(&Setting::SkipSignature)
            .is_some_and(|value| matches!(&value.to_lowercase()[..], "true" | "1"))
        {
            builder = builder.with_access_key_id("unused").with_secret_access_key("unused");
        } else if !has_credentials(&builder) && !instance_credentials {
            return Err(Error::refused(format!("{shown}: there are no credentials")).with_hint(
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; for a public bucket, AWS_SKIP_SIGNATURE=true; on EC2, add the remote with --instance-credentials",
            ));
        }
        let build = |wait| {
            builder
                .clone()
                .with_http_connector(Connector(patience, wait))
                .build()
                .map_err(|cause| invalid(&net::innermost(&cause)))
        };
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(cx.workers()).enable_all().build();
        let runtime = runtime.map_err(|cause| Error::io("connect to", url, cause))?;
        Ok(Self { store: build(patience)?, bulk: build(20 * patience)?, runtime, prefix, cx: cx.clone(), shown })
    }

    /// Makes the prefix a remote, unless it is one.
    pub(super) fn prepared(self) -> Result<Self> {
        match self.get("format")? {
            Some((text, _)) => check_format(&text).map_err(|error| error.within(&self.shown))?,
            None => self.put("format", FORMAT.len() as u64, |each| each(FORMAT))?,
        }
        Ok(self)
    }

    fn key(&self, path: &str) -> Result<Path> {
        Path::parse(format!("{}/{path}", self.prefix))
            .map_err(|_| Error::invalid(format!("{path} cannot be a key in S3")))
    }

    fn wait<T>(&self, path: &str, request: impl Future<Output = object_store::Result<T>>) -> Result<T> {
        self.cx.check()?;
        self.runtime.block_on(request).map_err(|cause| self.failure(path, &cause))
    }

    /// An answer's body can echo the key and the token, so only its code is shown.
    fn failure(&self, path: &str, cause: &object_store::Error) -> Error {
        use object_store::Error::{AlreadyExists, NotFound, PermissionDenied, Precondition, Unauthenticated};
        let text = cause.to_string();
        let between = |start: &str, end: &[char]| {
            text.split_once(start)
                .and_then(|(_, rest)| rest.split(end).next())
                .filter(|word| word.len() < 60 && word.chars().all(|c| c.is_ascii_alphanumeric() || c == ' '))
        };
        let (code, status) = (between("<Code>", &['<']).unwrap_or(""), between("status code: ", &[':']));
        let (kind, why) = match cause {
            _ if code == "NoSuchBucket" => (ErrorKind::InvalidInput, "there is no such bucket".into()),
            _ if ["AccessKey", "Signature", "Token", "NotSignedUp"].iter().any(|word| code.contains(word)) => {
                (ErrorKind::Refused, format!("the server refuses the credentials ({code})"))
            }
            NotFound { .. } => (ErrorKind::NotFound, "it is missing".into()),
            PermissionDenied { .. } => (ErrorKind::NotFound, "it is missing or forbidden".into()),
            Unauthenticated { .. } => (ErrorKind::Refused, "the server refuses the credentials".into()),
            AlreadyExists { .. } | Precondition { .. } => {
                (ErrorKind::Changed, "another push changed it meanwhile".into())
            }
            _ if text.contains("redirect") => {
                (ErrorKind::Network, "the server points elsewhere; is AWS_REGION right?".into())
            }
            _ if status.is_some() || text.contains('<') => (
                ErrorKind::Network,
                format!("the server answers {} {code}", status.unwrap_or("with an error")).trim_end().into(),
            ),
            _ => (ErrorKind::Network, net::innermost(cause)),
        };
        Error::new(kind, format!("{}/{}: {why}", self.shown.trim_end_matches('/'), crate::quote(path.as_bytes())))
    }

    fn get(&self, path: &str) -> Result<Option<(Vec<u8>, UpdateVersion)>> {
        let key = self.key(path)?;
        let read = async {
            let found = self.store.get(&key).await?;
            let version = UpdateVersion { e_tag: found.meta.e_tag.clone(), version: found.meta.version.clone() };
            Ok((found.bytes().await?.to_vec(), version))
        };
        or_missing(self.wait(path, read))
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        Ok(or_missing(self.wait(path, self.store.head(&self.key(path)?)))?.map(|meta| meta.size))
    }

    /// Calls `each` with the name and size of what is in a directory, up to `most` times. Tells whether that was all.
    fn list(&self, dir: &str, most: usize, mut each: impl FnMut(&[u8], u64)) -> Result<bool> {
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
    fn put(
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
            let store = if size <= SMALL / 16 { &self.store } else { &self.bulk };
            return self.wait(path, store.put(&key, buffer.into())).map(|_| self.cx.advance(0, size));
        }
        let (mut upload, mut sending) =
            (self.wait(path, self.bulk.put_multipart(&key))?, std::collections::VecDeque::new());
        let mut send = |buffer: Vec<u8>, leave: usize| {
            if !buffer.is_empty() {
                sending.push_back((buffer.len() as u64, self.runtime.spawn(upload.put_part(PutPayload::from(buffer)))));
            }
            sending.drain(..sending.len().saturating_sub(leave)).try_for_each(|(length, task)| {
                self.wait(path, async { task.await? }).map(|()| self.cx.advance(0, length))
            })
        };
        // Some stores want all parts but the last to be of one size.
        let streamed = stream(&mut |mut piece| {
            while let Some(now) =
                piece.split_off(..piece.len().min(part as usize - buffer.len())).filter(|now| !now.is_empty())
            {
                buffer.extend_from_slice(now);
                if buffer.len() == part as usize {
                    send(std::mem::replace(&mut buffer, Vec::with_capacity(part as usize)), 1)?;
                }
            }
            Ok(())
        });
        let done = streamed.and_then(|()| send(buffer, 0)).and_then(|()| self.wait(path, upload.complete()));
        done.map(drop).inspect_err(|_| drop(self.runtime.block_on(upload.abort())))
    }
}

fn or_missing<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// The library asks again for the rest of a download that breaks.
struct Download<'a> {
    bucket: &'a Bucket,
    path: String,
    pieces: BoxStream<'static, object_store::Result<Vec<u8>>>,
    piece: io::Cursor<Vec<u8>>,
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 {
            let Some(piece) = self.bucket.wait(&self.path, self.pieces.try_next())? else { return Ok(0) };
            self.piece = io::Cursor::new(piece);
        }
        self.piece.read(buffer)
    }
}

impl Source for Bucket {
    fn open(&self, path: &str, from: u64) -> Result<Box<dyn Read + '_>> {
        let options = GetOptions { range: (from > 0).then_some(GetRange::Offset(from)), ..GetOptions::default() };
        let pieces =
            self.wait(path, self.store.get_opts(&self.key(path)?, options))?.into_stream().map_ok(Vec::from).boxed();
        Ok(Box::new(Download { bucket: self, path: path.into(), pieces, piece: io::Cursor::default() }))
    }

    fn ids(&self) -> Result<Option<Vec<Id>>> {
        let mut ids = Vec::new();
        self.list("treeidx", usize::MAX, |name, _| {
            ids.extend(name.strip_suffix(b".garidx").and_then(Id::from_file_name))
        })?;
        Ok(Some(ids))
    }
}

impl Sink for Bucket {
    fn lacking<'a>(&self, entries: Vec<Entry<'a>>) -> Result<Vec<Entry<'a>>> {
        let mut unseen: HashMap<_, _> = entries.iter().map(|&entry| (Key::of(entry), entry.size())).collect();
        // A page lists 1,000 keys, but pages come one after another. In a much larger remote, asking for each is quicker.
        let listed = self.list("blobcas", 1000 + 20 * entries.len(), |name, size| {
            Key::parse(name).filter(|key| unseen.get(key) == Some(&size)).map(|key| unseen.remove(&key));
        });
        let mut entries: Vec<_> = entries.into_iter().filter(|&entry| unseen.contains_key(&Key::of(entry))).collect();
        if or_missing(listed)? != Some(true) {
            let lacking = std::sync::Mutex::new(Vec::new());
            each_request(
                &self.cx,
                MANY,
                &entries,
                || (),
                |(), &entry| {
                    let size = self.size(&blob_path(Key::of(entry)))?;
                    lock(&lacking).extend((size != Some(entry.size())).then_some(entry));
                    Ok(())
                },
            )?;
            entries = into_inner(lacking);
        }
        Ok(entries)
    }

    fn put_blobs(&self, from: &Heap, entries: &[Entry<'_>]) -> Result<()> {
        let (small, large): (Vec<_>, Vec<_>) = entries.iter().partition(|entry| entry.size() <= SMALL);
        [(MANY, small), (FEW, large)].into_iter().try_for_each(|(threads, entries)| {
            each_request(
                &self.cx,
                threads,
                &entries,
                || (),
                |(), &entry: &Entry<'_>| {
                    self.put(&blob_path(Key::of(entry)), entry.size(), |each| from.stream(entry, each))
                        .map(|()| self.cx.advance(1, 0))
                },
            )
        })
    }

    fn put_index(&self, id: Id, text: Vec<u8>) -> Result<bool> {
        let (path, size) = (index_path(id), text.len() as u64);
        if self.get(&path)?.is_some_and(|(there, _)| there == text) {
            Ok(true)
        } else {
            self.put(&path, size, |each| each(&text)).map(|()| false)
        }
    }

    fn append(&self, name: &str, version: &Version) -> Result<bool> {
        let (path, mut written) = (format!("names/{name}"), false);
        for failure in 0..8 {
            let (text, mode) = self
                .get(&path)?
                .map_or((Vec::new(), PutMode::Create), |(text, version)| (text, PutMode::Update(version)));
            let mut versions =
                history::parse(&text).map_err(|error| error.within(format_args!("{}: {path}", self.shown)))?;
            // Reading it back also catches most races on a store that ignores the condition.
            if versions.last().is_some_and(|current| current.id == version.id)
                || (written && versions.contains(version))
            {
                return Ok(true);
            }
            if !super::advance(&mut versions, version) {
                return Ok(false);
            }
            match self
                .wait(&path, self.store.put_opts(&self.key(&path)?, history::format(&versions).into(), mode.into()))
            {
                Err(error) if error.kind() == ErrorKind::Changed => net::back_off(&self.cx, failure.min(3), None)?,
                put => written = put.map(|_| true)?,
            }
        }
        Err(Error::new(
            ErrorKind::Changed,
            format!("{}: other pushes keep changing the name {name}; the snapshot is there without it", self.shown),
        )
        .with_hint("push again"))
    }
}
