import errno
import socket as native
import subprocess
import sys
import textwrap
import unittest

from net_support import RUNTIME, Err, NetworkTest, echo, host, select, selectors, socket


class Lookups(NetworkTest):
    def test_the_host_sees_the_name_and_the_port(self):
        found = socket.getaddrinfo("api.test", "https", type=socket.SOCK_STREAM)
        self.assertEqual(
            found, [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("192.0.2.1", 443))]
        )
        self.assertEqual(socket.gethostbyname("api.test"), "192.0.2.1")
        self.assertEqual(host.lookups, [("api.test", 443), ("api.test", None)])

    def test_numeric_hosts_need_no_lookup(self):
        socket.create_connection(("192.0.2.1", 7)).close()
        self.assertEqual(
            socket.getaddrinfo("2001:DB8:0::1", 80)[0][4], ("2001:db8::1", 80, 0, 0)
        )
        self.assertEqual(socket.getfqdn(), "localhost")
        self.assertEqual(host.lookups, [])

    def test_a_refusal_is_a_permission_error_with_the_message(self):
        with self.assertRaisesRegex(
            PermissionError, "xn--bcher-kva.test is not allowed"
        ) as caught:
            socket.getaddrinfo("bücher.test", 80)
        self.assertIsNone(caught.exception.__context__)

    def test_no_address_is_a_gaierror(self):
        host.names["gone.test"] = []
        self.assertRaises(socket.gaierror, socket.gethostbyname, "gone.test")
        self.assertRaises(
            socket.gaierror, socket.getaddrinfo, "api.test", 80, socket.AF_INET6
        )
        self.assertRaises(socket.gaierror, socket.getaddrinfo, "api.test", 70000)

    def test_conversions_agree_with_the_native_module(self):
        for text in ["1.2.3.4", "127.1", "0x7f.1", "010.0.0.1", "16909060"]:
            self.assertEqual(socket.inet_aton(text), native.inet_aton(text))
        for text in ["::", "2001:db8::1", "::ffff:1.2.3.4"]:
            self.assertEqual(
                socket.inet_ntop(
                    socket.AF_INET6, socket.inet_pton(socket.AF_INET6, text)
                ),
                text,
            )
        for text in ["", "1.2.3.256", "1.2.3.4.5", "a.b", "09"]:
            self.assertRaises(OSError, socket.inet_aton, text)
            self.assertRaises(OSError, socket.inet_pton, socket.AF_INET, text)
        self.assertEqual(
            (socket.htons(80), socket.ntohl(80)), (native.htons(80), native.ntohl(80))
        )


