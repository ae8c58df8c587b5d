//! The network policy and Python's HTTP clients, against servers on loopback.
//! The rules about other addresses are tested as pure functions, beside the policy.

use std::net::UdpSocket;
use std::sync::atomic::Ordering;
use std::time::Duration;

use woma::{Engine, EngineBuilder, ErrorKind, Limits, NetworkPolicy};

use crate::server::{Security, Server, TOGETHER};
use crate::support::{Db, python};

fn with_rules(rules: &[&str]) -> EngineBuilder {
    let mut policy = NetworkPolicy::closed();
    for rule in rules {
        policy = policy.allow(rule).unwrap();
    }
    Engine::builder().allow_network(policy)
}

/// An engine whose functions may connect to the server, and trust it.
pub fn allowing(server: &Server) -> EngineBuilder {
    with_rules(&[&server.rule()]).trust_certificates(server.root.clone())
}

fn fetch(url: &str) -> String {
    python(&format!(
        "import requests\nreturn requests.get('{url}/hello').json()['path']"
    ))
}

/// Gives the name of the exception that a statement raises.
fn raised(db: &Db, statement: &str) -> String {
    db.one(&python(&format!(
        "import httpx, requests, socket, urllib.request
try: {statement}
except Exception as error: return type(error).__name__"
    )))
}

/// Runs statements in a coroutine that has an `httpx.AsyncClient` for the server, `client`.
fn with_async_client(server: &Server, statements: &str) -> String {
    let url = &server.url;
    let statements = statements.replace('\n', "\n        ");
    python(&format!(
        "import asyncio, httpx
async def main():
    async with httpx.AsyncClient(base_url='{url}', timeout=60) as client:
        {statements}
return str(asyncio.run(main()))"
    ))
}

#[test]
fn the_network_is_closed_and_the_refusal_says_how_to_open_it() {
    let server = Server::start(Security::Plain);
    let db = Db::new();
    db.fails(
        &fetch(&server.url),
        &["ConnectionError", &format!("--allow-net {}", server.rule())],
    );
    db.fails(
        &fetch(&format!("http://localhost:{}", server.port)),
        &[&format!("--allow-net localhost:{}", server.port)],
    );
    assert_eq!(server.log.connections.load(Ordering::Relaxed), 0);
}

#[test]
fn a_swallowed_refusal_is_a_warning() {
    let server = Server::start(Security::Plain);
    let db = Db::new();
    assert_eq!(
        raised(&db, &format!("requests.get('{}')", server.url)),
        "ConnectionError"
    );
    assert_eq!(
        db.warnings(),
        [format!(
            "In function `probe`: Network access to 127.0.0.1 is not allowed. To allow it, use \
             --allow-net {}.",
            server.rule()
        )]
    );
}

#[test]
fn a_rule_opens_only_its_own_port() {
    let allowed = Server::start(Security::Plain);
    let other = Server::start(Security::Plain);
    let db = Db::with(allowing(&allowed));
    assert_eq!(db.one(&fetch(&allowed.url)), "/hello");
    db.fails(&fetch(&other.url), &["--allow-net"]);
    db.fails(
        &fetch(&format!("http://[::ffff:127.0.0.1]:{}", other.port)),
        &["--allow-net"],
    );
    assert_eq!(other.log.connections.load(Ordering::Relaxed), 0);
}

#[test]
fn a_name_for_a_loopback_address_needs_a_rule_for_the_address() {
    let server = Server::start(Security::Plain);
    let name = format!("localhost:{}", server.port);
    let by_name = fetch(&format!("http://localhost:{}", server.port));
    let address = server.rule();
    let db = Db::with(with_rules(&[&name, "web"]));
    db.fails(
        &by_name,
        &["not a public address", &format!("--allow-net {address}")],
    );
    let db = Db::with(with_rules(&[&name, "web", &address]));
    assert_eq!(db.one(&by_name), "/hello");
}

