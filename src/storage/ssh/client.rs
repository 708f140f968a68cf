//! Hands out SFTP sessions: it connects, adds sessions when there is much to do, and reconnects.
//!
//! One session has at most 2 MB on its way, which is ssh's window for a channel, and its server
//! process syncs one file at a time. So a large transfer is spread over several sessions of the one
//! connection, as far as the server allows them.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::address::Address;
use super::sftp::{Session, greeting};
use super::transport::{Link, Server, Service, copy_of};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::net::{Failure, FailureKind, RetryPolicy};

/// sshd allows a connection 10 sessions by default. The locks need one of them.
const MAX_SESSIONS: usize = 8;
/// Starting a session takes a few round trips, so each must have this many bytes to move.
const BYTES_PER_SESSION: u64 = 2 << 20;
/// Opening and syncing a file counts like moving this many bytes.
const BYTES_PER_FILE: u64 = 32 << 10;
/// A failure to connect also stands for the attempts of other threads within this time.
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);

pub(super) struct Client {
    pub(super) server: Arc<Server>,
    pub(super) policy: RetryPolicy,
    pool: Mutex<Pool>,
}

#[derive(Default)]
struct Pool {
    /// The sessions of the current connection.
    sessions: Vec<Arc<Session>>,
    /// How many more have been asked for on it, whatever came of that.
    added: usize,
    /// The bytes that it has been asked to move.
    demand: u64,
    connections: u64,
    last_failure: Option<(Instant, Failure)>,
}

impl Client {
    /// It connects when the first session is needed.
    pub(super) fn new(address: Address, cx: &Context) -> Result<Self> {
        let policy = RetryPolicy::new(cx)?;
        let server = Server {
            address,
            timeout: policy.timeout(),
            cx: cx.clone(),
        };
        Ok(Self {
            server: Arc::new(server),
            policy,
            pool: Mutex::default(),
        })
    }

    /// Calls `attempt` until it succeeds or its failure is final, with a new connection if need be.
    pub(super) fn run<T>(
        &self,
        mut attempt: impl FnMut(&Arc<Session>) -> Result<T, Failure>,
    ) -> Result<T> {
        self.policy.run(|| attempt(&self.session()?))
    }

    /// A session for a few small requests.
    pub(super) fn session(&self) -> Result<Arc<Session>, Failure> {
        self.connected(&mut lock(&self.pool))
    }

    /// A session that is to move a file of `size` bytes.
    pub(super) fn session_for_file(&self, size: u64) -> Result<Arc<Session>, Failure> {
        let mut pool = lock(&self.pool);
        let least_busy = self.connected(&mut pool)?;
        let cost = size.saturating_add(BYTES_PER_FILE);
        let is_busy = least_busy.open_files() > 0 || size >= BYTES_PER_SESSION;
        let count = pool.added + 1;
        let has_enough_work = pool.demand >= count as u64 * BYTES_PER_SESSION;
        pool.demand = pool.demand.saturating_add(cost);
        if !is_busy || !has_enough_work || count >= MAX_SESSIONS {
            return Ok(least_busy);
        }
        pool.added += 1;
        drop(pool);
        Ok(self.add_session(least_busy.link()).unwrap_or(least_busy))
    }

    /// A session, if there is one without connecting.
    pub(super) fn existing_session(&self) -> Option<Arc<Session>> {
        lock(&self.pool).least_busy()
    }

    /// The number of connections that there have been.
    pub(super) fn connections(&self) -> u64 {
        lock(&self.pool).connections
    }

    fn add_session(&self, link: &Arc<Link>) -> Option<Arc<Session>> {
        let added = open_session(link);
        let mut pool = lock(&self.pool);
        let is_current = |session: &Arc<Session>| Arc::ptr_eq(session.link(), link);
        if !pool.sessions.first().is_some_and(is_current) {
            return None;
        }
        let Ok(session) = added else {
            // The server allows no more.
            pool.added = MAX_SESSIONS;
            return None;
        };
        pool.sessions.push(Arc::clone(&session));
        Some(session)
    }

    /// The pool stays locked during a login, so all threads share one.
    fn connected(&self, pool: &mut Pool) -> Result<Arc<Session>, Failure> {
        if let Some(session) = pool.least_busy() {
            return Ok(session);
        }
        // A login that was refused is not tried again, since that can get the user locked out.
        if let Some((time, failure)) = &pool.last_failure
            && (failure.kind == FailureKind::Permanent || time.elapsed() < RECONNECT_PAUSE)
        {
            return Err(copy_of(failure));
        }

        pool.sessions.clear();
        match self.connect(pool.connections > 0) {
            Ok(session) => {
                self.policy.server_answered();
                *pool = Pool {
                    sessions: vec![Arc::clone(&session)],
                    connections: pool.connections + 1,
                    ..Pool::default()
                };
                Ok(session)
            }
            Err(failure) => {
                pool.last_failure = Some((Instant::now(), copy_of(&failure)));
                Err(failure)
            }
        }
    }

    fn connect(&self, has_worked_before: bool) -> Result<Arc<Session>, Failure> {
        // If the user's own connection has stalled, gar cannot end it, so it gets only one chance.
        if !has_worked_before
            && let Some(link) = Link::of_user(&self.server)?
            && let Ok(session) = open_session(&link)
        {
            return Ok(session);
        }
        let (channel, output) =
            Link::log_in(&self.server, Service::Sftp, &greeting(), has_worked_before)?;
        Session::start(channel, output)
    }
}

impl Pool {
    /// Returns `None` if there is no connection, or it has failed.
    fn least_busy(&self) -> Option<Arc<Session>> {
        let open = self.sessions.iter().filter(|session| session.is_open());
        open.min_by_key(|session| session.open_files()).cloned()
    }
}

fn open_session(link: &Arc<Link>) -> Result<Arc<Session>, Failure> {
    let (channel, output) = link.open(Service::Sftp, &greeting())?;
    Session::start(channel, output)
}
