//! Takes the directory's locks by running `flock` on the server.
//!
//! They are the locks that commands on the server take, as `heap/store/locks.rs` describes them.
//! One shell holds them all, each on a descriptor of its own.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::client::Client;
use super::layout::Layout;
use super::sftp::Optional;
use super::shell::{Exit, Runtime, Shell, Startup};
use super::temp_file::exists;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::net::Failure;
use crate::storage::writable::{Locking, StorageLock};
use crate::sys::Sharing;

const LOCK_FILE: &str = "lock";
const GATE_FILE: &str = "tmp/gate.lock";

const SHARED_DESCRIPTOR: u8 = 9;
const EXCLUSIVE_DESCRIPTOR: u8 = 8;
const GATE_DESCRIPTOR: u8 = 7;
pub(super) const PUBLISH_DESCRIPTOR: u8 = 6;

/// The longest pause at a closed gate, and the least time between two pauses.
const GATE_PAUSE: Duration = Duration::from_secs(2);
const GATE_PAUSE_INTERVAL: Duration = Duration::from_secs(20);

#[derive(Default)]
pub(super) struct Locks {
    state: Mutex<State>,
    /// The exclusive lock that a caller relies on, if there is one.
    exclusive: Mutex<Weak<HeldLock>>,
    last_gate_pause: Mutex<Option<Instant>>,
}

#[derive(Default)]
enum State {
    #[default]
    NotStarted,
    Running(Arc<Holder>),
    Unavailable(String),
}

/// A shell, and the number of callers that rely on each of its locks.
struct Holder {
    shell: Arc<Shell>,
    users: Mutex<Users>,
}

#[derive(Default)]
struct Users {
    shared: usize,
    exclusive: usize,
}

struct HeldLock {
    holder: Arc<Holder>,
    sharing: Sharing,
}

/// Whether the server has a shell that can lock.
enum Availability {
    Available(Arc<Holder>),
    Unavailable(String),
}

/// The result of one try to take a lock.
enum Attempt {
    Locked(HeldLock),
    Busy,
    Impossible(String),
}

impl Locks {
    /// The shell, or `None` if this server has none that can lock.
    pub(super) fn shell(
        &self,
        client: &Client,
        layout: &Layout,
    ) -> Result<Option<Arc<Shell>>, Failure> {
        match self.holder(client, layout)? {
            Availability::Available(holder) => Ok(Some(Arc::clone(&holder.shell))),
            Availability::Unavailable(_) => Ok(None),
        }
    }

    fn holder(&self, client: &Client, layout: &Layout) -> Result<Availability, Failure> {
        let mut state = lock(&self.state);
        loop {
            match &*state {
                State::Running(holder) if !holder.shell.has_failed() => {
                    return Ok(Availability::Available(Arc::clone(holder)));
                }
                State::Unavailable(reason) => return Ok(Availability::Unavailable(reason.clone())),
                State::Running(_) | State::NotStarted => {}
            }
            *state = State::NotStarted;
            *state = match Shell::start(client, layout)? {
                Startup::Running(shell) => State::Running(Arc::new(Holder {
                    shell: Arc::new(shell),
                    users: Mutex::default(),
                })),
                Startup::Unavailable(reason) => State::Unavailable(reason),
            };
        }
    }

    pub(super) fn take(
        &self,
        client: &Client,
        layout: &Layout,
        sharing: Sharing,
    ) -> Result<Locking> {
        let mut wait = Wait::new(client, LOCK_FILE);
        let may_pause =
            lock(&self.last_gate_pause).is_none_or(|time| time.elapsed() > GATE_PAUSE_INTERVAL);
        loop {
            let heeds_gate = may_pause && wait.start.elapsed() < GATE_PAUSE;
            let attempt = client.policy.run(|| match self.holder(client, layout)? {
                Availability::Available(holder) => {
                    if !wait.has_paused {
                        create_lock_file(client, layout, LOCK_FILE)?;
                    }
                    if !wait.has_paused && sharing == Sharing::Exclusive {
                        create_lock_file(client, layout, GATE_FILE)?;
                    }
                    holder.try_take(sharing, heeds_gate)
                }
                Availability::Unavailable(reason) => Ok(Attempt::Impossible(reason)),
            })?;
            match attempt {
                Attempt::Locked(held) => {
                    let held = Arc::new(held);
                    if sharing == Sharing::Exclusive {
                        *lock(&self.exclusive) = Arc::downgrade(&held);
                    }
                    return Ok(Locking::Held(Box::new(held)));
                }
                Attempt::Impossible(reason) => return Ok(Locking::Unavailable(reason)),
                Attempt::Busy => {
                    *lock(&self.last_gate_pause) = Some(Instant::now());
                    wait.pause()?;
                }
            }
        }
    }

