//! Finds out whether an object is there.
//!
//! S3 denies access to a missing key too, unless the user may list the whole bucket. So a denial is
//! followed by a listing of that one key. Where that is denied as well, the object is [`Hidden`].
//!
//! [`Hidden`]: Lookup::Hidden

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Mutex;

use super::cause::Cause;
use super::client::Client;
use super::download::Download;
use super::listing;
use super::refusal::{Refusal, header_text};
use super::request::{Operation, Request};
use crate::base::error::{ErrorKind, Result};
use crate::base::mutex::lock;
use crate::storage::interface::Listed;
use crate::storage::interface::Mutability;

pub(super) enum Lookup<T> {
    Found(T),
    Missing,
    /// It is missing or may not be read, and the server does not say which.
    Hidden(Box<Refusal>),
}

/// Looks objects up, and remembers where that cannot be done by a listing.
#[derive(Default)]
pub(super) struct Finder {
    unlistable_dirs: Mutex<HashSet<String>>,
}

impl Finder {
    /// Starts a download. An object that is known to be there and may not be read is an error.
    pub(super) fn open<'a>(
        &self,
        client: &'a Client,
        path: &str,
        offset: u64,
        mutability: Mutability,
    ) -> Result<Lookup<Download<'a>>> {
        let refusal = match Download::start(client, path, offset, mutability)? {
            Ok(download) => return Ok(Lookup::Found(download)),
            Err(refusal) => refusal,
        };
        let denial = refusal.error_with(ErrorKind::Refused, "it is there, but may not be read");
        match self.size_after(client, path, refusal)? {
            Lookup::Found(_) => Err(denial),
            Lookup::Missing => Ok(Lookup::Missing),
            Lookup::Hidden(refusal) => Ok(Lookup::Hidden(refusal)),
        }
    }

    pub(super) fn size(&self, client: &Client, path: &str) -> Result<Lookup<u64>> {
        let request = Request::new(Operation::HeadObject, path);
        let mut refusal = match client.send(&request)? {
            Ok(answer) => {
                let length = header_text(&answer.headers, "content-length");
                return match length.and_then(|text| text.parse().ok()) {
                    Some(size) => Ok(Lookup::Found(size)),
                    None => Err(client.bad_answer(&request, "has no length")),
                };
            }
            Err(refusal) => refusal,
        };
        // The answer to a HEAD has no body, and so no code. That to a GET says what is wrong.
        if refusal.cause == Cause::Other
            && let Err(with_code) = Download::start(client, path, 0, Mutability::Fixed)?
        {
            refusal = with_code;
        }
        self.size_after(client, path, refusal)
    }

    /// What can be known of an object after `refusal` to read it.
    fn size_after(
        &self,
        client: &Client,
        path: &str,
        refusal: Box<Refusal>,
    ) -> Result<Lookup<u64>> {
        match refusal.cause {
            Cause::NoSuchKey => return Ok(Lookup::Missing),
            Cause::Denied => {}
            _ => return Err(refusal.into()),
        }
        let (dir, name) = path.rsplit_once('/').unwrap_or(("", path));
        if lock(&self.unlistable_dirs).contains(dir) {
            return Ok(Lookup::Hidden(refusal));
        }

        let mut size = None;
        let listed = listing::list(client, dir, name, &mut |file| {
            if file.name == name.as_bytes() {
                size = file.size;
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })?;
        if listed == Listed::Unavailable {
            lock(&self.unlistable_dirs).insert(dir.to_owned());
            return Ok(Lookup::Hidden(refusal));
        }
        Ok(size.map_or(Lookup::Missing, Lookup::Found))
    }
}

impl<T> Lookup<T> {
    /// For a reader, to whom a hidden object is as good as missing.
    pub(super) fn or_not_found(self, client: &Client, path: &str) -> Result<T> {
        match self {
            Self::Found(value) => Ok(value),
            Self::Missing => Err(client.error(path, ErrorKind::NotFound, "it is missing")),
            Self::Hidden(refusal) => {
                let error = refusal.error_with(ErrorKind::NotFound, "it is missing or forbidden");
                Err(error.denied_by_server())
            }
        }
    }
}
