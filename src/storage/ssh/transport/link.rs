//! One logged-in connection, and the channels that share it.
//!
//! The first `ssh` logs in and listens on a socket, and the others go through that. So the user is
//! asked for a password once, and the server sees one connection.

use std::io::{self, BufRead, BufReader, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::command::{Route, Server, Service, can_prompt};
use super::diagnosis::{Ending, shown_lines};
use super::process::Process;
use super::socket::ControlSocket;
use super::timer::{POLL_INTERVAL, WaitTimer};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::net::Failure;

/// A login that takes longer may be waiting for the user, so what ssh says is shown from then on.
const NOTICEABLE_LOGIN: Duration = Duration::from_secs(2);
const READ_BUFFER_SIZE: usize = 64 << 10;

/// A connection to the server. Once it has failed, it stays failed.
pub(crate) struct Link {
    pub(crate) server: Arc<Server>,
    /// `None` if the connection is one that the user has open.
    login: Option<Login>,
    /// When the server last answered on any channel.
    pub(crate) last_heard: Arc<Mutex<Instant>>,
    failure: OnceLock<Failure>,
}

struct Login {
    process: Arc<Process>,
    socket: Option<ControlSocket>,
}

/// A service on the server that has started to answer.
pub(crate) struct Channel {
    process: Arc<Process>,
    pub(crate) link: Arc<Link>,
}

/// A channel, and the reader of its output, which times out after [`POLL_INTERVAL`].
type Opened = (Channel, BufReader<UnixStream>);

impl Link {
    /// Logs in, starts `service`, sends it `greeting`, and waits for the start of its answer.
    pub(crate) fn log_in(
        server: &Arc<Server>,
        service: Service,
        greeting: &[u8],
        has_worked_before: bool,
    ) -> Result<Opened, Failure> {
        let socket = ControlSocket::create();
        let route = Route::Login(socket.as_ref().map(ControlSocket::path));
        let _prompting = can_prompt().then(|| Prompting::begin(&server.cx));
        let process = spawn(server, server.command(route, service))?;
        let login = Login {
            process: Arc::clone(&process),
            socket,
        };
        let link = Self::new(server, Some(login));
        Channel { process, link }.start(greeting, has_worked_before)
    }

    /// The connection that the user has open to the server, if their configuration shares one.
    pub(crate) fn of_user(server: &Arc<Server>) -> Result<Option<Arc<Self>>> {
        let check = spawn(server, server.check_command())?;
        let _ = check.stdin().shutdown(Shutdown::Write);
        let is_open = check.wait_briefly().is_some_and(|status| status.success());
        Ok(is_open.then(|| Self::new(server, None)))
    }

    fn new(server: &Arc<Server>, login: Option<Login>) -> Arc<Self> {
        Arc::new(Self {
            server: Arc::clone(server),
            login,
            last_heard: Arc::new(Mutex::new(Instant::now())),
            failure: OnceLock::new(),
        })
    }

    /// Starts another service without a login. The failure is temporary if the server allows no
    /// more sessions, and permanent if it does not offer the service.
    pub(crate) fn open(
        self: &Arc<Self>,
        service: Service,
        greeting: &[u8],
    ) -> Result<Opened, Failure> {
        let Some(route) = self.shared_route() else {
            let error = self.error("ssh does not share its connection");
            return Err(Failure::temporary(error));
        };
        let process = spawn(&self.server, self.server.command(route, service))?;
        let link = Arc::clone(self);
        Channel { process, link }.start(greeting, true)
    }

    /// `None` before the login is over, and if the connection cannot be shared.
    fn shared_route(&self) -> Option<Route<'_>> {
        let Some(login) = &self.login else {
            return Some(Route::UsersSocket);
        };
        let socket = login.socket.as_ref()?;
        socket
            .is_listening()
            .then(|| Route::OwnSocket(socket.path()))
    }

    /// Fails if the wait that `timer` measures should end.
    ///
    /// The channels compete for the bandwidth, so it is a stall only if all of them are silent.
    pub(crate) fn check_wait(&self, timer: &mut WaitTimer) -> Result<(), Failure> {
        self.server.cx.check()?;
        if let Some(failure) = self.failure.get() {
            return Err(copy_of(failure));
        }
        let silence = timer.elapsed().min(lock(&self.last_heard).elapsed());
        if silence <= self.server.timeout {
            return Ok(());
        }
        let error = self
            .error("the server stalled, and the wait timed out")
            .with_hint("GAR_TIMEOUT sets the seconds to wait");
        Err(Failure::stalled(error))
    }

    /// Ends the connection. Returns the first reason for that, which may be another thread's.
    pub(crate) fn fail(&self, reason: impl FnOnce() -> Failure) -> Failure {
        let failure = copy_of(self.failure.get_or_init(reason));
        if let Some(login) = &self.login {
            login.process.stop();
        }
        failure
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failure.get().is_some()
    }

    /// An error about this connection.
    pub(crate) fn error(&self, message: &str) -> Error {
        Error::new(ErrorKind::Network, message).within(&self.server.address.shown)
    }
}

