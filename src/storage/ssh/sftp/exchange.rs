//! Sends requests on a channel, and brings each reply to the thread that waits for it.
//!
//! One thread writes and one reads, so a caller only ever waits for a reply. That wait ends on a
//! stall or a cancellation.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::error::RequestError;
use super::reply::{MAX_PACKET_SIZE, Reply, Status, Version, parse_reply, parse_version};
use super::request::{PROTOCOL_VERSION, Request};
use crate::base::error::{Doing, Error, ErrorKind};
use crate::base::mutex::lock;
use crate::base::text::quote;
use crate::net::{Failure, FailureKind};
use crate::storage::ssh::transport::{Channel, Link, POLL_INTERVAL, WaitTimer};

/// The longest wait for a request that only tidies up.
const TIDYING_TIME: Duration = Duration::from_secs(2);
/// How much an error shows of the text that came in place of SFTP.
const SHOWN_TEXT_LENGTH: usize = 200;

/// The requests and replies of one channel.
pub(super) struct Exchange {
    channel: Channel,
    outgoing: Sender<Vec<u8>>,
    inbox: Arc<Mutex<Inbox>>,
}

/// Where the replies go.
#[derive(Default)]
struct Inbox {
    next_id: u32,
    receivers: HashMap<u32, SyncSender<Reply>>,
    end: Option<End>,
}

/// Why no more replies will come.
#[derive(Clone, Copy)]
enum End {
    Closed,
    Malformed,
}

impl Exchange {
    /// Reads the server's answer to the greeting, and starts the two threads.
    pub(super) fn start(
        channel: Channel,
        mut output: BufReader<UnixStream>,
    ) -> Result<(Arc<Self>, Version), Failure> {
        let version = read_version(&channel, &mut output)?;
        let input = channel.input().try_clone().doing("run", "ssh")?;
        let (outgoing, packets) = mpsc::channel();
        let inbox = Arc::new(Mutex::new(Inbox::default()));

        // The threads end when the channel is dropped, so they must not keep it alive.
        let last_heard = Arc::clone(&channel.link.last_heard);
        let readers_inbox = Arc::clone(&inbox);
        let _ = output.get_ref().set_read_timeout(None);
        spawn(move || write_packets(input, &packets))?;
        spawn(move || read_replies(output, &readers_inbox, &last_heard))?;
        let exchange = Self {
            channel,
            outgoing,
            inbox,
        };
        Ok((Arc::new(exchange), version))
    }

    pub(super) fn link(&self) -> &Arc<Link> {
        &self.channel.link
    }

    /// Whether requests can still get an answer, as far as is known.
    pub(super) fn is_open(&self) -> bool {
        lock(&self.inbox).end.is_none() && !self.link().has_failed()
    }

    /// Sends a request that does `action` to `path`. `extract` takes the result out of its reply.
    pub(super) fn send<T>(
        self: &Arc<Self>,
        request: Request,
        action: &'static str,
        path: &str,
        extract: fn(Reply) -> Option<T>,
    ) -> Pending<T> {
        let (sender, receiver) = mpsc::sync_channel(1);
        let mut inbox = lock(&self.inbox);
        if inbox.end.is_none() {
            let id = inbox.next_id;
            inbox.next_id = id.wrapping_add(1);
            inbox.receivers.insert(id, sender);
            // If the writer has ended, so will the reader.
            let _ = self.outgoing.send(request.into_packet(id));
        }
        Pending {
            exchange: Arc::clone(self),
            receiver,
            action,
            path: path.to_owned(),
            extract,
        }
    }

    fn failure_at_end(&self) -> Failure {
        let end = lock(&self.inbox).end;
        match end {
            Some(End::Malformed) => self.fail_as_malformed(),
            Some(End::Closed) | None => self.link().fail(|| self.channel.closed()),
        }
    }

    pub(super) fn fail_as_malformed(&self) -> Failure {
        let link = self.link();
        link.fail(|| link.error("the server sent a malformed SFTP reply").into())
    }
}

/// A reply that is still to come. Dropping it ignores the reply.
#[must_use]
pub(crate) struct Pending<T> {
    exchange: Arc<Exchange>,
    receiver: Receiver<Reply>,
    action: &'static str,
    path: String,
    extract: fn(Reply) -> Option<T>,
}

impl<T> Pending<T> {
    pub(crate) fn wait(self) -> Result<T, RequestError> {
        match self.receive()? {
            Reply::Status(status, message) if status != Status::Ok => {
                Err(self.refusal(status, &message))
            }
            reply => match (self.extract)(reply) {
                Some(value) => Ok(value),
                None => Err(self.exchange.fail_as_malformed().into()),
            },
        }
    }

