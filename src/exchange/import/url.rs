//! Imports from an HTTP(S) URL, which is a file to download or a git repository.

use std::path::Path;

use super::job::{Import, Imported};
use super::options::ImportOptions;
use super::source::{SourceKind, Stream};
use super::{git, stream};
use crate::base::error::{ErrorKind, Result};
use crate::git::wire::Server;
use crate::git::{ObjectDatabase, PackFile};
use crate::heap::Heap;
use crate::net::{self, Body, Http, UrlChosenBy};
use crate::sys::Bytes;

pub(super) fn import(heap: &Heap, url: &str, options: &ImportOptions) -> Result<Imported> {
    let http = Http::new(url, UrlChosenBy::User, &heap.cx)?;
    let shown_url = net::without_secrets(url);
    let place = Path::new(&shown_url);
    if http.url.path().trim_end_matches('/').ends_with(".git") {
        let server = Server::connect(&http)?;
        return fetch(heap, &server, place, options);
    }

    let download_error = match start_download(&http, place) {
        Ok(stream) => return stream::import(heap, stream, place, options),
        Err(error) => error,
    };
    if let ErrorKind::Cancelled | ErrorKind::Network = download_error.kind() {
        return Err(download_error);
    }

    // As a download, the URL of a repository gives a web page or nothing. So try it as one.
    match Server::connect(&http) {
        Ok(server) => fetch(heap, &server, place, options),
        Err(git_error) => match git_error.kind() {
            // There is a git server, and this error says why it cannot be used.
            ErrorKind::Refused | ErrorKind::Unsupported => Err(git_error),
            _ => Err(download_error),
        },
    }
}

fn start_download<'a>(http: &'a Http, place: &Path) -> Result<Stream<Body<'a>>> {
    let body = http.download_unchecked()?;
    let length = body.length();
    Stream::open(body, length, place)
}

/// Fetches a pack with the wanted revision, and as little history as that needs.
fn fetch(
    heap: &Heap,
    server: &Server<'_>,
    place: &Path,
    options: &ImportOptions,
) -> Result<Imported> {
    options.check_for(SourceKind::GitServer)?;
    let revision = options.parse_revision()?;
    let wanted = server.named(revision.plain_name()?)?;
    let depth = if options.history {
        None
    } else {
        Some(revision.depth())
    };

    let import = Import::begin(heap, options, place)?;
    let mut spool = import.new_spool()?;
    let shallow_commits = server.fetch(wanted, depth, &heap.cx, &mut spool.out)?;
    let data = spool.out.finish_with(Bytes::of)?;
    let pack = PackFile::unindexed(data, place, Some(server.algorithm()), None, &heap.cx)?;
    let odb = ObjectDatabase::of_pack(pack, place, shallow_commits, None);
    git::import_revision(&import, &odb, &revision, wanted)
}
