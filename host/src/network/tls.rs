//! TLS for guests, which have none of their own.

use std::sync::{Arc, OnceLock};

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, ProtocolVersion,
    RootCertStore, SignatureScheme,
};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::error;
use crate::invalid_setting;
use crate::sandbox::wit::{Error, ErrorKind, TlsOptions, TlsSession};

const MAX_OPTIONS_BYTES: usize = 1 << 20;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The roots that the host trusts.
pub(crate) struct Trust {
    added: Vec<CertificateDer<'static>>,
    /// Those and the system's, which are read at the first handshake.
    all: OnceLock<Arc<RootCertStore>>,
}

fn certificates(pem: &[u8]) -> Option<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_slice_iter(pem)
        .collect::<Result<_, _>>()
        .ok()
}

/// `None` unless at least one of them can serve as a root.
fn usable_certificates(pem: &[u8]) -> Option<Vec<CertificateDer<'static>>> {
    let found = certificates(pem)?;
    let (usable, _) = RootCertStore::empty().add_parsable_certificates(found.iter().cloned());
    (usable > 0).then_some(found)
}

impl Trust {
    pub(crate) fn new(bundles: &[Vec<u8>]) -> crate::Result<Self> {
        let mut added = Vec::new();
        for pem in bundles {
            let Some(found) = usable_certificates(pem) else {
                return Err(invalid_setting(
                    "The certificates to trust (--ca-file) are not certificates in PEM form.",
                ));
            };
            added.extend(found);
        }
        Ok(Self {
            added,
            all: OnceLock::new(),
        })
    }

    fn host_roots(&self) -> Arc<RootCertStore> {
        let load = || {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            roots.add_parsable_certificates(self.added.iter().cloned());
            Arc::new(roots)
        };
        self.all.get_or_init(load).clone()
    }

    pub(super) async fn handshake(
        &self,
        stream: TcpStream,
        options: TlsOptions,
    ) -> Result<(TlsStream<TcpStream>, TlsSession), Error> {
        let name = match &options.server_name {
            Some(name) => ServerName::try_from(name.trim_end_matches('.').to_owned())
                .map_err(|cause| error(ErrorKind::Tls, cause))?,
            None => stream.peer_addr()?.ip().into(),
        };
        let config = self
            .config(options)
            .map_err(|cause| error(ErrorKind::Tls, cause))?;
        let stream = TlsConnector::from(Arc::new(config))
            .connect(name, stream)
            .await?;
        let (_, connection) = stream.get_ref();
        let session = describe(connection);
        Ok((stream, session))
    }

    fn config(&self, options: TlsOptions) -> Result<ClientConfig, Failure> {
        if is_too_large(&options) {
            return Err("the TLS options are too large".into());
        }
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but needs only a C compiler to build"
        )]
        let provider = Arc::new(crypto::ring::default_provider());
        let verifier = self.verifier(&options, &provider)?;
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match options.identity {
            Some(pem) => {
                let chain = certificates(pem.as_bytes()).unwrap_or_default();
                let key = PrivateKeyDer::from_pem_slice(pem.as_bytes())?;
                builder.with_client_auth_cert(chain, key)?
            }
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = options.alpn.into_iter().map(String::into_bytes).collect();
        Ok(config)
    }

    fn verifier(
        &self,
        options: &TlsOptions,
        provider: &Arc<CryptoProvider>,
    ) -> Result<Verifier, Failure> {
        let mut pinned =
            certificates(options.roots.as_bytes()).ok_or("the trusted certificates are not PEM")?;
        let mut roots = if options.host_roots && options.verify_certificate {
            self.host_roots()
        } else {
            Arc::new(RootCertStore::empty())
        };
        // This copies the host's roots, which other sandboxes share.
        if !pinned.is_empty() {
            Arc::make_mut(&mut roots).add_parsable_certificates(pinned.iter().cloned());
        }
        if options.host_roots {
            pinned.extend(self.added.iter().cloned());
        }
        let chain = WebPkiServerVerifier::builder_with_provider(roots, provider.clone())
            .build()
            .ok();
        Ok(Verifier {
            chain,
            pinned,
            verify_certificate: options.verify_certificate,
            verify_name: options.verify_name,
            algorithms: provider.signature_verification_algorithms,
        })
    }
}

fn is_too_large(options: &TlsOptions) -> bool {
    let pem_bytes = options.roots.len() + options.identity.as_ref().map_or(0, String::len);
    let is_protocol = |name: &String| (1..=255).contains(&name.len());
    pem_bytes > MAX_OPTIONS_BYTES
        || options.alpn.len() > 16
        || !options.alpn.iter().all(is_protocol)
}

/// What Python's `ssl` tells of a connection.
fn describe(connection: &ClientConnection) -> TlsSession {
    let version = match connection.protocol_version() {
        Some(ProtocolVersion::TLSv1_2) => "TLSv1.2",
        _ => "TLSv1.3",
    };
    let cipher = connection
        .negotiated_cipher_suite()
        .and_then(|suite| suite.suite().as_str());
    let alpn = connection.alpn_protocol().map(String::from_utf8_lossy);
    let certificate = connection.peer_certificates().and_then(<[_]>::first);
    TlsSession {
        version: version.into(),
        cipher: cipher.unwrap_or_default().into(),
        alpn: alpn.map(Into::into),
        certificate: certificate.map(|own| own.to_vec()).unwrap_or_default(),
    }
}

/// The standard checks, less those that the function turned off, as with `verify=False`.
#[derive(Debug)]
struct Verifier {
    /// `None` where nothing is trusted.
    chain: Option<Arc<WebPkiServerVerifier>>,
    /// The roots that the function or `--ca-file` named, as opposed to the system's.
    pinned: Vec<CertificateDer<'static>>,
    verify_certificate: bool,
    verify_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

fn is_authority_used_as_server(error: &rustls::Error) -> bool {
    let rustls::Error::InvalidCertificate(CertificateError::Other(cause)) = error else {
        return false;
    };
    cause.to_string() == "CaUsedAsEndEntity"
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        others: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if !self.verify_certificate {
            return Ok(ServerCertVerified::assertion());
        }
        let chain = self.chain.as_ref().ok_or(CertificateError::UnknownIssuer)?;
        let mut outcome = chain
            .verify_server_cert(own, others, name, ocsp, now)
            .map(drop);
        // `openssl req -x509` makes a server's certificate that is its own root. OpenSSL accepts
        // that if it is trusted, while webpki objects, after checking its dates, that it is marked
        // as an authority.
        if outcome.as_ref().is_err_and(is_authority_used_as_server) {
            let trusted = self
                .pinned
                .iter()
                .find(|pinned| *pinned == own)
                .ok_or(CertificateError::UnknownIssuer)?;
            outcome =
                rustls::client::verify_server_name(&ParsedCertificate::try_from(trusted)?, name);
        }
        match outcome {
            Err(rustls::Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) if !self.verify_name => {}
            other => other?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, own, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, own, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
