//! The short-lived credentials that a directory bucket of S3 Express issues for itself.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use object_store::aws::AwsCredential;
use serde::Deserialize;

use super::signing::Signer;
use super::xml::Document;
use crate::base::mutex::lock;
use crate::net::Failure;

/// A session lasts five minutes.
const RENEW_AFTER: Duration = Duration::from_secs(4 * 60);

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct CreatedSession {
    credentials: IssuedCredentials,
}

impl Document for CreatedSession {
    const ROOT: &'static str = "CreateSessionResult";
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct IssuedCredentials {
    access_key_id: String,
    secret_access_key: String,
    session_token: String,
}

pub(super) struct Session {
    keys: AwsCredential,
    token: String,
    start: Instant,
}

impl Session {
    pub(super) fn signer(&self) -> Signer<'_> {
        Signer::Session(&self.keys, &self.token)
    }
}

/// The session that all threads share.
#[derive(Default)]
pub(super) struct SessionCache(Mutex<Option<Arc<Session>>>);

impl SessionCache {
    /// The current session. If there is none, one thread calls `create` and the others wait.
    pub(super) fn get(
        &self,
        create: impl FnOnce() -> Result<CreatedSession, Failure>,
    ) -> Result<Arc<Session>, Failure> {
        let mut current = lock(&self.0);
        if let Some(session) = &*current
            && session.start.elapsed() < RENEW_AFTER
        {
            return Ok(Arc::clone(session));
        }
        let start = Instant::now();
        let issued = create()?.credentials;
        let session = Arc::new(Session {
            keys: AwsCredential {
                key_id: issued.access_key_id,
                secret_key: issued.secret_access_key,
                token: None,
            },
            token: issued.session_token,
            start,
        });
        *current = Some(Arc::clone(&session));
        Ok(session)
    }
}