#[test]
fn the_policy_is_that_of_the_functions_owner() {
    let server = Server::start(Security::Plain);
    let db = Db::with(allowing(&server).allow_network_for("Ann", NetworkPolicy::closed()));
    let ann = db.user("ann");
    ann.fails(&fetch(&server.url), &["--allow-net"]);
    db.run(&fetch(&server.url).replace("TEMPORARY ", ""));
    db.run("GRANT ALL PRIVILEGES ON CATALOG main TO ann");
    assert_eq!(ann.one("SELECT main.default.probe()"), "/hello");
}

#[test]
fn udp_follows_the_same_rules() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = socket.local_addr().unwrap().port();
    std::thread::spawn(move || {
        let mut datagram = [0; 16];
        let (length, sender) = socket.recv_from(&mut datagram).unwrap();
        socket
            .send_to(&datagram[..length].to_ascii_uppercase(), sender)
            .unwrap();
    });
    let ping = |text| {
        python(&format!(
            "import socket
s = socket.socket(type=socket.SOCK_DGRAM)
s.sendto(b'{text}', ('127.0.0.1', {port}))
return s.recv(99).decode()"
        ))
    };
    Db::new().fails(&ping("leak"), &["PermissionError", "--allow-net"]);
    let db = Db::with(with_rules(&[&format!("127.0.0.0/8:{port}")]));
    assert_eq!(db.one(&ping("ping")), "PING");
}

#[test]
fn nothing_can_listen() {
    let db = Db::with(with_rules(&["127.0.0.1:*"]));
    db.fails(
        &python("import socket\nsocket.create_server(('127.0.0.1', 0))"),
        &["listen"],
    );
}

#[test]
fn stock_clients_work_over_http_and_https() {
    for server in [Security::Plain, Security::Signed, Security::SelfSigned].map(Server::start) {
        let db = Db::with(allowing(&server));
        let url = &server.url;
        let answers = db.one(&python(&format!(
            "import httpx, json, requests, urllib.request
big = bytes(range(256)) * 8000
with requests.Session() as session, httpx.Client(follow_redirects=True) as client:
    moved = [
        json.load(urllib.request.urlopen('{url}/moved'))['path'],
        session.get('{url}/moved').json()['path'],
        client.get('{url}/moved').json()['path'],
    ]
    echoed = [
        urllib.request.urlopen('{url}/echo', big).read(),
        session.post('{url}/echo', big).content,
        client.post('{url}/echo', content=big).content,
    ]
    last = urllib.request.urlopen('{url}/last').read()
    last += session.get('{url}/last').content
    last += client.get('{url}/last').content
    status = session.get('{url}/again').status_code
    return str([*moved, echoed == [big] * 3, len(last), status])"
        )));
        assert_eq!(answers, "['/hello', '/hello', '/hello', True, 900000, 200]");
        for (statement, exception) in [
            (
                "requests.get('URL/never', timeout=(30, 0.3))",
                "ReadTimeout",
            ),
            (
                "httpx.get('URL/never', timeout=httpx.Timeout(30, read=0.3))",
                "ReadTimeout",
            ),
            (
                "requests.get('URL/missing').raise_for_status()",
                "HTTPError",
            ),
            (
                "httpx.get('URL/missing').raise_for_status()",
                "HTTPStatusError",
            ),
            ("urllib.request.urlopen('URL/missing')", "HTTPError"),
        ] {
            assert_eq!(
                raised(&db, &statement.replace("URL", url)),
                exception,
                "{statement}"
            );
        }
        assert_eq!(db.warnings(), [""; 0]);
    }
}

#[test]
fn a_plain_socket_can_be_read_through_its_file_after_close() {
    let server = Server::start(Security::Plain);
    let body = format!(
        "import socket
s = socket.create_connection(('127.0.0.1', {}))
s.sendall(b'GET /hello HTTP/1.1\\r\\n\\r\\n')
file = s.makefile()
s.close()
return file.readline().strip()",
        server.port
    );
    assert_eq!(
        Db::with(allowing(&server)).one(&python(&body)),
        "HTTP/1.1 200 OK"
    );
}

