//! Decides which servers to trust, for HTTP and for buckets alike.
//!
//! The roots are the system's, or those in `SSL_CERT_FILE` and `SSL_CERT_DIR` if either is set. As
//! with curl, a server may also present one of those very certificates, as a self-signed one does.
//! Its name and its dates are still checked.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};

use super::environment::variable;
use super::settings_file::read_settings_file;
use crate::base::error::{Error, ErrorKind, Result};

/// The TLS settings to give to `tls_backend_preconfigured`, of a blocking or an async client.
///
/// The certificates in the PEM file `extra_bundle` are trusted too. The system's are read at the
/// first handshake, so plain HTTP neither needs them nor waits for them.
///
/// # Errors
///
/// Fails if `extra_bundle` cannot be read, or holds no certificate.
pub(crate) fn tls_config(extra_bundle: Option<&Path>) -> Result<ClientConfig> {
    let provider = match CryptoProvider::get_default() {
        Some(installed) => Arc::clone(installed),
        None => Arc::new(crypto::aws_lc_rs::default_provider()),
    };
    let verifier = Verifier {
        extra: match extra_bundle {
            Some(path) => read_bundle(path)?,
            None => Vec::new(),
        },
        trusted: OnceLock::new(),
        algorithms: provider.signature_verification_algorithms,
    };

    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|cause| Error::new(ErrorKind::Network, format!("cannot set up TLS: {cause}")))?;
    let mut config = builder
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(config)
}

/// The certificates in a PEM file, of which there must be at least one.
fn read_bundle(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let text = read_settings_file(path)?;
    let parsed: Result<Vec<_>, pem::Error> = CertificateDer::pem_slice_iter(&text).collect();
    let problem = match parsed {
        Ok(certificates) if !certificates.is_empty() => return Ok(certificates),
        Ok(_) => "it holds no certificate in PEM format",
        Err(_) => "it is not a well-formed PEM file",
    };
    Err(Error::invalid(problem).in_file(path))
}

#[derive(Debug)]
struct Verifier {
    extra: Vec<CertificateDer<'static>>,
    trusted: OnceLock<Trusted>,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
struct Trusted {
    certificates: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    /// Why `SSL_CERT_FILE` is of no use, if it is set.
    problem: Option<Error>,
}

impl Trusted {
    fn load(extra: &[CertificateDer<'static>]) -> Self {
        let mut certificates = rustls_native_certs::load_native_certs().certs;
        certificates.extend_from_slice(extra);

        // Reading the file here as well gives a cause to report, and accepts a byte order mark.
        let mut problem = None;
        if let Some(path) = variable("SSL_CERT_FILE") {
            match read_bundle(Path::new(&path)) {
                Ok(bundle) => certificates.extend(bundle),
                Err(error) => problem = Some(error.within("SSL_CERT_FILE")),
            }
        }

        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates.iter().cloned());
        Self {
            certificates,
            roots,
            problem,
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        server_name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let trusted = self.trusted.get_or_init(|| Trusted::load(&self.extra));
        let certificate = ParsedCertificate::try_from(end_entity)?;
        let chain = verify_server_cert_signed_by_trust_anchor(
            &certificate,
            &trusted.roots,
            intermediates,
            now,
            self.algorithms.all,
        );
        match &chain {
            Ok(()) => {}
            // The dates are checked before the issuer is, so they are known to be good here.
            Err(rustls::Error::InvalidCertificate(cause)) if lacks_trusted_issuer(cause) => {
                if !trusted.certificates.contains(end_entity) {
                    return Err(match &trusted.problem {
                        Some(problem) => rustls::Error::General(problem.to_string()),
                        None => CertificateError::UnknownIssuer.into(),
                    });
                }
            }
            Err(error) => return Err(error.clone()),
        }
        verify_server_name(&certificate, server_name)?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Whether no trusted authority has issued the certificate, or it claims to be an authority itself,
/// as those from `openssl req -x509` do.
fn lacks_trusted_issuer(cause: &CertificateError) -> bool {
    match cause {
        CertificateError::UnknownIssuer => true,
        CertificateError::Other(other) => {
            other.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity)
        }
        _ => false,
    }
}
