//! Changes a small file without losing another writer's change.
//!
//! SFTP has no compare-and-swap, and a lock that is held across the network can be lost, or outlive
//! its holder. So a writer takes these steps:
//!
//! 1. It uploads the new content as a *claim* on the file, under `tmp/`.
//! 2. It removes every other claim on that file.
//! 3. It checks that the file is still as it read it.
//! 4. It renames its claim to the file.
//!
//! Of two writers, the later one to finish step 1 finds the other's claim in step 2, and the other's
//! rename then fails, or else it finds the other's change in step 3. Whoever loses starts again.
//!
//! Commands on the server make no claims. To keep them out, the shell there takes steps 3 and 4 in
//! one command, under `tmp/publish.lock`.

use std::io::Read;
use std::ops::ControlFlow;

use sha2::{Digest, Sha256};

use super::client::Client;
use super::download::Download;
use super::layout::{Layout, TMP, join, parent_of};
use super::listing;
use super::locks::{Locks, PUBLISH_DESCRIPTOR, Wait, create_lock_file, is_busy};
use super::replace::{remove_old_copy, undo_half_replacement};
use super::sftp::Optional;
use super::shell::{Runtime, Shell};
use super::temp_file::{Renaming, TempFile, exists};
use super::temp_names::{claim_name, is_claim_on};
use super::upload::{NewFile, upload};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::{quote, shell_word};
use crate::heap::store::history::MAX_FILE_SIZE;
use crate::net::{Failure, retry_if_contended};
use crate::storage::interface::Listed;
use crate::storage::interface::Mutability;
use crate::storage::writable::{Edit, Editor};

const PUBLISH_LOCK_FILE: &str = "tmp/publish.lock";

/// The exit statuses of the shell command, beside 0 and those of `take_lock`.
const LOST_RACE: u8 = 100;
const FAILED: u8 = 101;
/// `take_lock` could not open the lock file.
const NO_LOCK_FILE: u8 = 2;

/// The change of one file.
pub(super) struct Update<'a> {
    pub(super) client: &'a Client,
    pub(super) layout: &'a Layout,
    pub(super) locks: &'a Locks,
    pub(super) path: &'a str,
}

/// What a writer wants to do, if the file still has the content `expected`.
struct Change<'a> {
    expected: Option<Vec<u8>>,
    claim: TempFile<'a>,
    deletes: bool,
}

#[derive(PartialEq, Eq)]
enum Outcome {
    Done,
    LostRace,
}

impl<'a> Update<'a> {
    pub(super) fn run(&self, edit: &mut Editor<'_>) -> Result<()> {
        // After a broken connection, the file itself shows whether the change was made.
        let updated = retry_if_contended(&self.client.server.cx, || {
            let outcome = self.client.policy.run(|| self.attempt_and_sync(edit))?;
            Ok((outcome == Outcome::Done).then_some(()))
        })?;
        if updated.is_none() {
            let error = self.error(ErrorKind::Changed, "other writers keep changing it");
            return Err(error.with_hint("try again"));
        }
        Ok(())
    }

    /// A connection may break because the server has lost power, and with it a change that was not
    /// synced. So a change counts only if it was made or seen on the connection that synced it.
    fn attempt_and_sync(&self, edit: &mut Editor<'_>) -> Result<Outcome, Failure> {
        let session = self.client.session()?;
        let connection = self.client.connections();
        undo_half_replacement(&session, self.layout, self.path)?;
        if self.attempt(edit)? == Outcome::LostRace {
            return Ok(Outcome::LostRace);
        }
        self.layout.mark_unsynced(parent_of(self.path));
        self.layout.sync_dirs(self.client)?;
        if self.client.connections() != connection {
            let reason = "the connection broke before the change was on disk";
            return Err(Failure::temporary(self.error(ErrorKind::Network, reason)));
        }
        Ok(Outcome::Done)
    }

    fn attempt(&self, edit: &mut Editor<'_>) -> Result<Outcome, Failure> {
        let expected = self.read()?;
        let (content, deletes) = match edit(expected.as_deref())? {
            Edit::Keep => return Ok(Outcome::Done),
            Edit::Replace(content) => (content, false),
            Edit::Delete => (Vec::new(), true),
        };
        self.layout.ensure_dir(self.client, TMP)?;
        self.layout.ensure_dir(self.client, parent_of(self.path))?;
        let shell = self.locks.shell(self.client, self.layout)?;
        if shell.is_some() {
            create_lock_file(self.client, self.layout, PUBLISH_LOCK_FILE)?;
        }

        let Some(claim) = self.upload_claim(&content)? else {
            return Ok(Outcome::LostRace);
        };
        self.remove_other_claims(&claim)?;
        self.locks.check_exclusive(self.client)?;
        let mut change = Change {
            expected,
            claim,
            deletes,
        };
        match shell {
            Some(shell) => self.commit_under_lock(&shell, &mut change),
            None => self.commit(&mut change),
        }
    }

