//! Through a relay that cuts, stalls and throttles at random, each of 200 transfers is one command
//! that ends in a whole snapshot.
//!
//! A seed gives a transfer its files and its faults. `GAR_CHAOS_SEED` runs one seed alone.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use fastrand::Rng;

use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::minio::Minio;
use crate::servers::nginx::Nginx;
use crate::servers::relay::{Chaos, FaultCounts, Relay};
use crate::servers::sshd::Sshd;
use crate::support::Sandbox;

/// Transfers mostly wait for a timeout, so many can share the processor.
const SIDE_BY_SIDE: usize = 10;
/// A short timeout keeps stalls cheap. A bucket's client doubles its wait for an answer after each
/// stall, so the retry time is long enough for a dozen of them in a row.
const TIMES: &str = "export GAR_TIMEOUT=2 GAR_RETRY_TIME=400";

const SMALL_FILES: u32 = 12;
/// One seed in this many also has a large file.
const LARGE_FILE_EVERY: u64 = 5;
/// It goes to a bucket in three parts, and a pull keeps it as a partial blob.
const LARGE_FILE_SIZE: usize = 17 << 20;

#[derive(Clone, Copy)]
enum Direction {
    Push,
    Pull,
}

/// A real server, which has a remote for each seed.
enum Server {
    Minio(Minio),
    Sshd(Sshd),
    Nginx(Nginx, Certificate),
}

impl Server {
    fn port(&self) -> u16 {
        match self {
            Self::Minio(minio) => minio.port,
            Self::Sshd(sshd) => sshd.port,
            Self::Nginx(nginx, _) => nginx.port,
        }
    }

    /// A transfer over ssh needs only one connection, and the others open a dozen.
    fn fault_chance(&self) -> f64 {
        match self {
            Self::Sshd(_) => 0.9,
            Self::Minio(_) | Self::Nginx(..) => 0.5,
        }
    }

    /// Shell text that sets `$REMOTE` to the remote of `seed`, as it is reached through `port`.
    fn env(&self, seed: u64, port: u16) -> String {
        match self {
            Self::Minio(minio) => format!(
                "{}; export AWS_ENDPOINT_URL=http://127.0.0.1:{port}; REMOTE=s3://bucket/{seed}",
                minio.env()
            ),
            Self::Sshd(sshd) => {
                let url = sshd.url_through(port, &format!("www/{seed}"));
                format!("{}; REMOTE={url}", sshd.env())
            }
            Self::Nginx(_, certificate) => {
                let trust = certificate.trust();
                format!("{trust}; REMOTE=https://127.0.0.1:{port}/{seed}")
            }
        }
    }

    /// Like [`env`](Self::env), with no relay in the way.
    fn direct_env(&self, seed: u64) -> String {
        match self {
            Self::Minio(_) => self.env(seed, self.port()),
            Self::Sshd(_) | Self::Nginx(..) => format!("REMOTE=../www/{seed}"),
        }
    }
}

/// Transfers in one direction, with one server.
struct Trial {
    server: Server,
    direction: Direction,
    counts: Arc<FaultCounts>,
    sandbox: Sandbox,
}

impl Trial {
    fn new(start_server: impl FnOnce(&Sandbox) -> Server, direction: Direction) -> Self {
        let sandbox = Sandbox::new();
        sandbox.ok("mkdir www");
        Self {
            server: start_server(&sandbox),
            direction,
            counts: Arc::default(),
            sandbox,
        }
    }

    /// Runs a transfer for each seed, and then reports all that have failed.
    fn run(&self, seeds: Range<u64>) {
        if let Ok(only) = std::env::var("GAR_CHAOS_SEED") {
            let seed = only.parse().unwrap();
            if seeds.contains(&seed) {
                self.transfer(seed).unwrap();
            }
            return;
        }

        let next_seed = AtomicU64::new(seeds.start);
        let failures = Mutex::new(Vec::new());
        let work = || {
            while let seed = next_seed.fetch_add(1, Ordering::Relaxed)
                && seeds.contains(&seed)
            {
                if let Err(failure) = self.transfer(seed) {
                    failures.lock().unwrap().push(failure);
                }
            }
        };
        thread::scope(|scope| {
            for _ in 0..SIDE_BY_SIDE {
                scope.spawn(work);
            }
        });

        let counts = &self.counts;
        println!("seeds {seeds:?}: {counts:?}");
        let failures = failures.into_inner().unwrap();
        assert!(failures.is_empty(), "{}", failures.join("\n\n"));
        for count in [&counts.cuts, &counts.stalls, &counts.throttles] {
            assert!(count.load(Ordering::SeqCst) >= 5, "too calm: {counts:?}");
        }
    }