    /// Gives the server a moment to carry the request out, even after a cancellation.
    pub(crate) fn wait_briefly(self) {
        let _ = self.receiver.recv_timeout(TIDYING_TIME);
    }

    fn receive(&self) -> Result<Reply, Failure> {
        let link = self.exchange.link();
        let mut timer = WaitTimer::start();
        loop {
            match self.receiver.recv_timeout(POLL_INTERVAL) {
                Ok(reply) => return Ok(reply),
                Err(RecvTimeoutError::Disconnected) => return Err(self.exchange.failure_at_end()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            match link.check_wait(&mut timer) {
                Err(stall) if stall.kind == FailureKind::Stalled => return Err(link.fail(|| stall)),
                result => result?,
            }
        }
    }

    fn refusal(&self, status: Status, message: &[u8]) -> RequestError {
        let kind = match status {
            Status::NoSuchFile => ErrorKind::NotFound,
            Status::PermissionDenied => ErrorKind::Refused,
            Status::Unsupported => ErrorKind::Unsupported,
            _ => ErrorKind::Network,
        };
        let path = match self.path.as_str() {
            "" => "the directory".into(),
            path => quote(path.as_bytes()),
        };
        let cause = match message {
            [] => "the server gives no reason".into(),
            message => quote(message),
        };
        let error = Error::new(kind, format!("cannot {} {path}: {cause}", self.action));
        let location = &self.exchange.link().server.address.shown;
        RequestError {
            status: Some(status),
            failure: Failure::permanent(error.within(location)),
        }
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<(), Error> {
    match std::thread::Builder::new().spawn(work) {
        Ok(_detached) => Ok(()),
        Err(cause) => Err(Error::io("start a thread for", "ssh", cause)),
    }
}

fn read_version(channel: &Channel, output: &mut BufReader<UnixStream>) -> Result<Version, Failure> {
    let link = &channel.link;
    // The length of a packet starts with a zero, and text does not.
    let start = output.fill_buf().unwrap_or_default();
    if start.first() != Some(&0) {
        return Err(printed_text_error(link, start).into());
    }

    let _ = output.get_ref().set_read_timeout(Some(link.server.timeout));
    let mut packet = Vec::new();
    let version = match read_packet(output, &mut packet) {
        Ok(()) => parse_version(&packet),
        Err(End::Malformed) => None,
        Err(End::Closed) => return Err(channel.closed()),
    };
    match version {
        Some(version) if version.number == PROTOCOL_VERSION => Ok(version),
        _ => Err(link.error("the server does not speak SFTP 3").into()),
    }
}

fn printed_text_error(link: &Link, output: &[u8]) -> Error {
    let text = output.split(|&byte| byte == 0).next().unwrap_or_default();
    let start = text[..text.len().min(SHOWN_TEXT_LENGTH)].trim_ascii();
    let message = format!("the server sent text in place of SFTP: {}", quote(start));
    link.error(&message).with_hint(
        "a login script there, such as ~/.bashrc, must print nothing unless it runs at a terminal",
    )
}

fn write_packets(mut input: UnixStream, packets: &Receiver<Vec<u8>>) {
    for packet in packets {
        if input.write_all(&packet).is_err() {
            return;
        }
    }
}

fn read_replies(
    mut output: BufReader<UnixStream>,
    inbox: &Mutex<Inbox>,
    last_heard: &Mutex<Instant>,
) {
    let mut packet = Vec::new();
    let end = loop {
        if let Err(end) = read_packet(&mut output, &mut packet) {
            break end;
        }
        *lock(last_heard) = Instant::now();
        let Some((id, reply)) = parse_reply(&packet) else {
            break End::Malformed;
        };
        let Some(receiver) = lock(inbox).receivers.remove(&id) else {
            break End::Malformed;
        };
        let _ = receiver.send(reply);
    };
    let mut inbox = lock(inbox);
    inbox.end = Some(end);
    inbox.receivers.clear();
}

fn read_packet(output: &mut impl Read, packet: &mut Vec<u8>) -> Result<(), End> {
    let closed = |_: io::Error| End::Closed;
    let mut length = [0; 4];
    output.read_exact(&mut length).map_err(closed)?;
    let length = u32::from_be_bytes(length) as usize;
    if length > MAX_PACKET_SIZE {
        return Err(End::Malformed);
    }
    packet.resize(length, 0);
    output.read_exact(packet).map_err(closed)
}
