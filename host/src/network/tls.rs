//! TLS for guests, which have none of their own.

use std::sync::{Arc, OnceLock};

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, ProtocolVersion, RootCertStore,
    SignatureScheme,
};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::error;
use crate::invalid_setting;
use crate::sandbox::wit::{Error, ErrorKind, TlsOptions, TlsSession};

const MAX_OPTIONS_BYTES: usize = 1 << 20;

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

impl Trust {
    pub(crate) fn new(bundles: &[Vec<u8>]) -> crate::Result<Self> {
        let usable = |found: &Vec<CertificateDer>| {
            RootCertStore::empty()
                .add_parsable_certificates(found.iter().cloned())
                .0
                > 0
        };
        let added: Option<Vec<_>> = bundles
            .iter()
            .map(|pem| certificates(pem).filter(usable))
            .collect();
        let added = added.ok_or_else(|| {
            invalid_setting(
                "The certificates to trust (--ca-file) are not certificates in PEM form.",
            )
        })?;
        Ok(Self {
            added: added.concat(),
            all: OnceLock::new(),
        })
    }

    fn host_roots(&self) -> Arc<RootCertStore> {
        let load = || {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(
                rustls_native_certs::load_native_certs()
                    .certs
                    .into_iter()
                    .chain(self.added.iter().cloned()),
            );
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
        let session = TlsSession {
            version: if connection.protocol_version() == Some(ProtocolVersion::TLSv1_2) {
                "TLSv1.2"
            } else {
                "TLSv1.3"
            }
            .into(),
            cipher: connection
                .negotiated_cipher_suite()
                .and_then(|suite| suite.suite().as_str())
                .unwrap_or_default()
                .into(),
            alpn: connection
                .alpn_protocol()
                .map(|protocol| String::from_utf8_lossy(protocol).into()),
            certificate: connection
                .peer_certificates()
                .and_then(<[_]>::first)
                .map(|own| own.to_vec())
                .unwrap_or_default(),
        };
        Ok((stream, session))
    }

    fn config(
        &self,
        options: TlsOptions,
    ) -> Result<ClientConfig, Box<dyn std::error::Error + Send + Sync>> {
        let TlsOptions {
            server_name: _,
            verify_certificate,
            verify_name,
            host_roots,
            roots: pem,
            identity,
            alpn,
        } = options;
        let too_large = pem.len() + identity.as_ref().map_or(0, String::len) > MAX_OPTIONS_BYTES;
        if too_large
            || alpn.len() > 16
            || alpn
                .iter()
                .any(|protocol| !(1..=255).contains(&protocol.len()))
        {
            return Err("the TLS options are too large".into());
        }
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but needs only a C compiler to build"
        )]
        let provider = Arc::new(crypto::ring::default_provider());
        let mut pinned =
            certificates(pem.as_bytes()).ok_or("the trusted certificates are not PEM")?;
        let mut roots = if host_roots && verify_certificate {
            self.host_roots()
        } else {
            Arc::new(RootCertStore::empty())
        };
        if !pinned.is_empty() {
            Arc::make_mut(&mut roots).add_parsable_certificates(pinned.iter().cloned());
        }
        pinned.extend(self.added.iter().filter(|_| host_roots).cloned());
        let chain = WebPkiServerVerifier::builder_with_provider(roots, provider.clone())
            .build()
            .ok();
        let verifier = Verifier {
            chain,
            pinned,
            verify_certificate,
            verify_name,
            algorithms: provider.signature_verification_algorithms,
        };
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
        let builder = builder
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            Some(pem) => builder.with_client_auth_cert(
                certificates(pem.as_bytes()).unwrap_or_default(),
                PrivateKeyDer::from_pem_slice(pem.as_bytes())?,
            )?,
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = alpn.into_iter().map(String::into_bytes).collect();
        Ok(config)
    }
}

/// The standard checks, less those that the function turned off, as with `verify=False`.
#[derive(Debug)]
struct Verifier {
    /// `None` where nothing is trusted.
    chain: Option<Arc<WebPkiServerVerifier>>,
    /// The roots that somebody chose by hand.
    pinned: Vec<CertificateDer<'static>>,
    verify_certificate: bool,
    verify_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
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
        let mut outcome = self
            .chain
            .as_ref()
            .ok_or(CertificateError::UnknownIssuer)?
            .verify_server_cert(own, others, name, ocsp, now)
            .map(drop);
        // `openssl req -x509` makes a server's certificate that is its own root. OpenSSL accepts
        // that if it is trusted, while webpki objects, after checking its dates, that it is marked
        // as an authority.
        if matches!(&outcome, Err(rustls::Error::InvalidCertificate(CertificateError::Other(cause))) if cause.to_string() == "CaUsedAsEndEntity")
        {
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
