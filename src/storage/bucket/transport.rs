//! Sends one HTTP request and reads its answer, for a thread that waits.
//!
//! Every wait ends when the operation is cancelled or the connection has stalled. Nothing here is
//! retried.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use reqwest::StatusCode;
use reqwest::header::HeaderMap;
use tokio::runtime::Runtime;

use super::lane::Lane;
use super::silence::SilenceWatch;
use crate::base::context::Context;
use crate::base::mutex::lock;
use crate::net::{ConnectionFailure, Failure};

/// How often a wait checks whether it should end.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A body is handed to the connection in pieces of this size, which shows that it moves.
const PIECE_SIZE: usize = 64 << 10;

/// Starts the making of an HTTP client.
pub(super) type NewBuilder = dyn Fn() -> reqwest::ClientBuilder + Send + Sync;

pub(super) struct Transport {
    new_builder: Arc<NewBuilder>,
    idle_lanes: Mutex<Vec<Lane>>,
    runtime: Runtime,
    timeout: Duration,
    cx: Context,
}

impl Transport {
    pub(super) fn new(
        new_builder: Arc<NewBuilder>,
        runtime: Runtime,
        timeout: Duration,
        cx: &Context,
    ) -> Self {
        Self {
            new_builder,
            idle_lanes: Mutex::default(),
            runtime,
            timeout,
            cx: cx.clone(),
        }
    }

    /// Sends `request` with `body`, and returns when the answer begins.
    ///
    /// Once the server has all of it, it may be silent for `answer_timeout`. The message of a
    /// failure starts with `place`.
    pub(super) fn exchange(
        &self,
        mut request: reqwest::Request,
        body: &Bytes,
        answer_timeout: Duration,
        place: String,
    ) -> Result<Response<'_>, Failure> {
        let to_failure = |cause| ConnectionFailure::of(&cause).at(&place);
        let lane = self.take_lane().map_err(to_failure)?;
        let taken = Arc::new(AtomicU64::new(0));
        if !body.is_empty() {
            *request.body_mut() = Some(counted_body(body.clone(), Arc::clone(&taken)));
        }

        let size = body.len() as u64;
        let mut watch = SilenceWatch::new(size, self.timeout, answer_timeout, Instant::now());
        let has_stalled = || {
            let taken = taken.load(Ordering::Relaxed);
            watch.has_stalled(Instant::now(), taken, || lane.queued_bytes())
        };
        let sending = async { lane.client.execute(request).await };
        let answered = self.wait(sending, has_stalled, &place)?;
        let inner = answered.map_err(to_failure)?;
        // A server that turns a body down may close the connection without saying so.
        let is_reusable = body.is_empty() || inner.status().is_success();
        Ok(Response {
            transport: self,
            inner,
            lane: is_reusable.then_some(lane),
            timeout: answer_timeout,
            place,
        })
    }

    /// Blocks until `future` is ready, and asks `has_stalled` now and then.
    pub(super) fn wait<T>(
        &self,
        future: impl Future<Output = T>,
        mut has_stalled: impl FnMut() -> bool,
        place: &str,
    ) -> Result<T, Failure> {
        self.runtime.block_on(async {
            let mut future = pin!(future);
            loop {
                self.cx.check()?;
                if let Ok(value) = tokio::time::timeout(POLL_INTERVAL, &mut future).await {
                    return Ok(value);
                }
                if has_stalled() {
                    // A lost network silences the idle connections too, and each would cost a timeout.
                    lock(&self.idle_lanes).clear();
                    return Err(ConnectionFailure::stall().at(place));
                }
            }
        })
    }

    fn take_lane(&self) -> reqwest::Result<Lane> {
        let idle = lock(&self.idle_lanes).pop();
        match idle {
            Some(lane) => Ok(lane),
            None => Lane::new((self.new_builder)()),
        }
    }
}

/// An answer whose body is still to be read.
pub(super) struct Response<'a> {
    transport: &'a Transport,
    inner: reqwest::Response,
    /// It is used again only if the answer is read to its end.
    lane: Option<Lane>,
    timeout: Duration,
    place: String,
}

impl Response<'_> {
    pub(super) fn status(&self) -> StatusCode {
        self.inner.status()
    }

    pub(super) fn headers(&self) -> &HeaderMap {
        self.inner.headers()
    }

    /// The next piece of the body, or `None` at its end.
    pub(super) fn next_piece(&mut self) -> Result<Option<Bytes>, Failure> {
        let start = Instant::now();
        let has_stalled = || start.elapsed() >= self.timeout;
        let read = self
            .transport
            .wait(self.inner.chunk(), has_stalled, &self.place)?;
        let piece = read.map_err(|cause| ConnectionFailure::of(&cause).at(&self.place))?;
        if piece.is_none() {
            lock(&self.transport.idle_lanes).extend(self.lane.take());
        }
        Ok(piece)
    }

    /// Reads the body, and stops early once it has more than `limit` bytes.
    pub(super) fn read_up_to(&mut self, limit: usize) -> Result<Vec<u8>, Failure> {
        let mut body = Vec::new();
        while body.len() <= limit
            && let Some(piece) = self.next_piece()?
        {
            body.extend_from_slice(&piece);
        }
        Ok(body)
    }
}

/// `content` as a body that counts in `taken` how much of it the connection has taken.
fn counted_body(mut content: Bytes, taken: Arc<AtomicU64>) -> reqwest::Body {
    let pieces = std::iter::from_fn(move || {
        if content.is_empty() {
            return None;
        }
        let piece = content.split_to(content.len().min(PIECE_SIZE));
        taken.fetch_add(piece.len() as u64, Ordering::Relaxed);
        Some(Ok::<_, Infallible>(piece))
    });
    reqwest::Body::wrap_stream(futures_util::stream::iter(pieces))
}
