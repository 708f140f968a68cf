//! Lists the objects in a directory, page by page.
//!
//! A listing counts as complete only if the server has said so in a well-formed answer, since gc
//! deletes what it does not find listed.

use std::collections::HashSet;
use std::time::SystemTime;

use jiff::Timestamp;
use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::client::Client;
use super::request::{Operation, Request};
use super::xml::Document;
use crate::base::error::Result;
use crate::storage::interface::{FileInfo, Listed, Visitor};

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Page {
    #[serde(default)]
    contents: Vec<Object>,
    #[serde(default)]
    is_truncated: bool,
    #[serde(default)]
    next_continuation_token: String,
}

impl Document for Page {
    const ROOT: &'static str = "ListBucketResult";
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Object {
    key: String,
    size: u64,
    #[serde(default)]
    last_modified: String,
}

/// Shows `visit` the objects directly in `dir` whose names start with `name_start`.
pub(super) fn list(
    client: &Client,
    dir: &str,
    name_start: &str,
    visit: &mut Visitor<'_>,
) -> Result<Listed> {
    let dir_prefix = client.key_prefix(dir)?;
    let mut markers = SeenMarkers::default();
    let mut token = None;
    loop {
        let mut request = Request::new(Operation::ListObjectsV2, dir)
            .query("list-type", "2")
            .query("delimiter", "/")
            .query("prefix", format!("{dir_prefix}{name_start}"));
        if let Some(token) = token {
            request = request.query("continuation-token", token);
        }
        let page: Page = match client.fetch(&request)? {
            Ok(page) => page,
            Err(refusal) if refusal.cause.is_lack_of_support() => return Ok(Listed::Unavailable),
            Err(refusal) => return Err(refusal.into()),
        };

        let Some(files) = page.files_in(&dir_prefix) else {
            return Err(client.bad_answer(&request, "has keys that were not asked for"));
        };
        for file in files {
            if visit(file).is_break() {
                return Ok(Listed::Part);
            }
        }

        let next_token = page.next_continuation_token;
        if !page.is_truncated && next_token.is_empty() {
            return Ok(Listed::All);
        }
        if next_token.is_empty() || !markers.is_new(&next_token) {
            return Err(client.bad_answer(&request, "does not lead to the next page"));
        }
        token = Some(next_token);
    }
}

impl Page {
    /// `None` if a key does not start with `dir_prefix`.
    fn files_in(&self, dir_prefix: &str) -> Option<Vec<FileInfo>> {
        let mut files = Vec::new();
        for object in &self.contents {
            let modified = object.last_modified.parse::<Timestamp>().ok();
            files.push(FileInfo {
                name: object.key.strip_prefix(dir_prefix)?.into(),
                size: Some(object.size),
                modified: modified.and_then(|time| SystemTime::try_from(time).ok()),
            });
        }
        // Some programs mark a directory by an empty object with its name, and some stores ignore
        // the delimiter.
        files.retain(|file| !file.name.is_empty() && !file.name.contains(&b'/'));
        Some(files)
    }
}

/// The places at which the pages of one listing have started, to notice pages that go in a circle.
#[derive(Default)]
pub(super) struct SeenMarkers(HashSet<[u8; 32]>);

impl SeenMarkers {
    pub(super) fn is_new(&mut self, marker: &str) -> bool {
        self.0.insert(Sha256::digest(marker).into())
    }
}
