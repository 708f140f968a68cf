//! An HTTP relay in front of a server, through which a test sees and changes each request and its
//! answer. Each connection carries one request.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

/// Gets a request, and returns the bytes to answer with. No bytes mean a lost answer.
type Hook = dyn Fn(&mut Call) -> Vec<u8> + Send + Sync;

/// Listens on `port` until it is dropped.
pub struct Interceptor {
    pub port: u16,
    shared: Arc<Shared>,
}

struct Shared {
    server_port: u16,
    hook: Mutex<Arc<Hook>>,
    log: Mutex<Vec<String>>,
    is_dropped: AtomicBool,
}

impl Interceptor {
    /// Passes everything on to the loopback port `server_port`, until it gets a hook.
    pub fn start(server_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let shared = Arc::new(Shared {
            server_port,
            hook: Mutex::new(Arc::new(Call::forward)),
            log: Mutex::default(),
            is_dropped: AtomicBool::new(false),
        });
        let for_listener = Arc::clone(&shared);
        thread::spawn(move || accept(&listener, &for_listener));
        Self { port, shared }
    }

    /// Lets `hook` answer every request from now on.
    pub fn on_each(&self, hook: impl Fn(&mut Call) -> Vec<u8> + Send + Sync + 'static) {
        *self.shared.hook.lock().unwrap() = Arc::new(hook);
    }

    /// Lets `hook` answer the requests that [match](Call::is) `pattern`, and passes on the others.
    pub fn on(&self, pattern: &str, hook: impl Fn(&mut Call) -> Vec<u8> + Send + Sync + 'static) {
        let pattern = pattern.to_owned();
        self.on_each(move |call| {
            if call.is(&pattern) {
                return hook(call);
            }
            call.forward()
        });
    }

    /// Like [`on`](Self::on), for only the first such request.
    pub fn on_first(
        &self,
        pattern: &str,
        hook: impl Fn(&mut Call) -> Vec<u8> + Send + Sync + 'static,
    ) {
        let has_run = AtomicBool::new(false);
        self.on(pattern, move |call| {
            if has_run.swap(true, Ordering::SeqCst) {
                return call.forward();
            }
            hook(call)
        });
    }

    /// Passes everything on again, and forgets the requests so far.
    pub fn reset(&self) {
        self.on_each(Call::forward);
        self.shared.log.lock().unwrap().clear();
    }

    /// How many requests have [matched](Call::is) `pattern`.
    pub fn count(&self, pattern: &str) -> usize {
        let log = self.shared.log.lock().unwrap();
        log.iter().filter(|head| matches(head, pattern)).count()
    }
}

impl Drop for Interceptor {
    fn drop(&mut self) {
        self.shared.is_dropped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

/// One request.
pub struct Call {
    /// The request line and the headers, each with its line end.
    head: String,
    /// What has been read of the body.
    body: Vec<u8>,
    unread: io::Take<BufReader<TcpStream>>,
    server_port: u16,
}

impl Call {
    /// Whether each word of `pattern` is in the request line or the headers.
    pub fn is(&self, pattern: &str) -> bool {
        matches(&self.head, pattern)
    }

    /// The path and the query.
    pub fn target(&self) -> &str {
        self.head.split(' ').nth(1).unwrap()
    }

    pub fn body(&mut self) -> &mut Vec<u8> {
        let _ = self.unread.read_to_end(&mut self.body);
        &mut self.body
    }

    /// Reads the body with a `pause` after each 64 KiB.
    pub fn read_slowly(&mut self, pause: Duration) {
        while let Ok(1..) = (&mut self.unread)
            .take(64 << 10)
            .read_to_end(&mut self.body)
        {
            thread::sleep(pause);
        }
    }

    /// Says nothing until the client has hung up.
    pub fn stay_silent(&mut self) -> Vec<u8> {
        let _ = io::copy(self.unread.get_mut(), &mut io::sink());
        Vec::new()
    }

    /// Sends the start of an answer at once.
    pub fn send(&mut self, bytes: &[u8]) {
        let _ = self.unread.get_mut().get_mut().write_all(bytes);
    }

    /// The server's answer.
    pub fn forward(&mut self) -> Vec<u8> {
        self.body();
        if self.unread.limit() > 0 {
            return Vec::new();
        }
        let mut server = TcpStream::connect(("127.0.0.1", self.server_port)).unwrap();
        let head = format!("{}connection: close\r\n\r\n", self.head);
        // A server may refuse a request before it has read all of it.
        let _ = server.write_all(&[head.as_bytes(), &self.body].concat());
        let mut answer = Vec::new();
        let _ = server.read_to_end(&mut answer);
        answer
    }
}

/// An answer with this status and body.
pub fn answer(status: u16, body: &str) -> Vec<u8> {
    let length = body.len();
    format!("HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}")
        .into_bytes()
}

fn matches(head: &str, pattern: &str) -> bool {
    pattern.split(' ').all(|word| head.contains(word))
}

fn accept(listener: &TcpListener, shared: &Arc<Shared>) {
    while let Ok((client, _)) = listener.accept()
        && !shared.is_dropped.load(Ordering::SeqCst)
    {
        let shared = Arc::clone(shared);
        thread::spawn(move || serve(client, &shared));
    }
}

fn serve(client: TcpStream, shared: &Shared) -> io::Result<()> {
    let mut input = BufReader::new(client);
    let mut head = String::new();
    let mut length = 0;
    loop {
        let mut line = String::new();
        if input.read_line(&mut line)? == 0 {
            return Ok(());
        }
        if line == "\r\n" {
            break;
        }
        if let Some(value) = line.strip_prefix("content-length:") {
            length = value.trim().parse().unwrap();
        }
        head.push_str(&line);
    }
    shared.log.lock().unwrap().push(head.clone());

    let mut call = Call {
        head,
        body: Vec::new(),
        unread: input.take(length),
        server_port: shared.server_port,
    };
    let hook = Arc::clone(&shared.hook.lock().unwrap());
    let answer = hook(&mut call);
    // Closing a socket with unread bytes would reset it, and could destroy the answer.
    call.body();
    call.send(&answer);
    Ok(())
}
