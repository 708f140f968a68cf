//! Deletes objects, a thousand in a request where the store can do that.

use std::collections::HashSet;
use std::sync::Mutex;

use serde::Deserialize;

use super::cause::Cause;
use super::client::Client;
use super::request::{Checksum, Operation, Payload, Request};
use super::xml::{self, Document};
use crate::base::error::Result;
use crate::base::io_pool::for_each_request;
use crate::base::mutex::{into_inner, lock};

/// S3 takes this many keys in one request.
const BATCH_SIZE: usize = 1000;
/// A few batches at a time already reach the rate at which S3 deletes.
const BATCH_REQUESTS: usize = 4;
const SINGLE_REQUESTS: usize = 64;

#[derive(Deserialize)]
struct BatchResult {
    #[serde(rename = "Deleted", default)]
    deleted: Vec<DeletedObject>,
}

impl Document for BatchResult {
    const ROOT: &'static str = "DeleteResult";
}

#[derive(Deserialize)]
struct DeletedObject {
    #[serde(rename = "Key", default)]
    key: String,
}

/// What a batch does not confirm as deleted gets a request of its own. That retries it, or says why
/// it cannot be deleted.
pub(super) fn delete(client: &Client, paths: &[String]) -> Result<()> {
    let remaining = if client.options.allows_bulk_delete && paths.len() > 1 {
        delete_in_batches(client, paths)?
    } else {
        paths.iter().collect()
    };
    let delete_next = |path: &&String| delete_one(client, path);
    for_each_request(&client.cx, SINGLE_REQUESTS, &remaining, delete_next)
}

/// Returns the paths that may still be there.
fn delete_in_batches<'a>(client: &Client, paths: &'a [String]) -> Result<Vec<&'a String>> {
    let batches: Vec<&[String]> = paths.chunks(BATCH_SIZE).collect();
    let remaining = Mutex::new(Vec::new());
    let delete_next = |batch: &&'a [String]| {
        let deleted_keys = delete_batch(client, batch)?;
        for path in *batch {
            if !deleted_keys.contains(&client.key(path)?) {
                lock(&remaining).push(path);
            }
        }
        Ok(())
    };
    for_each_request(&client.cx, BATCH_REQUESTS, &batches, delete_next)?;
    Ok(into_inner(remaining))
}

/// Returns the keys that the server has confirmed.
fn delete_batch(client: &Client, paths: &[String]) -> Result<HashSet<String>> {
    let mut objects = String::new();
    for path in paths {
        let key = xml::text_element("Key", &client.key(path)?);
        objects.push_str(&format!("<Object>{key}</Object>"));
    }
    let payload = Payload::new(xml::document("Delete", &objects));
    // Most stores demand MD5 here, and directory buckets take no MD5.
    let checksum = if client.options.is_express {
        Checksum::Sha256
    } else {
        Checksum::Md5
    };
    let request = Request::new(Operation::DeleteObjects, "")
        .query("delete", "")
        .header(checksum.header(), &payload.checksum(checksum))?
        .header("content-type", "application/xml")?
        .payload(payload);
    match client.fetch::<BatchResult>(&request)? {
        Ok(result) => Ok(result
            .deleted
            .into_iter()
            .map(|object| object.key)
            .collect()),
        Err(refusal) if refusal.cause.is_lack_of_support() => Ok(HashSet::new()),
        Err(refusal) => Err(refusal.into()),
    }
}

fn delete_one(client: &Client, path: &str) -> Result<()> {
    match client.send(&Request::new(Operation::DeleteObject, path))? {
        Err(refusal) if refusal.cause != Cause::NoSuchKey => Err(refusal.into()),
        _ => Ok(()),
    }
}
