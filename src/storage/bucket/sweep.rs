//! Finds the uploads in parts that were never completed, and drops their parts.
//!
//! Other programs, and other remotes, may upload below the same prefix. So only uploads of the
//! files that gar stores in parts are touched: blobs, indexes and their copies in quarantine.

use serde::Deserialize;

use super::cause::Cause;
use super::client::Client;
use super::listing::SeenMarkers;
use super::parts::abort_request;
use super::refusal::{Refusal, Reply};
use super::request::{Operation, Request};
use super::xml::Document;
use crate::base::error::Result;
use crate::garidx::Totals;
use crate::storage::writable::Sweep;

/// The directories with files that can be large. Their names start with an id.
const OWN_DIRS: [&str; 2] = ["blobcas", "treeidx"];
/// The digits of an id.
const ID_LENGTH: usize = 64;

#[derive(Deserialize, Default)]
#[serde(rename_all = "PascalCase", default)]
struct UploadsPage {
    upload: Vec<ListedUpload>,
    is_truncated: bool,
    next_key_marker: String,
    next_upload_id_marker: String,
}

impl Document for UploadsPage {
    const ROOT: &'static str = "ListMultipartUploadsResult";
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct ListedUpload {
    key: String,
    upload_id: String,
}

#[derive(Deserialize, Default)]
#[serde(rename_all = "PascalCase", default)]
struct PartsPage {
    part: Vec<ListedPart>,
    is_truncated: bool,
    next_part_number_marker: String,
}

impl Document for PartsPage {
    const ROOT: &'static str = "ListPartsResult";
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct ListedPart {
    size: u64,
}

struct Abandoned {
    path: String,
    upload_id: String,
}

/// A user who may not list or abort uploads gets a warning.
pub(super) fn sweep(client: &Client, sweep: Sweep) -> Result<Totals> {
    let mut totals = Totals::default();
    let uploads = match find_abandoned(client)? {
        Ok(uploads) => uploads,
        Err(refusal) => return warn_of(client, refusal).map(|()| totals),
    };
    for upload in uploads {
        let size = size_of_parts(client, &upload)?;
        if sweep == Sweep::Remove {
            match client.send(&abort_request(&upload.path, &upload.upload_id))? {
                Ok(_) => {}
                Err(refusal) if refusal.cause == Cause::UploadLost => continue,
                Err(refusal) => return warn_of(client, refusal).map(|()| totals),
            }
        }
        totals.files += 1;
        totals.bytes = totals.bytes.saturating_add(size);
    }
    Ok(totals)
}

fn warn_of(client: &Client, refusal: Box<Refusal>) -> Result<()> {
    if !refusal.cause.is_lack_of_support() {
        return Err(refusal.into());
    }
    client.cx.warn(format!(
        "{}; the parts of any unfinished uploads stay, unless a lifecycle rule deletes them",
        refusal.to_error()
    ));
    Ok(())
}

fn find_abandoned(client: &Client) -> Result<Reply<Vec<Abandoned>>> {
    let prefix = client.key_prefix("")?;
    let reply = list_uploads(client, &prefix)?;
    // MinIO takes a prefix for a whole key, and lists all uploads only if there is no prefix.
    if !prefix.is_empty() && reply.as_ref().is_ok_and(Vec::is_empty) {
        let in_whole_bucket = list_uploads(client, "")?;
        return Ok(Ok(in_whole_bucket.unwrap_or_default()));
    }
    Ok(reply)
}

/// The remote's own uploads among those whose keys start with `listed_prefix`.
fn list_uploads(client: &Client, listed_prefix: &str) -> Result<Reply<Vec<Abandoned>>> {
    let own_prefix = client.key_prefix("")?;
    let first_request = || {
        Request::new(Operation::ListMultipartUploads, "")
            .query("uploads", "")
            .query("prefix", listed_prefix)
    };
    let mut request = first_request();
    let mut markers = SeenMarkers::default();
    let mut found = Vec::new();
    loop {
        let page: UploadsPage = match client.fetch(&request)? {
            Ok(page) => page,
            Err(refusal) => return Ok(Err(refusal)),
        };
        for upload in page.upload {
            if let Some(path) = upload.key.strip_prefix(&own_prefix)
                && is_own_file(path)
            {
                found.push(Abandoned {
                    path: path.to_owned(),
                    upload_id: upload.upload_id,
                });
            }
        }
        let marker = format!("{} {}", page.next_key_marker, page.next_upload_id_marker);
        if !page.is_truncated || !markers.is_new(&marker) {
            return Ok(Ok(found));
        }
        request = first_request()
            .query("key-marker", page.next_key_marker)
            .query("upload-id-marker", page.next_upload_id_marker);
    }
}

fn is_own_file(path: &str) -> bool {
    let names: Vec<&str> = path.split('/').collect();
    let ([dir, name] | ["quarantine", _, dir, name]) = names[..] else {
        return false;
    };
    let digits = name.bytes().take_while(u8::is_ascii_hexdigit).count();
    OWN_DIRS.contains(&dir) && digits == ID_LENGTH
}

/// The size of the parts that can be listed. It is only reported, so a refusal counts as none.
fn size_of_parts(client: &Client, upload: &Abandoned) -> Result<u64> {
    let first_request =
        || Request::new(Operation::ListParts, &upload.path).query("uploadId", &upload.upload_id);
    let mut request = first_request();
    let mut markers = SeenMarkers::default();
    let mut size: u64 = 0;
    while let Ok(page) = client.fetch::<PartsPage>(&request)? {
        for part in page.part {
            size = size.saturating_add(part.size);
        }
        if !page.is_truncated || !markers.is_new(&page.next_part_number_marker) {
            break;
        }
        request = first_request().query("part-number-marker", page.next_part_number_marker);
    }
    Ok(size)
}
