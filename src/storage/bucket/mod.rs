//! Objects below a prefix in an S3 bucket.
//!
//! `object_store` finds the credentials and computes the signatures. The requests are made here,
//! since handling them well takes what that library hides: the code of each refusal, whether an
//! upload still moves, and each single attempt.
//!
//! [`client`] sends a [`request`] through the [`transport`], and retries it. What a server turns
//! down comes back as a [`refusal`]. The operations are built on that, one to a file.

mod cause;
mod client;
mod conditions;
mod connect;
mod delete;
mod download;
mod journal;
mod lane;
mod listing;
mod lookup;
mod multipart;
mod options;
mod parts;
mod refusal;
mod request;
mod session;
mod settings;
mod signing;
mod silence;
mod sweep;
mod token_service;
mod transport;
mod update;
mod upload;
mod xml;

use std::io::Read;

use client::Client;
use conditions::Conditions;
use lookup::{Finder, Lookup};
use multipart::{MIN_PART_SIZE, Uploads};
pub(crate) use settings::Access;
use update::Update;

use super::interface::{Listed, Storage, Visitor};
use super::writable::{Editor, Locking, Producer, Sweep, WritableStorage};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::Totals;
use crate::storage::interface::Mutability;
use crate::sys::Sharing;

pub(crate) struct Bucket {
    client: Client,
    finder: Finder,
    conditions: Conditions,
    uploads: Uploads,
}

impl Bucket {
    /// Prepares requests to the bucket at `url`. It sends none yet.
    pub(crate) fn new(url: &str, access: &Access, cx: &Context) -> Result<Self> {
        Ok(Self {
            client: connect::connect(url, access, cx)?,
            finder: Finder::default(),
            conditions: Conditions::default(),
            uploads: Uploads::default(),
        })
    }

    fn download(
        &self,
        path: &str,
        offset: u64,
        mutability: Mutability,
    ) -> Result<Box<dyn Read + '_>> {
        let found = self.finder.open(&self.client, path, offset, mutability)?;
        Ok(Box::new(found.or_not_found(&self.client, path)?))
    }
}

impl Storage for Bucket {
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>> {
        self.download(path, offset, Mutability::Fixed)
    }

    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        self.download(path, 0, Mutability::Changing)
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        match self.finder.size(&self.client, path)? {
            Lookup::Found(size) => Ok(Some(size)),
            Lookup::Missing | Lookup::Hidden(_) => Ok(None),
        }
    }

    fn visit(&self, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed> {
        listing::list(&self.client, dir, "", visit)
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
        if size <= MIN_PART_SIZE {
            return upload::put_whole(&self.client, path, size, produce);
        }
        self.uploads.put(&self.client, path, size, produce)
    }

    /// An object that can be seen is durable.
    fn sync(&self, _dirs: &[&str]) -> Result<()> {
        Ok(())
    }

    fn update(&self, path: &str, edit: &mut Editor<'_>) -> Result<()> {
        Update::new(&self.client, &self.finder, &self.conditions, path).run(edit)
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        delete::delete(&self.client, paths)
    }

    fn sweep(&self, sweep: Sweep) -> Result<Totals> {
        sweep::sweep(&self.client, sweep)
    }
}