#[test]
fn certificates_are_checked_unless_the_function_says_otherwise() {
    for server in [Security::Signed, Security::SelfSigned].map(Server::start) {
        let url = &server.url;
        let untrusting = Db::with(with_rules(&[&server.rule()]));
        for (get, exception) in [
            ("requests.get", "SSLError"),
            ("httpx.get", "ConnectError"),
            ("urllib.request.urlopen", "URLError"),
        ] {
            assert_eq!(raised(&untrusting, &format!("{get}('{url}')")), exception);
        }
        let trusting = Db::with(allowing(&server));
        let wrong_name = format!("requests.get('https://localhost:{}')", server.port);
        assert_eq!(raised(&trusting, &wrong_name), "SSLError");
        assert!(server.log.requests.lock().unwrap().is_empty());
        assert_eq!(
            raised(&untrusting, &format!("httpx.get('{url}', verify=False)")),
            "NULL"
        );
        let own_root = format!(
            "open('ca.pem', 'w', 1).write({:?}); requests.get('{url}', verify='ca.pem')",
            server.root
        );
        assert_eq!(raised(&untrusting, &own_root), "NULL");
    }
}

#[test]
fn connections_and_waiting_are_limited() {
    let server = Server::start(Security::Plain);
    let mut limits = Limits::default();
    limits.connections = 3;
    limits.timeout = Some(Duration::from_secs(3));
    let db = Db::with(allowing(&server).limits(limits));
    let hoard = format!(
        "import socket\nkept = [socket.create_connection(('127.0.0.1', {})) for _ in range(4)]",
        server.port
    );
    let error = db.fails(&python(&hoard), &["CONNECTION_LIMIT", "--max-connections"]);
    assert_eq!(error.kind(), ErrorKind::Limit);
    let wait = format!("import requests\nrequests.get('{}/never')", server.url);
    db.fails(&python(&wait), &["STATEMENT_TIMEOUT"]);
    assert_eq!(db.one(&fetch(&server.url)), "/hello");
}

#[test]
fn calls_that_wait_overlap_up_to_the_limit() {
    let server = Server::start(Security::Plain);
    let mut limits = Limits::default();
    limits.network_concurrency = 5;
    let db = Db::with(allowing(&server).threads(1).limits(limits));
    db.run(&format!(
        "CREATE FUNCTION wait(n BIGINT) RETURNS INT LANGUAGE PYTHON AS $$
         import requests
         return requests.get('{}/slow').status_code
         $$",
        server.url
    ));
    assert_eq!(db.one("SELECT sum(wait(id)) FROM range(20)"), "4000");
    assert!((2..=5).contains(&server.log.most_waiting.load(Ordering::Relaxed)));
    assert_eq!(server.log.requests.lock().unwrap().len(), 20);
}

#[test]
fn a_lateral_call_enriches_rows_from_a_service() {
    let server = Server::start(Security::Signed);
    let rows = Db::with(allowing(&server)).run(&format!(
        "CREATE FUNCTION look_up(item STRING) RETURNS TABLE (found STRING)
         LANGUAGE PYTHON HANDLER 'LookUp' AS $$
         import requests
         class LookUp:
             def eval(self, item):
                 response = requests.get(f'{}/{{item}}')
                 if response.ok:
                     yield (response.json()['path'],)
         $$;
         SELECT item, found FROM VALUES ('tea'), ('missing'), ('jam') t(item)
         LEFT JOIN LATERAL look_up(item) ON true",
        server.url
    ));
    assert_eq!(rows, ["tea|/tea", "missing|NULL", "jam|/jam"]);
}

#[test]
fn an_async_client_overlaps_its_requests() {
    for server in [Security::Plain, Security::Signed].map(Server::start) {
        let statements = format!(
            "answers = await asyncio.gather(*[client.get('/together') for _ in range({TOGETHER})])
return {{answer.status_code for answer in answers}}"
        );
        let db = Db::with(allowing(&server));
        assert_eq!(db.one(&with_async_client(&server, &statements)), "{200}");
    }
}