    /// Pushes the files of `seed`, pulls them into another heap, and compares them there. One of
    /// the two commands goes through the relay.
    fn transfer(&self, seed: u64) -> Result<(), String> {
        write_files(&self.sandbox, seed);
        let chaos = Chaos {
            seed,
            chance: self.server.fault_chance(),
            counts: Arc::clone(&self.counts),
        };
        let relay = Relay::with_chaos(self.server.port(), chaos);
        let relayed = format!("{TIMES}; {}", self.server.env(seed, relay.port));
        let direct = self.server.direct_env(seed);
        let (for_push, for_pull) = match self.direction {
            Direction::Push => (relayed, direct),
            Direction::Pull => (direct, relayed),
        };

        let run = self.sandbox.run(&format!(
            "cd {seed}
             id=$(gar -q --heap sender add files --name v)
             ({for_push}; gar --heap sender push v $REMOTE)
             ({for_pull}; gar --heap receiver pull v $REMOTE)
             test $(gar --heap receiver path v) = $(gar --heap receiver path $id)
             diff -r files $(gar --heap receiver path v)
             gar --heap receiver verify
             chmod -R u+w .
             rm -r files sender receiver"
        ));
        match run.status {
            0 => Ok(()),
            _ => Err(format!("seed {seed}:\n{}\n{}", run.out, run.err)),
        }
    }
}

/// Fills the directory `SEED/files`.
fn write_files(sandbox: &Sandbox, seed: u64) {
    let mut random = Rng::with_seed(seed);
    let mut sizes = Vec::new();
    for _ in 0..SMALL_FILES {
        let magnitude = random.u32(..=19);
        sizes.push(random.usize(..1 << magnitude));
    }
    if seed.is_multiple_of(LARGE_FILE_EVERY) {
        sizes.push(LARGE_FILE_SIZE);
    }
    for (number, size) in sizes.into_iter().enumerate() {
        let mut content = vec![0; size];
        random.fill(&mut content);
        sandbox.write(format!("{seed}/files/{}/{number}", number % 3), content);
    }
}

fn minio(sandbox: &Sandbox) -> Server {
    Server::Minio(Minio::start(sandbox))
}

fn sshd(sandbox: &Sandbox) -> Server {
    // Cut handshakes linger, and by default sshd turns clients away once it has ten.
    Server::Sshd(Sshd::start_with(sandbox, "MaxStartups 200"))
}

fn nginx(sandbox: &Sandbox) -> Server {
    let certificate = Certificate::self_signed(sandbox, LOOPBACK_NAMES);
    Server::Nginx(Nginx::start_tls(sandbox, &certificate, ""), certificate)
}

#[test]
#[ignore = "needs minio"]
fn every_push_to_a_bucket_ends_whole() {
    Trial::new(minio, Direction::Push).run(0..40);
}

#[test]
#[ignore = "needs minio"]
fn every_pull_from_a_bucket_ends_whole() {
    Trial::new(minio, Direction::Pull).run(40..80);
}

#[test]
#[ignore = "needs sshd"]
fn every_push_over_ssh_ends_whole() {
    Trial::new(sshd, Direction::Push).run(80..120);
}

#[test]
#[ignore = "needs sshd"]
fn every_pull_over_ssh_ends_whole() {
    Trial::new(sshd, Direction::Pull).run(120..160);
}

#[test]
#[ignore = "needs nginx"]
fn every_pull_over_https_ends_whole() {
    Trial::new(nginx, Direction::Pull).run(160..200);
}
