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
use futures_util::{StreamExt, TryStreamExt};
use object_store::{ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};
pub(crate) use settings::Access;

use super::interface::Storage;
use crate::base::context::Context;
use crate::base::error::{ErrorKind, Result};

pub(crate) struct Bucket {
    client: Client,
}

/// A small object, as [`Bucket::get`] found it.
pub(crate) struct Fetched {
    pub(crate) content: Vec<u8>,
    /// Holds for as long as nobody has replaced the object.
    pub(crate) unchanged: Condition,
}

/// What must hold of an object for [`Bucket::put_if`] to write it.
pub(crate) struct Condition(PutMode);

impl Condition {
    pub(crate) fn absent() -> Self {
        Self(PutMode::Create)
    }
}

/// How a conditional write ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Written {
    Yes,
    /// Another writer came first.
    ConditionFailed,
}

/// How much of a directory a listing has covered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listed {
    All,
    /// It stopped at its limit, or the server does not let this user list.
    NotAll,
}

impl Bucket {
    /// Prepares requests to `url`, which starts with `s3://`. It sends none yet.
    pub(crate) fn new(url: &str, access: &Access, cx: &Context) -> Result<Self> {
        let client = connect::connect(url, access, cx)?;
        Ok(Self { client })
    }

    /// The URL, as messages show it.
    pub(crate) fn shown_url(&self) -> &str {
        &self.client.shown_url
    }

    /// Reads a whole object into memory, if it is there.
    pub(crate) fn get(&self, path: &str) -> Result<Option<Fetched>> {
        let key = self.client.key(path)?;
        let request = async {
            let object = self.client.store.get(&key).await?;
            let version = UpdateVersion {
                e_tag: object.meta.e_tag.clone(),
                version: object.meta.version.clone(),
            };
            Ok(Fetched {
                content: object.bytes().await?.to_vec(),
                unchanged: Condition(PutMode::Update(version)),
            })
        };
        if_found(self.client.wait(path, request))
    }

    /// The size of an object, if it is there.
    pub(crate) fn size(&self, path: &str) -> Result<Option<u64>> {
        let key = self.client.key(path)?;
        let found = if_found(self.client.wait(path, self.client.store.head(&key)))?;
        Ok(found.map(|metadata| metadata.size))
    }

    /// Calls `visit` with the name and the size of each object in `dir`, for at most `limit` keys.
    pub(crate) fn list_sizes(
        &self,
        dir: &str,
        limit: usize,
        visit: impl FnMut(&[u8], u64),
    ) -> Result<Listed> {
        match if_found(self.list_keys(dir, limit, visit))? {
            Some(count) if count < limit => Ok(Listed::All),
            _ => Ok(Listed::NotAll),
        }
    }

    /// Stores the `size` bytes that `produce` hands to its argument. Unless all of that succeeds, no
    /// object appears.
    pub(crate) fn put(
        &self,
        path: &str,
        size: u64,
        produce: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        upload::upload(&self.client, path, size, produce)
    }

    /// Like [`put`](Self::put), for content that is in memory.
    pub(crate) fn put_bytes(&self, path: &str, content: &[u8]) -> Result<()> {
        self.put(path, content.len() as u64, |consume| consume(content))
    }

    /// Stores a small object, if `condition` holds.
    pub(crate) fn put_if(
        &self,
        path: &str,
        content: Vec<u8>,
        condition: Condition,
    ) -> Result<Written> {
        let key = self.client.key(path)?;
        let store = &self.client.store;
        let request = store.put_opts(&key, content.into(), condition.0.into());
        match self.client.wait(path, request) {
            Ok(_) => Ok(Written::Yes),
            Err(error) if error.kind() == ErrorKind::Changed => Ok(Written::ConditionFailed),
            Err(error) => Err(error),
        }
    }

    /// Returns the number of keys that it has seen, with those in deeper directories.
    fn list_keys(
        &self,
        dir: &str,
        limit: usize,
        mut visit: impl FnMut(&[u8], u64),
    ) -> Result<usize> {
        let prefix = self.client.key(dir)?;
        let depth_of_children = prefix.parts().count() + 1;
        let mut objects = self.client.store.list(Some(&prefix)).take(limit);
        let mut count = 0;
        while let Some(object) = self.client.wait(dir, objects.try_next())? {
            count += 1;
            if object.location.parts().count() == depth_of_children {
                let name = object.location.filename().unwrap_or("");
                visit(name.as_bytes(), object.size);
            }
        }
        Ok(count)
    }
}

impl Storage for Bucket {
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(Download::start(&self.client, path, offset)?))
    }

    fn list(&self, dir: &str) -> Result<Option<Vec<Vec<u8>>>> {
        let mut names = Vec::new();
        self.list_keys(dir, usize::MAX, |name, _size| names.push(name.to_vec()))?;
        Ok(Some(names))
    }
}

fn if_found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}
