//! A small HTTP and HTTPS server on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

pub enum Security {
    Plain,
    /// With a certificate from a private authority.
    Signed,
    /// With a certificate that is its own authority, as `openssl req -x509` makes it.
    SelfSigned,
}

pub struct Server {
    pub port: u16,
    pub url: String,
    /// The certificate to trust.
    pub root: String,
    pub log: Arc<Log>,
}

#[derive(Default)]
pub struct Log {
    pub connections: AtomicUsize,
    /// The path and the Authorization header of each request.
    pub requests: Mutex<Vec<(String, String)>>,
    waiting: AtomicUsize,
    pub most_waiting: AtomicUsize,
}

impl Server {
    pub fn start(security: Security) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let log = Arc::new(Log::default());
        let (root, tls) = certificate(&security);
        let url = format!(
            "{}://127.0.0.1:{port}",
            if tls.is_some() { "https" } else { "http" }
        );
        let shared = log.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let log = shared.clone();
                let tls = tls.clone();
                log.connections.fetch_add(1, Ordering::Relaxed);
                thread::spawn(move || match tls {
                    Some(config) => serve(
                        StreamOwned::new(ServerConnection::new(config).unwrap(), stream),
                        &log,
                    ),
                    None => serve(stream, &log),
                });
            }
        });
        Self {
            port,
            url,
            root,
            log,
        }
    }

    pub fn rule(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }
}

#[allow(deprecated, reason = "ring is the provider that woma builds")]
fn certificate(security: &Security) -> (String, Option<Arc<ServerConfig>>) {
    let mut authority = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority
        .distinguished_name
        .push(rcgen::DnType::CommonName, "test authority");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let (own, key) = match security {
        Security::Plain => return (authority.pem(), None),
        Security::Signed => (
            CertificateParams::new(["127.0.0.1".to_owned()])
                .unwrap()
                .signed_by(&key, &authority)
                .unwrap()
                .der()
                .clone(),
            &key,
        ),
        Security::SelfSigned => (authority.der().clone(), authority.key()),
    };
    let builder =
        ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .unwrap();
    (
        authority.pem(),
        Some(Arc::new(
            builder
                .with_no_client_auth()
                .with_single_cert(vec![own], key.serialize_der().try_into().unwrap())
                .unwrap(),
        )),
    )
}

fn serve(stream: impl Read + Write, log: &Log) -> Option<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let head: Vec<_> = (&mut stream)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let header = |name: &str| {
            head.iter().find_map(|line| {
                line.split_once(": ")
                    .filter(|(own, _)| own.eq_ignore_ascii_case(name))
                    .map(|(_, value)| value)
            })
        };
        let path = head.first()?.split(' ').nth(1)?;
        let mut body =
            vec![0; header("content-length").map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body).ok()?;
        log.requests.lock().unwrap().push((
            path.to_owned(),
            header("authorization").unwrap_or_default().to_owned(),
        ));
        let (status, extra, reply) = match path {
            "/echo" => ("200 OK", "", body),
            "/moved" => ("302 Found", "Location: /hello\r\n", Vec::new()),
            "/missing" => ("404 Not Found", "", Vec::new()),
            "/last" => ("200 OK", "Connection: close\r\n", vec![b'x'; 300_000]),
            "/never" => return stream.read(&mut [0]).ok().map(drop),
            "/slow" => {
                log.most_waiting.fetch_max(
                    log.waiting.fetch_add(1, Ordering::Relaxed) + 1,
                    Ordering::Relaxed,
                );
                thread::sleep(Duration::from_millis(400));
                log.waiting.fetch_sub(1, Ordering::Relaxed);
                ("200 OK", "", Vec::new())
            }
            other => ("200 OK", "", format!("{{\"path\": \"{other}\"}}").into()),
        };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Length: {}\r\n{extra}\r\n",
            reply.len()
        );
        stream
            .get_mut()
            .write_all(&[head.as_bytes(), &reply].concat())
            .and_then(|()| stream.get_mut().flush())
            .ok()
            .filter(|()| path != "/last")?;
    }
}