impl Channel {
    fn start(self, greeting: &[u8], has_worked_before: bool) -> Result<Opened, Failure> {
        let stdout = self.process.stdout().try_clone().doing("run", "ssh")?;
        let _ = stdout.set_read_timeout(Some(POLL_INTERVAL));
        let mut output = BufReader::with_capacity(READ_BUFFER_SIZE, stdout);
        // If ssh has ended already, the read below finds that out.
        let _ = self.input().write_all(greeting);

        let start = Instant::now();
        let mut timer = WaitTimer::start();
        let mut shown_messages = Vec::new();
        loop {
            match output.fill_buf() {
                Ok([_, ..]) => break,
                Err(error) if is_timeout(&error) => {}
                Ok([]) | Err(_) => {
                    let mut ending = ending_of(&self.process);
                    ending.messages.splice(..0, shown_messages);
                    return Err(self.locate(ending.at_start(has_worked_before)));
                }
            }
            // A login can wait for the user, so it never counts as silence.
            if self.is_login() && self.link.shared_route().is_none() {
                timer = WaitTimer::start();
                if start.elapsed() > NOTICEABLE_LOGIN {
                    self.show_messages(&mut shown_messages);
                }
            }
            self.link.check_wait(&mut timer)?;
        }
        // A banner is no part of any later error.
        self.process.take_messages();
        Ok((self, output))
    }

    fn is_login(&self) -> bool {
        match &self.link.login {
            Some(login) => Arc::ptr_eq(&login.process, &self.process),
            None => false,
        }
    }

    /// Passes on what ssh has said, such as a request to touch a key, and keeps that in `latest`.
    fn show_messages(&self, latest: &mut Vec<u8>) {
        let messages = self.process.take_messages();
        if messages.is_empty() {
            return;
        }
        for line in shown_lines(&messages) {
            self.link.server.cx.note(format!("ssh: {line}"));
        }
        *latest = messages;
    }

    pub(crate) fn input(&self) -> &UnixStream {
        self.process.stdin()
    }

    /// The failure to report when the output has ended.
    pub(crate) fn closed(&self) -> Failure {
        let mut ending = ending_of(&self.process);
        // Only the ssh that has logged in knows what became of the connection.
        if let Some(login) = &self.link.login
            && login.process.status().is_some()
        {
            ending = ending_of(&login.process);
        }
        self.locate(ending.in_use())
    }

    /// The failure to report when the output has ended before a full answer to the greeting.
    /// `printed` is the output so far.
    pub(crate) fn closed_at_start(&self, printed: &[u8]) -> Failure {
        let mut ending = ending_of(&self.process);
        ending.messages.extend_from_slice(printed);
        self.locate(ending.at_start(true))
    }

    fn locate(&self, mut failure: Failure) -> Failure {
        failure.error = failure.error.within(&self.link.server.address.shown);
        failure
    }
}

/// Keeps the progress bar off the terminal while ssh may ask something there.
struct Prompting<'a>(&'a Context);

impl<'a> Prompting<'a> {
    fn begin(cx: &'a Context) -> Self {
        cx.prompting(true);
        Self(cx)
    }
}

impl Drop for Prompting<'_> {
    fn drop(&mut self) {
        self.0.prompting(false);
    }
}

fn spawn(server: &Server, command: Command) -> Result<Arc<Process>> {
    let program = command.get_program().to_owned();
    match Process::spawn(command) {
        Ok(process) => Ok(Arc::new(process)),
        Err(cause) => Err(Error::io("run", program, cause)
            .within(&server.address.shown)
            .with_hint("install OpenSSH's client, or name it in GAR_SSH_COMMAND")),
    }
}

fn ending_of(process: &Process) -> Ending {
    let status = process.wait_briefly();
    let messages = match status {
        Some(_) => process.final_messages(),
        None => process.take_messages(),
    };
    Ending { status, messages }
}

/// Whether a read has only found nothing to read yet.
pub(crate) fn is_timeout(error: &io::Error) -> bool {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    matches!(error.kind(), WouldBlock | TimedOut | Interrupted)
}

/// One failure ends the requests of many threads, and each needs an error of its own.
pub(crate) fn copy_of(failure: &Failure) -> Failure {
    let mut error = Error::new(failure.error.kind(), failure.error.to_string());
    if let Some(hint) = failure.error.hint() {
        error = error.with_hint(hint);
    }
    Failure {
        error,
        kind: failure.kind,
    }
}
