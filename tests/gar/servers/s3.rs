//! The S3 server of the `s3s-fs` crate, with a log of its requests.

use std::sync::{Arc, Mutex};

use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper::{Request, Response};
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;

use crate::support::Sandbox;

type Hook = Box<dyn FnMut(&str) -> Option<u16> + Send>;

/// Has the bucket `bucket`, in the sandbox's `s3`.
pub struct S3 {
    _runtime: tokio::runtime::Runtime,
    /// Shell text that points gar at it.
    pub env: String,
    log: Arc<Mutex<Vec<String>>>,
    hook: Arc<Mutex<Hook>>,
}

impl S3 {
    pub fn start(s: &Sandbox) -> Self {
        s.ok("mkdir -p s3/bucket");
        let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(s.path("s3")).unwrap());
        builder.set_auth(SimpleAuth::from_single("KEYID", "SECRETKEY"));
        let (service, runtime) = (builder.build(), tokio::runtime::Runtime::new().unwrap());
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (log, hook) = (
            Arc::<Mutex<Vec<String>>>::default(),
            Arc::new(Mutex::new(Box::new(|_: &str| None) as Hook)),
        );
        let shared = (log.clone(), hook.clone());
        let handler = service_fn(move |request: Request<Incoming>| {
            let line = format!("{} {}", request.method(), request.uri());
            let (status, service) = (shared.1.lock().unwrap()(&line), service.clone());
            shared.0.lock().unwrap().push(line);
            async move {
                match status {
                    Some(status) => Ok(Response::builder()
                        .status(status)
                        .body(s3s::Body::empty())
                        .unwrap()),
                    None => Service::call(&service, request).await,
                }
            }
        });
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                socket.set_nodelay(true).unwrap();
                tokio::spawn(
                    hyper::server::conn::http1::Builder::new()
                        .serve_connection(hyper_util::rt::TokioIo::new(socket), handler.clone()),
                );
            }
        });
        // The metadata endpoint is this server too, so that a request for it would be seen and go nowhere else.
        let env = format!(
            "export AWS_ENDPOINT_URL={url} AWS_METADATA_ENDPOINT={url} AWS_ACCESS_KEY_ID=KEYID AWS_SECRET_ACCESS_KEY=SECRETKEY"
        );
        Self {
            _runtime: runtime,
            env,
            log,
            hook,
        }
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    /// Lets `hook` see each request first, and answer it with a status.
    pub fn before_each(&self, hook: impl FnMut(&str) -> Option<u16> + Send + 'static) {
        *self.hook.lock().unwrap() = Box::new(hook);
    }
}
