//! nginx, a real web server, with or without TLS.

use super::certificates::Certificate;
use super::process::{ServerProcess, free_port, require};
use crate::support::Sandbox;

/// Serves the sandbox's `www`, unless its directives say otherwise.
pub struct Nginx {
    _process: ServerProcess,
    pub port: u16,
    /// Its scheme, host and port.
    pub url: String,
}

impl Nginx {
    /// `directives` go into the `server` block.
    pub fn start(sandbox: &Sandbox, directives: &str) -> Self {
        Self::launch(sandbox, None, directives)
    }

    /// Like [`start`](Self::start), with TLS.
    pub fn start_tls(sandbox: &Sandbox, certificate: &Certificate, directives: &str) -> Self {
        Self::launch(sandbox, Some(certificate), directives)
    }

    /// A line for each request so far, with its method, its URI, its status, its user and its range.
    pub fn requests(&self, sandbox: &Sandbox) -> String {
        sandbox.read_text(format!("nginx-{}/access.log", self.port))
    }

    fn launch(sandbox: &Sandbox, certificate: Option<&Certificate>, directives: &str) -> Self {
        require(sandbox, "nginx");
        let port = free_port();
        let (scheme, listen) = match certificate {
            Some(Certificate { path, key_path }) => (
                "https",
                format!("{port} ssl; ssl_certificate {path}; ssl_certificate_key {key_path}"),
            ),
            None => ("http", port.to_string()),
        };
        let root = sandbox.path("www");
        let root = root.display();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr;
             events {{ worker_connections 4096; }}
             http {{
                 log_format short '$request_method $request_uri $status $remote_user $http_range';
                 access_log access.log short;
                 client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi;
                 uwsgi_temp_path uwsgi; scgi_temp_path scgi;
                 client_max_body_size 0;
                 server {{
                     listen 127.0.0.1:{listen};
                     root {root};
                     {directives}
                 }}
             }}"
        );
        sandbox.ok(&format!("mkdir -p www nginx-{port}"));
        sandbox.write(format!("nginx-{port}/nginx.conf"), config);
        let script = format!("exec nginx -e stderr -p $PWD/nginx-{port} -c nginx.conf");
        Self {
            _process: ServerProcess::start(sandbox, &script, port),
            port,
            url: format!("{scheme}://127.0.0.1:{port}"),
        }
    }
}
