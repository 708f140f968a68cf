//! Imports from a URL, which is a file to download or a git repository.

use std::path::Path;

use super::{Import, ImportOptions, Imported, Kind, import_stream, read_start};
use crate::base::error::{ErrorKind, Result};
use crate::git::wire::Server;
use crate::git::{ObjectDatabase, PackFile, revision};
use crate::heap::Heap;
use crate::net::{self, Http};

pub(super) fn import(heap: &Heap, url: &str, options: &ImportOptions) -> Result<Imported> {
    let http = Http::new(url, net::UrlChosenBy::User, &heap.cx)?;
    let place = net::without_secrets(url);
    let place = Path::new(&place);
    if http.url.path().trim_end_matches('/').ends_with(".git") {
        return fetch(heap, &Server::connect(&http)?, place, options);
    }
    let download = http.download(http.url.clone(), 0).and_then(|body| {
        let (length, mut body) = (body.length().unwrap_or(0), body.unchecked());
        let start = read_start(&mut body, place)?;
        Kind::of_stream(&start).map_err(|error| error.in_file(place))?;
        Ok((start, body, length))
    });
    match download {
        Ok((start, body, length)) => import_stream(heap, start, body, length, place, options),
        Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Network) => {
            Err(error)
        }
        // A repository's own URL is a web page, or nothing.
        Err(error) => match Server::connect(&http) {
            Ok(server) => fetch(heap, &server, place, options),
            Err(as_git) if matches!(as_git.kind(), ErrorKind::Refused | ErrorKind::Unsupported) => {
                Err(as_git)
            }
            Err(_) => Err(error),
        },
    }
}

fn fetch(
    heap: &Heap,
    server: &Server<'_>,
    place: &Path,
    options: &ImportOptions,
) -> Result<Imported> {
    options.check_for(Kind::Git)?;
    let (name, steps, _) = revision::split(options.revision.as_deref().unwrap_or(""));
    let (want, depth) = (
        server.named(name)?,
        (!options.history).then(|| revision::depth(steps)),
    );
    let import = Import::new(heap, options, place)?;
    let (_scratch, data, shallow) = import.spool(|out| server.fetch(want, depth, &heap.cx, out))?;
    let pack = PackFile::unindexed(data, place, Some(server.algorithm()), None, &heap.cx)?;
    import.revision(&ObjectDatabase::of_pack(pack, place, shallow, None), |_| {
        Ok(want)
    })
}
