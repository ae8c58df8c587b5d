//! A small HTTP and HTTPS server on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

/// How many requests for `/together` must arrive before any is answered.
pub const TOGETHER: usize = 8;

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
    gathered: Mutex<usize>,
    has_gathered: Condvar,
}

impl Server {
    pub fn start(security: Security) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let log = Arc::new(Log::default());
        let (root, tls) = certificate(&security);
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://127.0.0.1:{port}");
        let shared = log.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let log = shared.clone();
                let tls = tls.clone();
                log.connections.fetch_add(1, Ordering::Relaxed);
                thread::spawn(move || accept(stream, tls, &log));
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

/// The root to trust, as PEM, and the server's TLS settings.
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
        Security::Signed => {
            let parameters = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
            let signed = parameters.signed_by(&key, &authority).unwrap();
            (signed.der().clone(), &key)
        }
        Security::SelfSigned => (authority.der().clone(), authority.key()),
    };
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![own], key.serialize_der().try_into().unwrap())
        .unwrap();
    (authority.pem(), Some(Arc::new(config)))
}

fn accept(stream: TcpStream, tls: Option<Arc<ServerConfig>>, log: &Log) -> Option<()> {
    let Some(config) = tls else {
        return serve(stream, log);
    };
    let connection = ServerConnection::new(config).unwrap();
    serve(StreamOwned::new(connection, stream), log)
}

fn header<'h>(head: &'h [String], name: &str) -> Option<&'h str> {
    let mut headers = head.iter().filter_map(|line| line.split_once(": "));
    let (_, value) = headers.find(|(own, _)| own.eq_ignore_ascii_case(name))?;
    Some(value)
}

/// Answers requests until the connection ends.
fn serve(stream: impl Read + Write, log: &Log) -> Option<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let head: Vec<_> = (&mut stream)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let path = head.first()?.split(' ').nth(1)?;
        let length = header(&head, "content-length").map_or(0, |length| length.parse().unwrap());
        let mut body = vec![0; length];
        stream.read_exact(&mut body).ok()?;
        let authorization = header(&head, "authorization").unwrap_or_default();
        let request = (path.to_owned(), authorization.to_owned());
        log.requests.lock().unwrap().push(request);
        let (status, extra, reply) = match path {
            "/echo" => ("200 OK", "", body),
            "/moved" => ("302 Found", "Location: /hello\r\n", Vec::new()),
            "/missing" => ("404 Not Found", "", Vec::new()),
            "/last" => ("200 OK", "Connection: close\r\n", vec![b'x'; 300_000]),
            "/never" => return stream.read(&mut [0]).ok().map(drop),
            "/slow" => {
                let waiting = log.waiting.fetch_add(1, Ordering::Relaxed) + 1;
                log.most_waiting.fetch_max(waiting, Ordering::Relaxed);
                thread::sleep(Duration::from_millis(400));
                log.waiting.fetch_sub(1, Ordering::Relaxed);
                ("200 OK", "", Vec::new())
            }
            "/together" => {
                let mut gathered = log.gathered.lock().unwrap();
                *gathered += 1;
                log.has_gathered.notify_all();
                while *gathered < TOGETHER {
                    gathered = log.has_gathered.wait(gathered).unwrap();
                }
                ("200 OK", "", Vec::new())
            }
            other => ("200 OK", "", format!("{{\"path\": \"{other}\"}}").into()),
        };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Length: {}\r\n{extra}\r\n",
            reply.len()
        );
        let writer = stream.get_mut();
        writer.write_all(&[head.as_bytes(), &reply].concat()).ok()?;
        writer.flush().ok()?;
        if path == "/last" {
            return None;
        }
    }
}
