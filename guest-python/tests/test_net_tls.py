import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from net_support import Err, NetworkTest, host, http, socket, ssl, urllib

CERTIFICATE = """\
-----BEGIN CERTIFICATE-----
MIIBiDCCAS2gAwIBAgIDAIoBMAoGCCqGSM49BAMCMBIxEDAOBgNVBAMMB1Rlc3Qg
Q0EwIBcNMjYxMjIwMDIyMDM2WhgPMjA1NDA1MDcwMjIwMzZaMCUxEDAOBgNVBAoM
B0V4YW1wbGUxETAPBgNVBAMMCGFwaS50ZXN0MFkwEwYHKoZIzj0CAQYIKoZIzj0D
AQcDQgAEatEhNivy8de90B/tkpZSIfZoJCVgt1dpNEOVQI8zVUV4GZpMZoHTnY+l
QIjLtzJmAl05rPJV7vHVvYNZ0agbJKNdMFswGQYDVR0RBBIwEIIIYXBpLnRlc3SH
BH8AAAEwHQYDVR0OBBYEFISfKVDVzyg14+VXJ173B+bPO25/MB8GA1UdIwQYMBaA
FDYdpBN3Dx781dPrlIbPmPlPPt1DMAoGCCqGSM49BAMCA0kAMEYCIQCH7SHzrTIz
n6zaio+dreH/jMitP86SfRGC87vhMq3WZAIhAL/ZukunqzvYXwyuL7mabcJ0fuOU
mRg2tNtulQ/v6WJ9
-----END CERTIFICATE-----
"""
# What the stock `ssl` module makes of it.
DESCRIPTION = {
    "subject": ((("organizationName", "Example"),), (("commonName", "api.test"),)),
    "issuer": ((("commonName", "Test CA"),),),
    "version": 3,
    "serialNumber": "8A01",
    "notBefore": "Dec 20 02:20:36 2026 GMT",
    "notAfter": "May  7 02:20:36 2054 GMT",
    "subjectAltName": (("DNS", "api.test"), ("IP Address", "127.0.0.1")),
}


class Tls(NetworkTest):
    def wrapped(self, context=None, **options):
        context = context or ssl.create_default_context()
        return self.enterContext(
            context.wrap_socket(self.connected(), server_hostname="api.test", **options)
        )

    def file(self, text):
        path = Path(self.enterContext(tempfile.TemporaryDirectory()), "file.pem")
        path.write_text(text)
        return path

    def test_the_default_verifies_against_the_roots_of_the_host(self):
        sock = self.wrapped()
        options = host.tls_options
        self.assertEqual((options.server_name, options.roots), ("api.test", ""))
        self.assertTrue(
            options.verify_certificate and options.verify_name and options.host_roots
        )
        self.assertEqual(sock.cipher(), ("TLS_AES_128_GCM_SHA256", "TLSv1.3", 128))
        self.assertEqual(sock.gettimeout(), 5)

    def test_certifi_stands_for_the_roots_of_the_host(self):
        with mock.patch.dict(
            sys.modules, certifi=SimpleNamespace(where=lambda: "/absent/cacert.pem")
        ):
            self.wrapped(ssl.create_default_context(cafile="/absent/cacert.pem"))
        self.assertEqual(
            (host.tls_options.host_roots, host.tls_options.roots), (True, "")
        )

    def test_own_roots_are_the_only_ones(self):
        der = ssl.PEM_cert_to_DER_cert(CERTIFICATE)
        for source in [
            {"cafile": self.file("# ours\n" + CERTIFICATE)},
            {"cadata": CERTIFICATE},
            {"cadata": der * 2},
        ]:
            self.wrapped(ssl.create_default_context(**source))
            self.assertEqual(
                (host.tls_options.host_roots, host.tls_options.roots),
                (False, CERTIFICATE),
            )

    def test_bad_roots_are_refused(self):
        for source in [{"cafile": self.file("nothing")}, {"cadata": b"nothing"}]:
            self.assertRaises(ssl.SSLError, ssl.create_default_context, **source)
        self.assertRaises(
            FileNotFoundError, ssl.create_default_context, cafile="/absent/ca.pem"
        )

    def test_a_client_certificate_goes_with_its_key(self):
        key = "".join(
            f"-----{edge} PRIVATE KEY-----\n" for edge in ["BEGIN", "END"]
        ).replace("\n", "\nAAAA\n", 1)
        context = ssl.create_default_context()
        self.assertRaisesRegex(
            ssl.SSLError,
            "no private key",
            context.load_cert_chain,
            self.file(CERTIFICATE),
        )
        context.load_cert_chain(self.file(CERTIFICATE), self.file(key))
        self.wrapped(context)
        self.assertEqual(host.tls_options.identity, CERTIFICATE + key)

    def test_verification_is_turned_off_in_the_usual_order(self):
        context = ssl.create_default_context()
        self.assertRaises(ValueError, setattr, context, "verify_mode", ssl.CERT_NONE)
        self.assertRaises(ValueError, context.wrap_socket, self.connected())
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        self.assertEqual(self.wrapped(context).getpeercert(), {})
        self.assertFalse(
            host.tls_options.verify_certificate or host.tls_options.verify_name
        )

    def test_getpeercert_agrees_with_the_stock_module(self):
        host.session.certificate = ssl.PEM_cert_to_DER_cert(CERTIFICATE)
        self.assertEqual(self.wrapped().getpeercert(), DESCRIPTION)
        self.assertEqual(ssl.get_server_certificate(("api.test", 7)), CERTIFICATE)
        self.assertEqual(ssl.cert_time_to_seconds("Jan  2 00:00:00 1970 GMT"), 86400)

    def test_a_rejected_certificate_gives_the_reason(self):
        host.tls_error = Err("CERTIFICATE", "unknown issuer")
        with self.assertRaisesRegex(
            ssl.SSLCertVerificationError,
            r"^\[SSL: CERTIFICATE_VERIFY_FAILED.*unknown issuer$",
        ):
            self.wrapped()

    def test_nothing_is_sent_before_a_postponed_handshake(self):
        sock = self.wrapped(do_handshake_on_connect=False)
        host.tls_error = Err("TLS", "alert")
        self.assertRaises(ssl.SSLError, sock.sendall, b"secret")
        self.assertRaisesRegex(OSError, "not connected", sock.sendall, b"secret")

    def test_wrapping_before_connecting(self):
        with ssl.create_default_context().wrap_socket(
            socket.socket(), server_hostname="api.test"
        ) as sock:
            sock.connect(("api.test", 7))
            self.assertEqual(sock._sslobj.version(), "TLSv1.3")
            sock.setblocking(False)
            self.assertRaises(ssl.SSLWantReadError, sock.recv, 1)

    def test_a_minimum_version_is_enforced(self):
        host.session.version = "TLSv1.2"
        context = ssl.create_default_context()
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        self.assertRaisesRegex(ssl.SSLError, "TLSv1.2", self.wrapped, context)
        self.assertEqual(host.sockets, {})


