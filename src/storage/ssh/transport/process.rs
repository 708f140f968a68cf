//! One running `ssh`: its input and output, what it says on stderr, and its end.

use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use crate::base::mutex::lock;
use crate::sys::{end_with_this_thread, terminate};

/// Only the last so many bytes of stderr are kept.
const MAX_MESSAGES: usize = 4096;
/// How long ssh gets to end by itself, and again to end when it is asked to.
const EXIT_TIME: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// A child process, which is ended when this is dropped. On Linux it also ends if gar is killed.
pub(super) struct Process {
    child: Mutex<Child>,
    /// Unlike pipes, sockets can be shut down while a thread waits on them. There are two, since
    /// ssh keeps its stdin open after it has closed its stdout.
    stdin: UnixStream,
    stdout: UnixStream,
    stderr: Arc<Stderr>,
    /// The thread that has started the child lives until this is dropped.
    _keep_parent: mpsc::Sender<()>,
}

#[derive(Default)]
struct Stderr {
    tail: Mutex<Vec<u8>>,
    is_closed: AtomicBool,
}

impl Process {
    pub(super) fn spawn(mut command: Command) -> io::Result<Self> {
        let (stdin, childs_stdin) = UnixStream::pair()?;
        let (stdout, childs_stdout) = UnixStream::pair()?;
        command.stdin(OwnedFd::from(childs_stdin));
        command.stdout(OwnedFd::from(childs_stdout));
        command.stderr(Stdio::piped());

        let stderr = Arc::new(Stderr::default());
        let (child_sender, child_receiver) = mpsc::channel();
        let (keep_parent, dropped) = mpsc::channel::<()>();
        let collector = Arc::clone(&stderr);
        // The calling thread may end long before the child should, so another one starts it.
        std::thread::Builder::new().spawn(move || {
            end_with_this_thread(&mut command);
            let mut spawned = command.spawn();
            drop(command);
            let pipe = spawned.as_mut().ok().and_then(|child| child.stderr.take());
            let _ = child_sender.send(spawned);
            if let Some(pipe) = pipe {
                collector.collect(pipe);
            }
            let _ = dropped.recv();
        })?;
        let child = child_receiver.recv().map_err(io::Error::other)??;
        Ok(Self {
            child: Mutex::new(child),
            stdin,
            stdout,
            stderr,
            _keep_parent: keep_parent,
        })
    }

    pub(super) fn stdin(&self) -> &UnixStream {
        &self.stdin
    }

    pub(super) fn stdout(&self) -> &UnixStream {
        &self.stdout
    }

    /// Takes what it has written to stderr since the last call.
    pub(super) fn take_messages(&self) -> Vec<u8> {
        std::mem::take(&mut *lock(&self.stderr.tail))
    }

    /// How it has ended, or `None` if it still runs after a short wait.
    pub(super) fn wait_briefly(&self) -> Option<ExitStatus> {
        wait_until(|| self.status().is_some());
        self.status()
    }

    /// Its last words. Call this after it has ended.
    pub(super) fn final_messages(&self) -> Vec<u8> {
        wait_until(|| self.stderr.is_closed.load(Ordering::Acquire));
        lock(&self.stderr.tail).clone()
    }

    pub(super) fn status(&self) -> Option<ExitStatus> {
        lock(&self.child).try_wait().ok().flatten()
    }

    /// Wakes the threads that wait on it, and asks it to end. ssh then restores the terminal.
    pub(super) fn stop(&self) {
        let _ = self.stdin.shutdown(Shutdown::Both);
        let _ = self.stdout.shutdown(Shutdown::Both);
        terminate(&mut lock(&self.child));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.stop();
        if self.wait_briefly().is_none() {
            let mut child = lock(&self.child);
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

impl Stderr {
    fn collect(&self, mut pipe: ChildStderr) {
        let mut buffer = [0; 1024];
        loop {
            let length = match pipe.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok(0) | Err(_) => break,
                Ok(length) => length,
            };
            let mut tail = lock(&self.tail);
            tail.extend_from_slice(&buffer[..length]);
            let excess = tail.len().saturating_sub(MAX_MESSAGES);
            tail.drain(..excess);
        }
        self.is_closed.store(true, Ordering::Release);
    }
}

fn wait_until(is_done: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < EXIT_TIME {
        std::thread::sleep(POLL_INTERVAL);
    }
}
