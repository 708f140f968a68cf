//! Certificates for test servers, made by `openssl`. Their files lie in the sandbox's `tls`.

use super::process::require;
use crate::support::Sandbox;

const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

/// The names under which a test reaches its servers.
pub const LOOPBACK_NAMES: &str = "IP:127.0.0.1,DNS:localhost";

/// The full paths of a certificate and of its key, both in PEM format.
pub struct Certificate {
    pub path: String,
    pub key_path: String,
}

impl Certificate {
    /// An authority that no machine trusts, until `SSL_CERT_FILE` names its `path`.
    pub fn authority(sandbox: &Sandbox) -> Self {
        Self::create(sandbox, "authority", "", "")
    }

    /// A server's certificate from this authority, for `names` such as [`LOOPBACK_NAMES`].
    pub fn issue(&self, sandbox: &Sandbox, names: &str) -> Self {
        let flags = format!(
            "-CA {} -CAkey {} -addext basicConstraints=CA:FALSE -addext subjectAltName={names}",
            self.path, self.key_path
        );
        Self::create(sandbox, "issued", &flags, "")
    }

    /// A certificate as `openssl req -x509` makes it by default, which claims to be an authority.
    pub fn self_signed(sandbox: &Sandbox, names: &str) -> Self {
        let flags = format!("-addext subjectAltName={names}");
        Self::create(sandbox, "self-signed", &flags, "")
    }

    /// Like [`self_signed`](Self::self_signed), but valid only for the first day of `year`.
    pub fn self_signed_in(sandbox: &Sandbox, year: u32) -> Self {
        // Only `openssl ca` takes dates in every version.
        let sign_again = format!(
            "printf '%s\\n' '[ca]' default_ca=own '[own]' database=index serial=serial \
                 new_certs_dir=. default_md=sha256 copy_extensions=copy policy=any \
                 '[any]' commonName=supplied > ca.cnf
             touch index
             openssl req -new -key key.pem -subj /CN=dated -out request.pem \
                 -addext basicConstraints=CA:TRUE -addext subjectAltName={LOOPBACK_NAMES}
             openssl ca -batch -notext -config ca.cnf -selfsign -keyfile key.pem -create_serial \
                 -startdate {year}0101000000Z -enddate {year}0102000000Z \
                 -in request.pem -out certificate.pem"
        );
        Self::create(sandbox, "dated", "", &sign_again)
    }

    /// Shell text that makes gar and curl trust this certificate.
    pub fn trust(&self) -> String {
        format!("export SSL_CERT_FILE={}", self.path)
    }

    fn create(sandbox: &Sandbox, name: &str, flags: &str, then: &str) -> Self {
        require(sandbox, "openssl");
        let dir = sandbox.ok(&format!(
            "mkdir -p tls
             cd $(mktemp -d -p tls)
             openssl req -x509 {NEW_KEY} -keyout key.pem -out certificate.pem -days 2 \
                 -subj /CN={name} {flags}
             {then}
             pwd"
        ));
        Self {
            path: format!("{dir}/certificate.pem"),
            key_path: format!("{dir}/key.pem"),
        }
    }
}