class Http(NetworkTest):
    def open(self, url):
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url)

    def test_urllib_follows_a_redirect_to_https(self):
        host.servers["192.0.2.1", 80] = lambda _: [
            b"HTTP/1.1 302 Found\r\nLocation: https://api.test/\r\n\r\n",
            b"",
        ]
        host.servers["192.0.2.1", 443] = lambda _: [
            b"HTTP/1.0 200 OK\r\n\r\n",
            b"body",
            b"",
        ]
        with self.open("http://api.test/") as response:
            self.assertEqual(response.read(), b"body")
        self.assertEqual(host.tls_options.alpn, ["http/1.1"])
        self.assertEqual(host.sockets, {})

    def test_urllib_wraps_a_refusal(self):
        self.assertRaisesRegex(
            urllib.error.URLError,
            "other.test is not allowed",
            self.open,
            "https://other.test/",
        )

    def test_a_connection_is_kept_alive(self):
        host.servers["192.0.2.1", 443] = lambda _: [
            b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
        ]
        connection = http.client.HTTPSConnection("api.test")
        self.addCleanup(connection.close)
        for _ in range(2):
            connection.request("GET", "/")
            self.assertEqual(connection.getresponse().read(), b"ok")
        self.assertEqual(list(host.sockets), [0])


class TlsOverBuffers(NetworkTest):
    def setUp(self):
        super().setUp()
        self.incoming = ssl.MemoryBIO()
        self.outgoing = ssl.MemoryBIO()
        self.tls = ssl.create_default_context().wrap_bio(
            self.incoming, self.outgoing, server_hostname="api.test"
        )

    def exchange(self, sock):
        sock.sendall(self.outgoing.read())
        self.incoming.write(sock.recv(99))

    def test_the_handshake_encrypts_the_socket_that_carries_it(self):
        sock = self.connected()
        self.assertRaises(ssl.SSLWantReadError, self.tls.do_handshake)
        self.exchange(sock)
        self.tls.do_handshake()
        self.assertEqual(host.sockets[0].tls.server_name, "api.test")
        self.assertEqual(self.tls.version(), "TLSv1.3")
        self.assertRaises(ssl.SSLWantReadError, self.tls.read)
        self.tls.write(b"hello")
        self.exchange(sock)
        buffer = bytearray(9)
        self.assertEqual([self.tls.read(2), self.tls.read(9, buffer)], [b"he", 3])
        self.assertEqual(buffer[:3], b"llo")
        self.incoming.write_eof()
        self.assertEqual(self.tls.read(), b"")

    def test_a_failed_handshake_lets_nothing_through(self):
        host.tls_error = Err("CERTIFICATE", "unknown issuer")
        self.assertRaises(ssl.SSLWantReadError, self.tls.write, b"secret")
        self.exchange(self.connected())
        self.assertRaises(ssl.SSLCertVerificationError, self.tls.write, b"secret")
        self.assertEqual(self.outgoing.pending, 0)

    def test_nor_does_one_that_reaches_no_socket(self):
        self.assertRaises(ssl.SSLWantReadError, self.tls.do_handshake)
        self.incoming.write(self.outgoing.read())
        self.assertRaisesRegex(ssl.SSLError, "sockets only", self.tls.write, b"secret")
        self.assertEqual(self.outgoing.pending, 0)