class Tcp(NetworkTest):
    def test_sendall_goes_on_after_partial_sends(self):
        host.send_limit = 3
        sock = self.connected()
        sock.sendall(b"0123456789")
        sock.settimeout(None)
        self.assertEqual(sock.recv(10, socket.MSG_WAITALL), b"0123456789")

    def test_peeking_leaves_the_data(self):
        sock = self.connected()
        sock.send(b"abc")
        self.assertEqual(sock.recv(3, socket.MSG_PEEK), b"abc")
        self.assertEqual(select.select([sock], [], [], 0)[0], [sock])
        self.assertEqual([sock.recv(1), sock.recv(9)], [b"a", b"bc"])

    def test_connect_tries_each_address(self):
        host.names["api.test"] = ["2001:db8::1", "192.0.2.9", "192.0.2.1"]
        with socket.socket() as sock:
            sock.connect(("api.test", 7))
            self.assertEqual(sock.getpeername(), ("192.0.2.1", 7))
        with socket.socket() as sock:
            self.assertEqual(sock.connect_ex(("api.test", 8)), errno.ECONNREFUSED)

    def test_the_default_timeout_reaches_the_host(self):
        socket.setdefaulttimeout(2)
        self.addCleanup(socket.setdefaulttimeout, None)
        with socket.create_connection(("api.test", 7), socket._GLOBAL_DEFAULT_TIMEOUT):
            self.assertAlmostEqual(host.sockets[0].timeout, 2, delta=1)

    def test_silence_is_a_timeout_or_would_block(self):
        sock = self.connected()
        self.assertRaises(socket.timeout, sock.recv, 1)
        sock.setblocking(False)
        self.assertRaises(BlockingIOError, sock.recv, 1)

    def test_a_file_outlives_close(self):
        sock = self.connected()
        sock.sendall(b"one\ntwo\n")
        sock.shutdown(socket.SHUT_WR)
        self.assertRaises(BrokenPipeError, sock.send, b"x")
        with sock.makefile() as file:
            sock.close()
            self.assertEqual(list(file), ["one\n", "two\n"])
        self.assertEqual(host.sockets, {})
        self.assertRaisesRegex(OSError, "Bad file descriptor", sock.recv, 1)

    def test_the_connection_closes_with_its_last_socket(self):
        sock = socket.create_connection(("api.test", 7))
        copy = sock.dup()
        del sock
        self.assertEqual(copy.send(b"x"), 1)
        del copy
        self.assertEqual(host.sockets, {})

    def test_nothing_listens(self):
        with socket.socket() as sock:
            sock.bind(("", 0))
            for attempt in [lambda: sock.bind(("", 8080)), sock.listen, sock.accept]:
                self.assertRaisesRegex(PermissionError, "listening sockets", attempt)

    def test_selectors_report_the_ready_socket(self):
        quiet = self.connected()
        busy = self.connected()
        busy.send(b"x")
        for selector in [selectors.DefaultSelector(), selectors.SelectSelector()]:
            selector.register(quiet, selectors.EVENT_READ)
            selector.register(busy, selectors.EVENT_READ)
            self.assertEqual([key.fileobj for key, _ in selector.select(1)], [busy])


class Udp(NetworkTest):
    def setUp(self):
        super().setUp()
        self.sock = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        self.sock.settimeout(0.01)

    def test_replies_name_their_sender_and_are_cut_to_size(self):
        host.servers["192.0.2.2", 53] = echo
        self.sock.sendto(b"first", ("api.test", 7))
        self.sock.sendto(b"second", 0, ("192.0.2.2", 53))
        self.assertEqual(self.sock.recvfrom(2), (b"fi", ("192.0.2.1", 7)))
        self.assertEqual(self.sock.recvfrom(99), (b"second", ("192.0.2.2", 53)))

    def test_only_a_connected_socket_hears_of_refusals(self):
        host.servers["192.0.2.1", 9] = lambda data: [Err("REFUSED")]
        self.sock.sendto(b"x", ("192.0.2.1", 9))
        self.assertRaises(TimeoutError, self.sock.recv, 1)
        self.sock.connect(("192.0.2.1", 9))
        self.sock.send(b"x")
        self.assertRaises(ConnectionRefusedError, self.sock.recv, 1)

    def test_many_peers_hold_few_sockets_of_the_host(self):
        for port in range(1, 100):
            host.servers["192.0.2.2", port] = echo
            self.sock.sendto(b"x", ("192.0.2.2", port))
        self.assertEqual(len(host.sockets), 16)
        self.sock.close()
        self.assertEqual(host.sockets, {})


class Asyncio(unittest.TestCase):
    def test_it_needs_no_host_or_thread_and_never_waits_for_ever(self):
        script = f"""
            import sys
            sys.path.insert(0, {RUNTIME!r})
            import woma_net
            woma_net.install(None)
            import asyncio
            from woma_platform.threads.scheduler import Deadlock

            async def main():
                found = await asyncio.get_running_loop().getaddrinfo("192.0.2.1", 7)
                return await asyncio.sleep(0.01, found[0][4])

            print(asyncio.run(main()))
            try:
                asyncio.run(asyncio.Event().wait())
            except Deadlock as error:
                print(str(error).partition(",")[0])
        """
        output = subprocess.check_output(
            [sys.executable, "-ISB", "-c", textwrap.dedent(script)],
            text=True,
            timeout=60,
        )
        self.assertEqual(output, "('192.0.2.1', 7)\nthis would wait for ever\n")