    fn read(&self) -> Result<Option<Vec<u8>>> {
        let path = self.layout.locate(self.path);
        let input = match Download::open(self.client, path, 0, Mutability::Changing) {
            Ok(input) => input,
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(error),
        };
        let mut content = Vec::new();
        let mut bounded = input.take(MAX_FILE_SIZE + 1);
        bounded.read_to_end(&mut content).doing("read", self.path)?;
        if content.len() as u64 > MAX_FILE_SIZE {
            let reason = format!("it is past the limit of {MAX_FILE_SIZE} bytes");
            return Err(self.error(ErrorKind::LimitExceeded, &reason));
        }
        Ok(Some(content))
    }

    fn upload_claim(&self, content: &[u8]) -> Result<Option<TempFile<'a>>> {
        let file = NewFile {
            size: content.len() as u64,
            permissions: self.layout.permissions_of(self.path),
            produce: &|consume| consume(content),
            new_temp_path: &|| join(TMP, &claim_name(self.path)),
            report: &|_| {},
        };
        let uploaded = upload(self.client, self.layout, &file)?;
        Ok(uploaded.map(|uploaded| uploaded.temp))
    }

    fn remove_other_claims(&self, own: &TempFile<'_>) -> Result<(), Failure> {
        let mut others = Vec::new();
        let listed = listing::visit(self.client, &self.layout.locate(TMP), &mut |file| {
            let name = String::from_utf8_lossy(&file.name);
            if is_claim_on(&name, self.path) && join(TMP, &name) != own.path {
                others.push(self.layout.locate(&join(TMP, &name)));
            }
            ControlFlow::Continue(())
        })?;
        if listed != Listed::All {
            return Err(self
                .error(ErrorKind::Refused, "tmp/ may not be listed")
                .into());
        }
        let session = self.client.session()?;
        for path in others {
            session.remove(&path).wait().if_present()?;
        }
        Ok(())
    }

    /// Steps 3 and 4, over SFTP.
    fn commit(&self, change: &mut Change<'_>) -> Result<Outcome, Failure> {
        if self.read()? != change.expected {
            return Ok(Outcome::LostRace);
        }
        let session = self.client.session()?;
        if !change.deletes {
            return match change.claim.rename(&session, self.path)? {
                Renaming::Done => Ok(Outcome::Done),
                Renaming::Vanished => Ok(Outcome::LostRace),
            };
        }
        // No request removes one file only if another exists, so one round trip stays unguarded.
        if !exists(&session, &self.layout.locate(&change.claim.path))? {
            return Ok(Outcome::LostRace);
        }
        remove_old_copy(&session, self.layout, self.path)?;
        let removed = session.remove(&self.layout.locate(self.path)).wait();
        removed.if_present()?;
        Ok(Outcome::Done)
    }

    /// Steps 3 and 4, in the shell.
    fn commit_under_lock(
        &self,
        shell: &Shell,
        change: &mut Change<'_>,
    ) -> Result<Outcome, Failure> {
        let command = self.commit_command(change);
        let mut wait = Wait::new(self.client, PUBLISH_LOCK_FILE);
        let exit = loop {
            let exit = shell.run(&command, Runtime::Short)?;
            if !is_busy(&exit) {
                break exit;
            }
            wait.pause()?;
        };
        match exit.status {
            0 => {
                change.claim.forget();
                Ok(Outcome::Done)
            }
            LOST_RACE => Ok(Outcome::LostRace),
            FAILED | NO_LOCK_FILE => {
                Err(self.error(ErrorKind::Refused, &exit.shown_output()).into())
            }
            // The file system has no locks, so no command on the server can use it either.
            _ => self.commit(change),
        }
    }

    fn commit_command(&self, change: &Change<'_>) -> String {
        let path = shell_word(&format!("./{}", self.path));
        let claim = shell_word(&change.claim.path);
        let is_unchanged = match &change.expected {
            Some(content) => {
                let hash = const_hex::encode(Sha256::digest(content));
                format!("test \"$(sha256sum < {path})\" = '{hash}  -'")
            }
            None => format!("! test -e {path}"),
        };
        let apply = if change.deletes {
            format!("rm {claim} && {{ rm -f {path} || exit {FAILED}; }}")
        } else {
            format!("mv -f {claim} {path}")
        };
        format!(
            "(take_lock {PUBLISH_DESCRIPTOR} {PUBLISH_LOCK_FILE} -x || exit
              {is_unchanged} || exit {LOST_RACE}
              {apply} && exit
              test -e {claim} || exit {LOST_RACE}
              exit {FAILED})"
        )
    }

    fn error(&self, kind: ErrorKind, reason: &str) -> Error {
        let location = &self.client.server.address.shown;
        let path = quote(self.path.as_bytes());
        Error::new(kind, format!("{location}: cannot change {path}: {reason}"))
    }
}
