//! The S3 server of the `s3s-fs` crate, with a log of its requests.

use std::sync::{Arc, Mutex};

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use s3s::auth::SimpleAuth;
use s3s::service::{S3Service, S3ServiceBuilder};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::support::Sandbox;

/// Gets a request as `METHOD URI`, and may give a status to answer it with.
type Hook = Box<dyn FnMut(&str) -> Option<u16> + Send>;

/// What the server shares with the test.
#[derive(Default)]
struct Observer {
    log: Vec<String>,
    hook: Option<Hook>,
}

impl Observer {
    /// Logs a request, and returns the status that the hook wants for it.
    fn observe(&mut self, request: &Request<Incoming>) -> Option<u16> {
        let line = format!("{} {}", request.method(), request.uri());
        let status = self.hook.as_mut().and_then(|hook| hook(&line));
        self.log.push(line);
        status
    }
}

/// Has the bucket `bucket`, in the sandbox's `s3`.
pub struct S3 {
    /// The server runs until this is dropped.
    _runtime: Runtime,
    /// Shell text that points gar at it.
    pub env: String,
    /// Its host and port.
    pub address: String,
    observer: Arc<Mutex<Observer>>,
}

impl S3 {
    pub fn start(sandbox: &Sandbox) -> Self {
        sandbox.ok("mkdir -p s3/bucket");
        let storage = s3s_fs::FileSystem::new(sandbox.path("s3")).unwrap();
        let mut builder = S3ServiceBuilder::new(storage);
        builder.set_auth(SimpleAuth::from_single("KEYID", "SECRETKEY"));

        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let observer = Arc::default();
        runtime.spawn(serve(listener, builder.build(), Arc::clone(&observer)));

        // The metadata endpoint is this server too, so that a request for it would be seen and go
        // nowhere else.
        let env = format!(
            "export AWS_ENDPOINT_URL=http://{address} AWS_METADATA_ENDPOINT=http://{address}
             export AWS_ACCESS_KEY_ID=KEYID AWS_SECRET_ACCESS_KEY=SECRETKEY"
        );
        Self {
            _runtime: runtime,
            env,
            address,
            observer,
        }
    }

    /// `script`, with gar pointed at this server.
    pub fn script(&self, script: &str) -> String {
        format!("{}\n{script}", self.env)
    }

    /// The requests since the last call, each as `METHOD URI`.
    pub fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.observer.lock().unwrap().log)
    }

    /// Lets `hook` see each request first, and answer it with a status.
    pub fn before_each(&self, hook: impl FnMut(&str) -> Option<u16> + Send + 'static) {
        self.observer.lock().unwrap().hook = Some(Box::new(hook));
    }
}

async fn serve(listener: TcpListener, service: S3Service, observer: Arc<Mutex<Observer>>) {
    let handler = service_fn(move |request: Request<Incoming>| {
        let status = observer.lock().unwrap().observe(&request);
        let service = service.clone();
        async move {
            match status {
                Some(status) => Ok(empty_response(status)),
                None => Service::call(&service, request).await,
            }
        }
    });
    while let Ok((socket, _)) = listener.accept().await {
        socket.set_nodelay(true).unwrap();
        let stream = TokioIo::new(socket);
        tokio::spawn(http1::Builder::new().serve_connection(stream, handler.clone()));
    }
}

fn empty_response(status: u16) -> Response<s3s::Body> {
    Response::builder()
        .status(status)
        .body(s3s::Body::empty())
        .unwrap()
}
