//! The requests of an upload in parts.

use serde::Deserialize;

use super::client::Client;
use super::journal::{OpenUpload, SentPart};
use super::refusal::{Reply, header_text};
use super::request::{Checksum, Operation, Payload, Request};
use super::xml::{self, Document};
use crate::base::error::Result;

/// The metadata that holds an upload's mark.
const MARK_HEADER: &str = "x-amz-meta-gar-upload";

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Created {
    upload_id: String,
}

impl Document for Created {
    const ROOT: &'static str = "InitiateMultipartUploadResult";
}

#[derive(Deserialize)]
struct Completed {}

impl Document for Completed {
    const ROOT: &'static str = "CompleteMultipartUploadResult";
}

pub(super) fn create(client: &Client, path: &str) -> Result<OpenUpload> {
    let mark = format!("{:032x}", fastrand::u128(..));
    let mut request = Request::new(Operation::CreateMultipartUpload, path)
        .query("uploads", "")
        .header(MARK_HEADER, &mark)?;
    if let Some(name) = client.options.checksum.and_then(Checksum::announced_name) {
        request = request.header("x-amz-checksum-algorithm", name)?;
    }
    let created: Created = client.fetch(&request)??;
    Ok(OpenUpload {
        id: created.upload_id,
        mark,
        earlier_parts: Default::default(),
    })
}

pub(super) fn send(
    client: &Client,
    path: &str,
    upload_id: &str,
    number: u32,
    payload: Payload,
) -> Result<Reply<SentPart>> {
    let request = client
        .upload_request(Operation::UploadPart, path, payload)?
        .query("partNumber", number.to_string())
        .query("uploadId", upload_id);
    let answer = match client.send(&request)? {
        Ok(answer) => answer,
        Err(refusal) => return Ok(Err(refusal)),
    };
    let Some(entity_tag) = header_text(&answer.headers, "etag") else {
        return Err(client.bad_answer(&request, "has no entity tag"));
    };
    Ok(Ok(SentPart {
        sha256: *request.payload.sha256(),
        entity_tag: entity_tag.to_owned(),
    }))
}

/// The element that repeats a part's checksum at the end, or nothing if none was announced.
pub(super) fn checksum_element(client: &Client, payload: &Payload) -> String {
    if let Some(algorithm) = client.options.checksum
        && let Some(name) = algorithm.announced_name()
    {
        return xml::text_element(&format!("Checksum{name}"), &payload.checksum(algorithm));
    }
    String::new()
}

/// The element that lists a part for [`complete`].
pub(super) fn part_element(number: u32, entity_tag: &str, checksum_element: &str) -> String {
    let entity_tag = xml::text_element("ETag", entity_tag);
    format!("<Part><PartNumber>{number}</PartNumber>{entity_tag}{checksum_element}</Part>")
}

pub(super) fn complete(
    client: &Client,
    path: &str,
    upload_id: &str,
    part_elements: &str,
) -> Result<Reply<()>> {
    let document = xml::document("CompleteMultipartUpload", part_elements);
    let request = Request::new(Operation::CompleteMultipartUpload, path)
        .query("uploadId", upload_id)
        .payload(Payload::new(document));
    Ok(client.fetch(&request)?.map(|Completed {}| ()))
}

/// Whether the object at `path` came from the upload with this mark.
pub(super) fn has_mark(client: &Client, path: &str, mark: &str) -> Result<bool> {
    let reply = client.send(&Request::new(Operation::HeadObject, path))?;
    Ok(reply.is_ok_and(|answer| header_text(&answer.headers, MARK_HEADER) == Some(mark)))
}

pub(super) fn abort_request<'a>(path: &'a str, upload_id: &str) -> Request<'a> {
    Request::new(Operation::AbortMultipartUpload, path).query("uploadId", upload_id)
}
