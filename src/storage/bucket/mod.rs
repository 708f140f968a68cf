//! Objects below a prefix in an S3 bucket.
//!
//! `object_store` makes the requests, and retries them. Its calls are asynchronous, so [`client`]
//! waits for each on a runtime of its own.

mod client;
mod connect;
mod download;
mod errors;
mod settings;
mod upload;

use std::io::Read;

use client::Client;
use download::Download;
use futures_util::TryStreamExt;
use object_store::{ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};
pub(crate) use settings::Access;

use super::interface::{FileInfo, Listed, Storage, Visitor};
use super::writable::{Edit, Editor, Locking, Producer, Sweep, WritableStorage};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::garidx::Totals;
use crate::net;
use crate::sys::Sharing;

/// How often a file is read while other writers keep changing it.
const UPDATE_ATTEMPTS: u32 = 8;
/// The wait between those attempts stops growing after this many.
const MAX_BACK_OFF_STEP: u32 = 3;

pub(crate) struct Bucket {
    client: Client,
}

/// A small object, as [`Bucket::get`] found it.
struct Fetched {
    content: Vec<u8>,
    version: UpdateVersion,
}

impl Bucket {
    /// Prepares requests to `url`, which starts with `s3://`. It sends none yet.
    pub(crate) fn new(url: &str, access: &Access, cx: &Context) -> Result<Self> {
        let client = connect::connect(url, access, cx)?;
        Ok(Self { client })
    }

    /// Reads a whole object into memory, if it is there.
    fn get(&self, path: &str) -> Result<Option<Fetched>> {
        let key = self.client.key(path)?;
        let request = async {
            let object = self.client.store.get(&key).await?;
            let version = UpdateVersion {
                e_tag: object.meta.e_tag.clone(),
                version: object.meta.version.clone(),
            };
            let content = object.bytes().await?.to_vec();
            Ok(Fetched { content, version })
        };
        if_found(self.client.wait(path, request))
    }

    fn visit_keys(&self, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed> {
        let prefix = self.client.key(dir)?;
        let depth_of_children = prefix.parts().count() + 1;
        let mut objects = self.client.store.list(Some(&prefix));
        while let Some(object) = self.client.wait(dir, objects.try_next())? {
            if object.location.parts().count() != depth_of_children {
                continue;
            }
            let file = FileInfo {
                name: object.location.filename().unwrap_or("").into(),
                size: Some(object.size),
                modified: Some(object.last_modified.into()),
            };
            if visit(file).is_break() {
                return Ok(Listed::Part);
            }
        }
        Ok(Listed::All)
    }
}

impl Storage for Bucket {
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(Download::start(&self.client, path, offset)?))
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        let key = self.client.key(path)?;
        let found = if_found(self.client.wait(path, self.client.store.head(&key)))?;
        Ok(found.map(|metadata| metadata.size))
    }

    fn visit(&self, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed> {
        let listed = if_found(self.visit_keys(dir, visit))?;
        Ok(listed.unwrap_or(Listed::Unavailable))
    }
}

impl WritableStorage for Bucket {
    fn has_directories(&self) -> bool {
        false
    }

    fn create_top(&self) -> Result<()> {
        Ok(())
    }

    fn lock(&self, _sharing: Sharing) -> Result<Locking> {
        Ok(Locking::Unsupported)
    }

    fn put(&self, path: &str, size: u64, produce: &Producer<'_>) -> Result<()> {
        upload::upload(&self.client, path, size, produce)
    }

    /// An object that can be seen is durable.
    fn sync(&self, _dirs: &[&str]) -> Result<()> {
        Ok(())
    }

    /// The object is replaced on the condition that it is still as it was read. Reading it back
    /// catches most races on a store that ignores the condition.
    fn update(&self, path: &str, edit: &mut Editor<'_>) -> Result<()> {
        let key = self.client.key(path)?;
        let mut written = None;
        for attempt in 0..UPDATE_ATTEMPTS {
            let (content, mode) = match self.get(path)? {
                Some(found) => (Some(found.content), PutMode::Update(found.version)),
                None => (None, PutMode::Create),
            };
            if written.is_some() && written == content {
                return Ok(());
            }
            let new_content = match edit(content.as_deref())? {
                Edit::Keep => return Ok(()),
                Edit::Delete => return self.delete(&[path.to_owned()]),
                Edit::Replace(new_content) => new_content,
            };
            written = Some(new_content.clone());
            let store = &self.client.store;
            let request = store.put_opts(&key, new_content.into(), mode.into());
            match self.client.wait(path, request) {
                Ok(_) => {}
                Err(error) if error.kind() == ErrorKind::Changed => {
                    net::old_back_off(&self.client.cx, attempt.min(MAX_BACK_OFF_STEP), None)?;
                }
                Err(error) => return Err(error),
            }
        }
        let url = &self.client.shown_url;
        let message = format!("{url}: other writers keep changing {path}");
        Err(Error::new(ErrorKind::Changed, message).with_hint("try again"))
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        for path in paths {
            let key = self.client.key(path)?;
            self.client.wait(path, self.client.store.delete(&key))?;
        }
        Ok(())
    }

    fn sweep(&self, _sweep: Sweep) -> Result<Totals> {
        Err(Error::unsupported("unfinished uploads cannot be listed"))
    }
}

fn if_found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}
