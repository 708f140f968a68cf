//! A temporary file on the server, and the rename that gives it its final name.

use std::sync::Arc;

use super::client::Client;
use super::layout::Layout;
use super::replace::replace_in_two_steps;
use super::sftp::{Attributes, Optional, RequestError, Session};
use crate::base::error::Result;
use crate::net::Failure;

/// How an attempt to give a file its final name has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Renaming {
    Done,
    /// Somebody has removed the temporary file.
    Vanished,
}

/// It is removed when it is dropped, if the server can be reached without a new login.
pub(super) struct TempFile<'a> {
    client: &'a Client,
    layout: &'a Layout,
    /// From the top directory.
    pub(super) path: String,
    is_gone: bool,
}

impl<'a> TempFile<'a> {
    /// Takes charge of a file that is about to be made.
    pub(super) fn new(client: &'a Client, layout: &'a Layout, path: String) -> Self {
        Self {
            client,
            layout,
            path,
            is_gone: false,
        }
    }

    /// Says that there is nothing of ours to remove.
    pub(super) fn forget(&mut self) {
        self.is_gone = true;
    }

    /// Renames the finished file, which has `attributes`, to `target`.
    pub(super) fn publish(mut self, target: &str, attributes: &Attributes) -> Result<Renaming> {
        let mut is_retry = false;
        self.client.run(|session| {
            let may_be_done = std::mem::replace(&mut is_retry, true);
            let renaming = self.rename(session, target)?;
            if renaming == Renaming::Done || !may_be_done {
                return Ok(renaming);
            }
            // The connection may have broken between the rename and its answer.
            let found = session.lstat(&self.layout.locate(target)).wait();
            match found.if_present()? {
                Some(found) if found.has_same_content(attributes) => Ok(Renaming::Done),
                _ => Ok(Renaming::Vanished),
            }
        })
    }

    /// One attempt to rename the file to `target`, in place of any file that is there.
    pub(super) fn rename(
        &mut self,
        session: &Arc<Session>,
        target: &str,
    ) -> Result<Renaming, Failure> {
        let from = self.layout.locate(&self.path);
        let to = self.layout.locate(target);
        let mut renamed = session.rename(&from, &to).wait();
        if !session.has_posix_rename
            && renamed.as_ref().is_err_and(RequestError::is_refusal)
            && exists(session, &from)?
            && exists(session, &to)?
        {
            renamed = replace_in_two_steps(session, self.layout, &self.path, target);
        }
        let renaming = match renamed {
            Ok(()) => Renaming::Done,
            Err(error) if error.is_refusal() && !exists(session, &from)? => Renaming::Vanished,
            Err(error) => return Err(error.into()),
        };
        self.forget();
        Ok(renaming)
    }
}

impl Drop for TempFile<'_> {
    fn drop(&mut self) {
        if !self.is_gone
            && let Some(session) = self.client.existing_session()
        {
            session
                .remove(&self.layout.locate(&self.path))
                .wait_briefly();
        }
    }
}

pub(super) fn exists(session: &Session, path: &str) -> Result<bool, RequestError> {
    Ok(session.lstat(path).wait().if_present()?.is_some())
}
