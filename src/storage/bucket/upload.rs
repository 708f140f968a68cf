//! Stores an object: a small one in one request, and a large one in parts.
//!
//! The object appears only after its producer has succeeded. So content that turns out damaged at
//! its last byte never gets a key.

use std::collections::VecDeque;

use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use tokio::task::JoinHandle;

use super::client::Client;
use crate::base::error::Result;

/// A larger object goes in parts of at least this size.
const MIN_PART_SIZE: u64 = 8 << 20;
/// S3 takes 10,000 parts. This leaves room for rounding.
const MAX_PARTS: u64 = 9_000;
/// An object up to this size is sent so quickly that the usual timeout is enough.
const QUICK_SIZE: u64 = 64 << 10;
/// How many parts are on their way while the next one is filled.
const PARTS_IN_FLIGHT: usize = 1;

pub(super) fn upload(
    client: &Client,
    path: &str,
    size: u64,
    produce: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    if size <= MIN_PART_SIZE {
        let mut content = Vec::with_capacity(size as usize);
        produce(&mut |piece| {
            content.extend_from_slice(piece);
            Ok(())
        })?;
        return upload_whole(client, path, content);
    }

    let mut parts = PartUpload::start(client, path, size)?;
    let produced = produce(&mut |piece| parts.append(piece));
    let completed = produced.and_then(|()| parts.complete());
    if completed.is_err() {
        parts.abort();
    }
    completed
}

fn upload_whole(client: &Client, path: &str, content: Vec<u8>) -> Result<()> {
    let key = client.key(path)?;
    let size = content.len() as u64;
    let store = if size <= QUICK_SIZE {
        &client.store
    } else {
        &client.upload_store
    };
    client.wait(path, store.put(&key, content.into()))?;
    client.cx.advance(0, size);
    Ok(())
}

struct PartInFlight {
    size: u64,
    request: JoinHandle<object_store::Result<()>>,
}

/// An upload in parts. All but the last have exactly the same size, as some stores demand.
struct PartUpload<'a> {
    client: &'a Client,
    path: &'a str,
    upload: Box<dyn MultipartUpload>,
    part_size: usize,
    next_part: Vec<u8>,
    in_flight: VecDeque<PartInFlight>,
}

impl<'a> PartUpload<'a> {
    fn start(client: &'a Client, path: &'a str, size: u64) -> Result<Self> {
        let key = client.key(path)?;
        let part_size = MIN_PART_SIZE.max(size / MAX_PARTS) as usize;
        Ok(Self {
            client,
            path,
            upload: client.wait(path, client.upload_store.put_multipart(&key))?,
            part_size,
            next_part: Vec::with_capacity(part_size),
            in_flight: VecDeque::new(),
        })
    }

    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let room = self.part_size - self.next_part.len();
            let (fitting, rest) = bytes.split_at(room.min(bytes.len()));
            self.next_part.extend_from_slice(fitting);
            bytes = rest;
            if self.next_part.len() == self.part_size {
                self.send_next_part();
                self.wait_until_in_flight(PARTS_IN_FLIGHT)?;
                self.next_part.reserve_exact(self.part_size);
            }
        }
        Ok(())
    }

    fn complete(&mut self) -> Result<()> {
        if !self.next_part.is_empty() {
            self.send_next_part();
        }
        self.wait_until_in_flight(0)?;
        self.client.wait(self.path, self.upload.complete())?;
        Ok(())
    }

    /// Asks the server to drop the parts. The caller has an error to report already.
    fn abort(&mut self) {
        let _ = self.client.runtime.block_on(self.upload.abort());
    }

    fn send_next_part(&mut self) {
        let part = std::mem::take(&mut self.next_part);
        let size = part.len() as u64;
        let request = self.upload.put_part(PutPayload::from(part));
        let request = self.client.runtime.spawn(request);
        self.in_flight.push_back(PartInFlight { size, request });
    }

    /// Waits for the oldest parts, until no more than `count` are on their way.
    fn wait_until_in_flight(&mut self, count: usize) -> Result<()> {
        while self.in_flight.len() > count
            && let Some(part) = self.in_flight.pop_front()
        {
            self.client.wait(self.path, async { part.request.await? })?;
            self.client.cx.advance(0, part.size);
        }
        Ok(())
    }
}
