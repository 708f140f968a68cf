//! Stores a small object in one request.
//!
//! The request is sent only after the producer has succeeded. So content that turns out damaged at
//! its last byte never gets a key.

use super::client::Client;
use super::request::{Operation, Payload};
use crate::base::error::Result;
use crate::storage::writable::Producer;

pub(super) fn put_whole(
    client: &Client,
    path: &str,
    size: u64,
    produce: &Producer<'_>,
) -> Result<()> {
    let mut content = Vec::with_capacity(size as usize);
    produce(&mut |piece| {
        content.extend_from_slice(piece);
        Ok(())
    })?;
    let request = client.upload_request(Operation::PutObject, path, Payload::new(content))?;
    client.send(&request)??;
    client.cx.advance(0, size);
    Ok(())
}