#[test]
fn an_async_client_keeps_its_connection_and_streams() {
    for server in [Security::Plain, Security::Signed].map(Server::start) {
        let statements = "big = bytes(range(256)) * 8000
echoed = await client.post('/echo', content=big)
async with client.stream('GET', '/last') as last:
    sizes = [len(part) async for part in last.aiter_bytes()]
return echoed.content == big, sum(sizes)";
        let db = Db::with(allowing(&server));
        let answer = db.one(&with_async_client(&server, statements));
        assert_eq!(answer, "(True, 300000)");
        assert_eq!(server.log.connections.load(Ordering::Relaxed), 1);
    }
}

#[test]
fn an_async_request_can_time_out_or_be_cancelled() {
    let server = Server::start(Security::Signed);
    let statements = "failures = await asyncio.gather(
    client.get('/never', timeout=httpx.Timeout(60, read=0.3)),
    asyncio.wait_for(client.get('/never'), 0.3),
    return_exceptions=True,
)
after = await client.get('/hello')
return [type(failure).__name__ for failure in failures], after.status_code";
    let db = Db::with(allowing(&server));
    let answer = db.one(&with_async_client(&server, statements));
    assert_eq!(answer, "(['ReadTimeout', 'TimeoutError'], 200)");
}

#[test]
fn an_async_client_is_held_to_the_policy_and_to_certificates() {
    let server = Server::start(Security::Signed);
    let get = with_async_client(&server, "await client.get('/hello')");
    Db::new().fails(&get, &["httpx.ConnectError", "--allow-net"]);
    let untrusting = Db::with(with_rules(&[&server.rule()]));
    untrusting.fails(&get, &["httpx.ConnectError", "CERTIFICATE_VERIFY_FAILED"]);
    assert!(server.log.requests.lock().unwrap().is_empty());
}

#[test]
fn async_requests_beyond_the_limit_on_connections_wait_their_turn() {
    let server = Server::start(Security::Plain);
    let mut limits = Limits::default();
    limits.connections = 3;
    let db = Db::with(allowing(&server).limits(limits));
    let statements = "answers = await asyncio.gather(*[client.get('/slow') for _ in range(8)])
return sum(answer.status_code for answer in answers)";
    assert_eq!(db.one(&with_async_client(&server, statements)), "1600");
    assert!(server.log.most_waiting.load(Ordering::Relaxed) <= 3);
}

#[test]
fn asyncio_opens_a_tls_connection_for_each_row() {
    let server = Server::start(Security::Signed);
    let db = Db::with(allowing(&server));
    db.run(&format!(
        "CREATE FUNCTION status(n BIGINT) RETURNS INT LANGUAGE PYTHON AS $$
         import asyncio
         async def main():
             reader, writer = await asyncio.open_connection('127.0.0.1', {}, ssl=True)
             writer.write(b'GET /hello HTTP/1.1' + bytes([13, 10, 13, 10]))
             line = await reader.readline()
             writer.close()
             await writer.wait_closed()
             return int(line.split()[1])
         return asyncio.run(main())
         $$",
        server.port
    ));
    assert_eq!(db.one("SELECT sum(status(id)) FROM range(40)"), "8000");
}

#[test]
fn a_pool_of_threads_shares_a_client() {
    let server = Server::start(Security::Signed);
    let body = format!(
        "import httpx
from concurrent.futures import ThreadPoolExecutor
with httpx.Client(base_url='{}') as client, ThreadPoolExecutor(3) as pool:
    return ''.join(pool.map(lambda path: client.get(path).json()['path'], 'abcde'))",
        server.url
    );
    let db = Db::with(allowing(&server));
    assert_eq!(db.one(&python(&body)), "/a/b/c/d/e");
}