    /// Fails if a caller relies on the exclusive lock, and that has been lost. Requests survive a
    /// broken connection, but what was garbage under the lock may be in use by now.
    pub(super) fn check_exclusive(&self, client: &Client) -> Result<()> {
        let held = lock(&self.exclusive).upgrade();
        if held.is_none_or(|held| held.is_held()) {
            return Ok(());
        }
        client.server.cx.check()?;
        let location = &client.server.address.shown;
        let message = format!("{location}: the lock was lost with the connection");
        Err(Error::new(ErrorKind::Network, message).with_hint("run the command again"))
    }
}

impl Holder {
    fn try_take(self: &Arc<Self>, sharing: Sharing, heeds_gate: bool) -> Result<Attempt, Failure> {
        let mut users = lock(&self.users);
        if users.exclusive > 0 {
            return Ok(Attempt::Busy);
        }
        let command = match sharing {
            Sharing::Shared if users.shared > 0 => ":".to_owned(),
            Sharing::Shared if heeds_gate => format!(
                "{{ ! test -r {GATE_FILE} || (take_lock {GATE_DESCRIPTOR} {GATE_FILE} -s); }} &&
                 take_lock {SHARED_DESCRIPTOR} {LOCK_FILE} -s"
            ),
            Sharing::Shared => format!("take_lock {SHARED_DESCRIPTOR} {LOCK_FILE} -s"),
            // The gate stays closed from one try to the next. A full disk may have no room for it.
            Sharing::Exclusive => format!(
                "take_lock {GATE_DESCRIPTOR} {GATE_FILE} -x 2>/dev/null
                 take_lock {EXCLUSIVE_DESCRIPTOR} {LOCK_FILE} -x"
            ),
        };
        let exit = self.shell.run(&command, Runtime::Short)?;
        if is_busy(&exit) {
            return Ok(Attempt::Busy);
        }
        if exit.status != 0 {
            let reason = format!("flock failed there: {}", exit.shown_output());
            return Ok(Attempt::Impossible(reason));
        }
        *users.of(sharing) += 1;
        let holder = Arc::clone(self);
        Ok(Attempt::Locked(HeldLock { holder, sharing }))
    }
}

impl Users {
    fn of(&mut self, sharing: Sharing) -> &mut usize {
        match sharing {
            Sharing::Shared => &mut self.shared,
            Sharing::Exclusive => &mut self.exclusive,
        }
    }
}

impl StorageLock for Arc<HeldLock> {
    /// A shell that still answers has never let go.
    fn is_held(&self) -> bool {
        self.holder.shell.run(":", Runtime::Short).is_ok()
    }
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        let mut users = lock(&self.holder.users);
        *users.of(self.sharing) -= 1;
        if *users.of(self.sharing) > 0 {
            return;
        }
        let command = match self.sharing {
            Sharing::Shared => format!("exec {SHARED_DESCRIPTOR}<&-"),
            Sharing::Exclusive => format!("exec {EXCLUSIVE_DESCRIPTOR}<&- {GATE_DESCRIPTOR}<&-"),
        };
        // A failure ends the shell, which frees the lock too.
        let _ = self.holder.shell.run(&command, Runtime::Short);
    }
}

/// Whether `take_lock` has failed because of somebody else's lock.
pub(super) fn is_busy(exit: &Exit) -> bool {
    exit.status == 1 && exit.output.is_empty()
}

/// The shell would make a missing lock file too, but not with a heap's mode and owner.
pub(super) fn create_lock_file(
    client: &Client,
    layout: &Layout,
    path: &str,
) -> Result<(), Failure> {
    let session = client.session()?;
    if exists(&session, &layout.locate(path))? {
        return Ok(());
    }
    let created = layout.create_file(&session, path, layout.permissions_of(path));
    if let Some(mut file) = created.unless_refused()? {
        file.close().wait().unless_refused()?;
    }
    Ok(())
}

/// The pauses between the tries for a busy lock. Each try answers at once, so a long wait never
/// looks like a stall, and can be cancelled.
pub(super) struct Wait<'a> {
    cx: &'a Context,
    shown_path: String,
    start: Instant,
    has_paused: bool,
    is_announced: bool,
}

impl<'a> Wait<'a> {
    /// A wait that is longer than this is announced to the user.
    const NOTICEABLE: Duration = Duration::from_millis(500);

    pub(super) fn new(client: &'a Client, path: &str) -> Self {
        let location = client.server.address.shown.trim_end_matches('/');
        Self {
            cx: &client.server.cx,
            shown_path: format!("{location}/{path}"),
            start: Instant::now(),
            has_paused: false,
            is_announced: false,
        }
    }

    pub(super) fn pause(&mut self) -> Result<()> {
        self.cx.check()?;
        if !self.is_announced && self.start.elapsed() > Self::NOTICEABLE {
            let path = &self.shown_path;
            self.cx
                .note(format!("waiting for another gar to release {path}"));
            self.is_announced = true;
        }
        self.has_paused = true;
        // A random pause keeps several waiting processes from polling in step.
        std::thread::sleep(Duration::from_millis(fastrand::u64(20..200)));
        Ok(())
    }
}
