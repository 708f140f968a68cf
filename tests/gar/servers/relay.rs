//! A TCP relay that cuts, stalls and throttles the connections to a server, in both directions.
//!
//! The seed decides what happens to the first connection, the second and so on, and after how many
//! bytes. Which request meets which connection is up to the client's threads.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

const BUFFER_SIZE: usize = 64 << 10;

/// A throttled direction sends this many pieces of this size, with a pause after each.
const THROTTLED_PIECES: u64 = 20;
const THROTTLED_PIECE_SIZE: u64 = 200;
const THROTTLED_PAUSE: Duration = Duration::from_millis(10);

/// Gar takes a server that does not answer within seconds for a wrong address. So the second
/// connection has no fault within this many bytes, which is enough for a handshake and an answer.
const FIRST_ANSWER_SIZE: u64 = 8 << 10;

/// What happens to one direction of a connection.
#[derive(Debug, Clone, Copy)]
enum Fault {
    /// Both ends see the connection close.
    Cut,
    /// Nothing more passes, and neither end is told.
    Stall,
    /// The bytes trickle for a while.
    Throttle,
}

/// How many faults have really happened.
#[derive(Debug, Default)]
pub struct FaultCounts {
    pub cuts: AtomicU64,
    pub stalls: AtomicU64,
    pub throttles: AtomicU64,
}

/// How a relay misbehaves.
#[derive(Clone)]
pub struct Chaos {
    pub seed: u64,
    /// The chance that one direction of a connection has a fault in store.
    pub chance: f64,
    /// Where the faults are counted. Relays may share this.
    pub counts: Arc<FaultCounts>,
}

/// Listens on `port` until it is dropped.
pub struct Relay {
    pub port: u16,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    is_off: AtomicBool,
    is_dropped: AtomicBool,
    next_break: Mutex<Option<Break>>,
    refused: AtomicU64,
    connections: Mutex<Vec<Weak<Connection>>>,
    counts: Arc<FaultCounts>,
}

/// A cut of every connection, which a test has asked for.
struct Break {
    /// The bytes from the server that may still pass before it.
    bytes_left: u64,
    starts_outage: bool,
}

struct Connection {
    client: TcpStream,
    server: TcpStream,
    is_stalled: AtomicBool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    ToServer,
    ToClient,
}

impl Relay {
    /// A relay to the loopback port `target` that passes everything on.
    pub fn start(target: u16) -> Self {
        let calm = Chaos {
            seed: 0,
            chance: 0.0,
            counts: Arc::default(),
        };
        Self::with_chaos(target, calm)
    }

    pub fn with_chaos(target: u16, chaos: Chaos) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let shared = Arc::new(Shared {
            counts: Arc::clone(&chaos.counts),
            ..Shared::default()
        });
        let for_thread = Arc::clone(&shared);
        thread::spawn(move || accept_all(&listener, target, &chaos, &for_thread));
        Self { port, shared }
    }

    /// Starts an outage once the server has sent `bytes` more: every connection is cut, and each
    /// new one is closed at once.
    pub fn switch_off_after(&self, bytes: u64) {
        *self.shared.next_break.lock().unwrap() = Some(Break {
            bytes_left: bytes,
            starts_outage: true,
        });
    }

    /// Cuts every connection once the server has sent `bytes` more. New ones pass.
    pub fn cut_after(&self, bytes: u64) {
        *self.shared.next_break.lock().unwrap() = Some(Break {
            bytes_left: bytes,
            starts_outage: false,
        });
    }

    /// Ends an outage.
    pub fn switch_on(&self) {
        self.shared.is_off.store(false, Ordering::SeqCst);
    }

    /// How many connections outages have turned away.
    pub fn refused(&self) -> u64 {
        self.shared.refused.load(Ordering::SeqCst)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.is_dropped.store(true, Ordering::SeqCst);
        self.shared.cut_all();
        // This wakes the thread that accepts, so that it ends.
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

impl Shared {
    fn cut_all(&self) {
        for connection in self.connections.lock().unwrap().drain(..) {
            if let Some(connection) = connection.upgrade() {
                connection.cut();
            }
        }
    }

    /// Counts bytes from the server, and makes the break if it is due.
    fn count_towards_break(&self, bytes: u64) {
        let mut next_break = self.next_break.lock().unwrap();
        if let Some(due) = next_break.take_if(|planned| planned.bytes_left < bytes) {
            self.is_off.store(due.starts_outage, Ordering::SeqCst);
            self.cut_all();
        } else if let Some(planned) = &mut *next_break {
            planned.bytes_left -= bytes;
        }
    }
}

fn accept_all(listener: &TcpListener, target: u16, chaos: &Chaos, shared: &Arc<Shared>) {
    let mut random = Rng::with_seed(chaos.seed);
    for (number, client) in listener.incoming().flatten().enumerate() {
        if shared.is_dropped.load(Ordering::SeqCst) {
            return;
        }
        if shared.is_off.load(Ordering::SeqCst) {
            shared.refused.fetch_add(1, Ordering::SeqCst);
            continue;
        }
        let Ok(connection) = Connection::open(client, target) else {
            continue;
        };
        let connection = Arc::new(connection);
        shared
            .connections
            .lock()
            .unwrap()
            .push(Arc::downgrade(&connection));

        let safe_bytes = if number == 1 { FIRST_ANSWER_SIZE } else { 0 };
        for direction in [Direction::ToServer, Direction::ToClient] {
            let pump = Pump {
                connection: Arc::clone(&connection),
                direction,
                shared: Arc::clone(shared),
            };
            let plan = plan_fault(&mut random, chaos.chance, safe_bytes);
            thread::spawn(move || pump.run(plan));
        }
    }
}

/// A fault, and the number of bytes that pass before it.
fn plan_fault(random: &mut Rng, chance: f64, safe_bytes: u64) -> Option<(Fault, u64)> {
    if random.f64() >= chance {
        return None;
    }
    let fault = random.choice([Fault::Cut, Fault::Cut, Fault::Stall, Fault::Throttle])?;
    // Each order of magnitude is as likely, so faults hit handshakes, headers and bodies alike.
    let magnitude = random.u32(6..=23);
    Some((fault, safe_bytes + random.u64(..1 << magnitude)))
}

impl Connection {
    fn open(client: TcpStream, target: u16) -> io::Result<Self> {
        let server = TcpStream::connect(("127.0.0.1", target))?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        Ok(Self {
            client,
            server,
            is_stalled: AtomicBool::new(false),
        })
    }

    fn cut(&self) {
        let _ = self.client.shutdown(Shutdown::Both);
        let _ = self.server.shutdown(Shutdown::Both);
    }
}

/// Moves the bytes of one direction of a connection.
struct Pump {
    connection: Arc<Connection>,
    direction: Direction,
    shared: Arc<Shared>,
}

impl Pump {
    fn run(&self, plan: Option<(Fault, u64)>) {
        let ended = self.pass_with_fault(plan);
        let is_stalled = self.connection.is_stalled.load(Ordering::SeqCst);
        match self.direction {
            // A stalled client must find out by itself, even if the server gives up on it.
            Direction::ToClient if is_stalled => {}
            _ if is_stalled || ended.is_err() => self.connection.cut(),
            _ => drop(self.ends().1.shutdown(Shutdown::Write)),
        }
    }

    fn pass_with_fault(&self, plan: Option<(Fault, u64)>) -> io::Result<()> {
        if let Some((fault, after)) = plan {
            self.pass(after)?;
            // A fault counts only if there is a byte for it to hit.
            if self.ends().0.peek(&mut [0])? > 0 {
                self.inflict(fault)?;
            }
        }
        self.pass(u64::MAX)
    }

    fn inflict(&self, fault: Fault) -> io::Result<()> {
        let counts = &self.shared.counts;
        match fault {
            Fault::Cut => {
                counts.cuts.fetch_add(1, Ordering::SeqCst);
                return Err(io::ErrorKind::ConnectionAborted.into());
            }
            Fault::Stall => {
                counts.stalls.fetch_add(1, Ordering::SeqCst);
                self.connection.is_stalled.store(true, Ordering::SeqCst);
            }
            Fault::Throttle => {
                counts.throttles.fetch_add(1, Ordering::SeqCst);
                for _ in 0..THROTTLED_PIECES {
                    self.pass(THROTTLED_PIECE_SIZE)?;
                    thread::sleep(THROTTLED_PAUSE);
                }
            }
        }
        Ok(())
    }

    /// Passes on `limit` bytes, or all if there are fewer. A stalled connection swallows them.
    fn pass(&self, limit: u64) -> io::Result<()> {
        let (from, mut to) = self.ends();
        let mut from = from.take(limit);
        let mut buffer = vec![0; BUFFER_SIZE];
        loop {
            let count = from.read(&mut buffer)?;
            if count == 0 {
                return Ok(());
            }
            if self.direction == Direction::ToClient {
                self.shared.count_towards_break(count as u64);
            }
            if !self.connection.is_stalled.load(Ordering::SeqCst) {
                to.write_all(&buffer[..count])?;
            }
        }
    }

    /// The socket to read from, and the one to write to.
    fn ends(&self) -> (&TcpStream, &TcpStream) {
        let Connection { client, server, .. } = &*self.connection;
        match self.direction {
            Direction::ToServer => (client, server),
            Direction::ToClient => (server, client),
        }
    }
}
